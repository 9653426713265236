"""Five saws to start a machine file from. All their figures are assumed.

The files beside this one hold only what differs from the example machine.
"""

from collections.abc import Sequence
from functools import cache
from importlib import resources

from framesaw.host.errors import UserError
from framesaw.host.machine.example import commented_text, example_text
from framesaw.host.machine.file import MachineFile, parse_machine
from framesaw.host.machine.pin_plans import with_pin_plan

MILLS = {
    "example": "132 kW, with a leaf-spring coupling, a servo feed and every sensor",
    "belt": "45 kW and a belt, with a servo feed, no coupling and no load sensor",
    "lamella": "15 kW, thin-cutting, with a servo feed and a current transducer",
    "speed": "75 kW, with a speed-controlled feed and a power transducer",
    "watch": "55 kW, only watched, with nothing but the crank encoder",
}


@cache
def _text(name: str) -> str:
    if name == "example":
        adaptive = ["adaptive.enabled=true", "adaptive.entry_percent=100", "adaptive.load_nm=3500"]
        return commented_text(parse_machine(example_text(), settings=adaptive).machine)
    short = resources.files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return commented_text(parse_machine(short).machine)


def mill_file(name: str = "example", settings: Sequence[str] = ()) -> MachineFile:
    """The file that `framesaw init --like NAME` writes, with `settings` (KEY=VALUE) applied."""
    known = name.strip().lower()
    if known not in MILLS:
        choices = "".join(f"\n  {mill:<8} {words}" for mill, words in MILLS.items())
        raise UserError(f'There is no mill called "{name}". Choose one of:{choices}')
    return with_pin_plan(parse_machine(_text(known), f"{known} machine", settings))
