"""The one definition of the machine file. The defaults are the example machine, which is assumed, not measured."""

import math

from pydantic import Field

from framesaw.host.machine.schema.controller import BoardSection, Gpio, InputFilters, JamSection
from framesaw.host.machine.schema.feed import AdaptiveSection, FeedSection, Rate, Rollers, Servo, SpeedDriveSection
from framesaw.host.machine.schema.saw import (
    Bearing,
    Blade,
    BoardThickness,
    Brake,
    CouplingSection,
    FrameSection,
    Motor,
    Spacers,
)
from framesaw.host.machine.schema.section import Section, choice, key
from framesaw.host.machine.schema.sensors import (
    CellSection,
    CrankEncoder,
    DriveEncoder,
    Encoders,
    ForceCell,
    LoadLoop,
    Loads,
    LogEncoder,
    TorqueCell,
)

__all__ = [
    "FORMAT_VERSION",
    "Adaptive",
    "AdaptiveSection",
    "Bearing",
    "Blade",
    "Board",
    "BoardSection",
    "BoardThickness",
    "Brake",
    "Cell",
    "CellSection",
    "Coupling",
    "CouplingSection",
    "CrankEncoder",
    "DriveEncoder",
    "Encoders",
    "Feed",
    "FeedSection",
    "ForceCell",
    "Frame",
    "FrameSection",
    "Gpio",
    "JamSection",
    "LoadLoop",
    "Loads",
    "LogEncoder",
    "Machine",
    "Motor",
    "Rate",
    "Rollers",
    "Section",
    "Servo",
    "Spacers",
    "SpeedDrive",
    "SpeedDriveSection",
    "TorqueCell",
    "choice",
    "key",
]

FORMAT_VERSION = 2

# The names under which these were released.
Adaptive = AdaptiveSection
Board = BoardSection
Cell = CellSection
Coupling = CouplingSection
Feed = FeedSection
Frame = FrameSection
SpeedDrive = SpeedDriveSection


class Machine(Section):
    """One saw and its controller."""

    format: int = key(1, 1, FORMAT_VERSION, "Version of this file's format", examples=[FORMAT_VERSION])
    name: str = Field("Frame saw", max_length=80, description="Shown in reports and on the monitor")
    frame: FrameSection = FrameSection()
    motor: Motor | None = None
    feed: FeedSection = FeedSection()
    adaptive: AdaptiveSection = AdaptiveSection()
    servo: Servo = Servo()
    speed_drive: SpeedDriveSection = SpeedDriveSection()
    rate: Rate = Rate()
    coupling: CouplingSection = CouplingSection()
    jam: JamSection = JamSection()
    brake: Brake | None = None
    blade: Blade | None = None
    bearing: Bearing | None = None
    spacers: Spacers | None = None
    rollers: Rollers | None = None
    encoders: Encoders = Encoders()
    loads: Loads = Loads()
    inputs: InputFilters = InputFilters()
    board: BoardSection = BoardSection()

    @property
    def feed_force_n(self) -> float:
        """The peak feed force at this feed. Much of it is rubbing, so it grows with the root of the feed."""
        return self.frame.feed_force_n * math.sqrt(self.feed.per_rev_mm / self.feed_force_at_mm)

    @property
    def feed_force_at_mm(self) -> float:
        """The feed at which frame.feed_force_n holds. In format 1 even the example's force is the file's own."""
        own = self.format == 1 or "feed_force_n" in self.frame.model_fields_set
        return self.frame.feed_force_at_mm or (self.feed if own else FeedSection()).per_rev_mm
