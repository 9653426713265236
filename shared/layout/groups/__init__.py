"""Every word of the controller's memory by name, in one group for each job. Each file's stage has the same name."""

import struct

from framesaw.shared.layout.fields import ConfiguredField, Group, Part, Parts, fields_of
from framesaw.shared.layout.groups.board import BoardSettings, Clock, Disturbances, InputWords, RateSteps
from framesaw.shared.layout.groups.coupling import Coupling, Twist
from framesaw.shared.layout.groups.crank import Crank, Index
from framesaw.shared.layout.groups.feed import Cam, Feed, SpeedOutput, StepOutput
from framesaw.shared.layout.groups.guard import Alarm, Guard, Jog, LatchedFault, OutputTest
from framesaw.shared.layout.groups.idle import Idle
from framesaw.shared.layout.groups.jam import Jam, JamSectors
from framesaw.shared.layout.groups.loads import Cell, Converter, Spike, Swing
from framesaw.shared.layout.groups.motor_load import MotorLoad
from framesaw.shared.layout.groups.panel import Buttons, Contact
from framesaw.shared.layout.groups.rate import Adaptive, Governor, Wheel
from framesaw.shared.layout.groups.stroke import StrokeSummary, StrokeSums
from framesaw.shared.layout.memory import ADDED_STATUS_END


class Memory(Group, start=ADDED_STATUS_END):
    """Words before the 256th are quicker to reach, so what every tick needs comes first."""

    hardware = Part(BoardSettings)
    rate_steps = Part(RateSteps)
    inputs = Part(InputWords)
    clock = Part(Clock)
    alarm = Part(Alarm)
    crank = Part(Crank)
    crank_index = Part(Index)
    converter = Part(Converter)
    cells = Parts(Cell)
    spike = Part(Spike)
    coupling = Part(Coupling)
    twist = Part(Twist)
    jam = Part(Jam)
    panel = Part(Buttons)
    guard = Part(Guard)
    fault = Part(LatchedFault)
    jog = Part(Jog)
    output_test = Part(OutputTest)
    cam = Part(Cam)
    feed = Part(Feed)
    step_output = Part(StepOutput)
    speed_output = Part(SpeedOutput)
    governor = Part(Governor)
    sums = Part(StrokeSums)
    stroke = Part(StrokeSummary)
    adaptive = Part(Adaptive)
    wheel = Part(Wheel)
    swings = Parts(Swing)
    idle = Part(Idle)
    disturbances = Part(Disturbances)
    contacts = Parts(Contact)
    motor = Part(MotorLoad)
    jam_sectors = Part(JamSectors)


STATE_END = Memory.end
SETTINGS = [field for field in fields_of(Memory) if isinstance(field, ConfiguredField)]

# The same for the board, which has no room for objects: first word, count, step, low, high, default.
SETTING_ROW = "<HHBiii"
SETTING_ROWS = b"".join(
    struct.pack(
        SETTING_ROW, each.word, len(each.places()), each.stride // each.length, each.low, each.high, each.default
    )
    for each in SETTINGS
)


def word_name_at(index: int) -> str:
    """Such as `Crank.speed`, or `Cell.load[2]` where a field has several words."""
    for field in fields_of(Memory):
        if index in (places := field.places()):
            return f"{field.group.__name__}.{field.name}" + (f"[{places.index(index)}]" if len(places) > 1 else "")
    return f"word {index}"
