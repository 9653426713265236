"""Every command of `framesaw`, in the order of `--help`.

A command's module is imported only when that command runs. So the module has its imports at the top, and `--help`
stays quick.
"""

from collections.abc import Mapping
from typing import NamedTuple


class CommandEntry(NamedTuple):
    summary: str  # its line in --help
    source: "str | Mapping[str, CommandEntry]"  # "module:function", or the commands of a group


_HOST, _CALC, _HIL = "framesaw.host.cli.commands", "framesaw.host.calculators", "framesaw.hil.commands"

_CONFIG = {
    "check": CommandEntry("Check a machine file, and show its limits.", f"{_HOST}.config:check"),
    "push": CommandEntry("Store a machine file on the board.", f"{_HOST}.config:push"),
    "pull": CommandEntry("Fetch the machine file from the board.", f"{_HOST}.config:pull"),
    "diff": CommandEntry("Show what a push would change.", f"{_HOST}.config:diff"),
}

_CALCULATORS = {
    "feed": CommandEntry("Chip, scrape, overhang and acceleration of a feed law.", f"{_CALC}.feed:feed"),
    "coupling": CommandEntry("Release torque, leaf stress and twist of the coupling.", f"{_CALC}.coupling:coupling"),
    "saw": CommandEntry("Sideways stiffness of a blade.", f"{_CALC}.saw:saw"),
    "spacer": CommandEntry("Spacers for a board or a cutting pattern.", f"{_CALC}.spacer:spacer"),
    "springs": CommandEntry("Roll force, disc springs, drive power and grip.", f"{_CALC}.springs:springs"),
    "bearing": CommandEntry("Cage forces and top speed of the crank-pin bearing.", f"{_CALC}.bearing:bearing"),
}

COMMANDS = {
    "demo": CommandEntry("Saw a simulated log, and write a report. It needs no board.", f"{_HIL}.demo:demo"),
    "init": CommandEntry("Write a machine file to fill in.", f"{_HOST}.init:init"),
    "setup": CommandEntry("Print the set-up sheet of a machine.", f"{_HOST}.setup:setup"),
    "flash": CommandEntry("Install the firmware on a board.", f"{_HOST}.flash:flash"),
    "config": CommandEntry("Check a machine file, and exchange it with the board.", _CONFIG),
    "commission": CommandEntry("Check the wiring step by step.", f"{_HOST}.commission:commission"),
    "calibrate": CommandEntry("Calibrate a load cell with known loads.", f"{_HOST}.calibrate:calibrate"),
    "status": CommandEntry("Show what the controller is doing, and why.", f"{_HOST}.operate:status"),
    "start": CommandEntry("Start the feed, and keep it going until Ctrl-C.", f"{_HOST}.operate:start"),
    "stop": CommandEntry("Stop the feed. This is not an emergency stop.", f"{_HOST}.operate:stop"),
    "rate": CommandEntry("Set the feed rate.", f"{_HOST}.operate:rate"),
    "reset": CommandEntry("Clear a fault once its cause is gone.", f"{_HOST}.operate:reset"),
    "monitor": CommandEntry("Show the saw live in a browser, and log it.", f"{_HOST}.monitor:monitor"),
    "log": CommandEntry("Record the controller to a file.", f"{_HOST}.log:log"),
    "blackbox": CommandEntry("Fetch the recording of the last fault.", f"{_HOST}.log:blackbox"),
    "report": CommandEntry("Write a report on a log or on a whole shift.", f"{_HOST}.report:report"),
    "export": CommandEntry("Write a log as a table, or as a file to plot.", f"{_HOST}.export:export"),
    "repair": CommandEntry("Make a log that was cut off whole for other programs.", f"{_HOST}.repair:repair"),
    "check": CommandEntry("Check that the controller calculated correctly in a log.", f"{_HOST}.check:check"),
    "boards": CommandEntry("Work out statistics of measured boards, and the spacer.", f"{_HOST}.boards:boards"),
    "calc": CommandEntry("Work one of the six methods from flags.", _CALCULATORS),
    "sim": CommandEntry("Run a simulated saw for the other commands to use.", f"{_HIL}.sim:sim"),
    "replay": CommandEntry("Run the firmware on a recording of a crank.", f"{_HIL}.replay:replay"),
}
