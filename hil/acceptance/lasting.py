"""Real faults that last, each with the time in which the example machine must catch it, in any wood and any noise."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from framesaw.hil.acceptance.operator import FEED_STOPPED, TRIPPED, Operator, check
from framesaw.hil.plant.sensors import AdcFault, Plant
from framesaw.shared.layout.codes import Channel, Fault, Output, Panel

Mend = Callable[[], object]
Strike = Callable[[Plant], Mend]

_RAIL_COUNTS = 9e6


@dataclass(frozen=True)
class LastingFault:
    """`within_s` runs from the onset to the open permit of a trip, or else to the end of the feed's ramp."""

    name: str
    strike: Strike
    named: tuple[Fault, ...]  # any one of them
    trips: bool
    within_s: float
    needs_wood: bool = False

    def is_caught(self, operator: Operator) -> None:
        """Strikes it now, judges the response, and mends it."""
        onset_s, mend = operator.now_s, self.strike(operator.plant)
        try:
            ended_s = operator.await_output(Output.PERMIT if self.trips else Output.ENABLE, False, self.within_s + 0.1)
            operator.run(0.06)
            operator.reacted(self.name, onset_s, max(ended_s, operator.bench.last_step_s), self.within_s)
            fault = operator.status().fault
            check(fault in self.named, f"{self.name} is called {fault.name.lower()}")
            operator.latched(fault, TRIPPED if self.trips or fault == Fault.JAM else FEED_STOPPED)
        finally:
            mend()


def _changing(path: str, change: Callable[[float], object]) -> Strike:
    """`path` leads from the plant to an attribute, and `change` makes its new value from its sound one."""
    owner_path, _, name = path.rpartition(".")

    def strike(plant: Plant) -> Mend:
        owner = attrgetter(owner_path)(plant) if owner_path else plant
        sound = getattr(owner, name)
        setattr(owner, name, change(sound))
        return lambda: setattr(owner, name, sound)

    return strike


def _setting(path: str, value: object) -> Strike:
    return _changing(path, lambda _: value)


def _opening(contact: Panel) -> Strike:
    def strike(plant: Plant) -> Mend:
        plant.set_input(contact, False)
        return lambda: plant.set_input(contact, True)

    return strike


def _reading(channel: Channel, counts: float) -> Strike:
    def strike(plant: Plant) -> Mend:
        plant.cells[channel].stuck_counts = counts
        return lambda: setattr(plant.cells[channel], "stuck_counts", None)

    return strike


def _jam(size: float) -> Strike:
    def strike(plant: Plant) -> Mend:
        plant.saw.jam_nm, plant.saw.cut.jammed = size * plant.saw.release_nm, True
        return lambda: setattr(plant.saw.cut, "jammed", False)

    return strike


def _shock(plant: Plant) -> Mend:
    plant.cells[Channel.TORQUE].added = 1.2 * plant.saw.release_nm - plant.saw.torque_nm
    return lambda: setattr(plant.cells[Channel.TORQUE], "added", 0.0)


def _creep(plant: Plant) -> Mend:
    """Both encoders lose counts alike, so that the twist shows nothing."""
    mends = [_changing(f"{name}.counts_per_unit", lambda sound: 0.985 * sound)(plant) for name in ("crank", "drive")]
    return lambda: [mend() for mend in mends]


def _trip(name: str, strike: Strike, within_s: float, *named: Fault) -> LastingFault:
    return LastingFault(name, strike, named, True, within_s)


def _stop(name: str, strike: Strike, within_s: float, *named: Fault, needs_wood: bool = False) -> LastingFault:
    return LastingFault(name, strike, named, False, within_s, needs_wood)


LASTING_FAULTS = (
    _trip("the torque steps past its trip level", _shock, 0.005, Fault.OVERLOAD),
    _trip("the interlock opens", _opening(Panel.INTERLOCK_OK), 0.01, Fault.INTERLOCK),
    _trip("a jam of the release torque", _jam(1.0), 0.16, Fault.JAM, Fault.OVERLOAD),
    _trip("a jam of half the release torque", _jam(0.5), 0.3, Fault.JAM, Fault.OVERLOAD),
    _trip("a saw goes slack", _setting("saw.tension_n", 1000.0), 0.3, Fault.SAW_SLACK),
    _stop("the feed drive reports an alarm", _opening(Panel.SERVO_OK), 0.01, Fault.SERVO_ALARM),
    _stop("the crank encoder is unplugged", _setting("crank.unplugged", True), 0.005, Fault.ENCODER_JUMP),
    _stop("the drive encoder is unplugged", _setting("drive.unplugged", True), 0.3, Fault.TWIST_MISMATCH),
    _stop("the index wire breaks", _setting("indices_to_miss", 10**9), 1.2, Fault.INDEX_MISSING, Fault.INDEX_COUNT),
    # Its onset looks like a blow to the crank. While the encoder also shakes, that is now and then taken for a jam.
    _stop("counts are lost in every turn", _creep, 1.3, Fault.INDEX_COUNT, Fault.JAM),
    _stop("every frame is spoilt", _setting("adc_fault", AdcFault.BAD_CRC), 0.3, Fault.ADC_CRC),
    _stop("the converter stops", _setting("adc_fault", AdcFault.NO_DATA_READY), 0.3, Fault.CELL_STALE),
    _stop("the converter freezes", _setting("adc_fault", AdcFault.FROZEN), 0.3, Fault.CELL_FROZEN),
    _stop("the torque cell is open", _reading(Channel.TORQUE, -_RAIL_COUNTS), 0.3, Fault.CELL_SATURATED),
    _stop("the clamp cell is open", _reading(Channel.CLAMP, _RAIL_COUNTS), 0.3, Fault.CELL_SATURATED),
    _stop("the torque bridge dies", _reading(Channel.TORQUE, 0), 0.9, Fault.CELL_FLAT, Fault.TWIST_MISMATCH),
    _stop("the feed-force bridge dies", _reading(Channel.FEED_FORCE, 0), 1.2, Fault.CELL_FLAT, needs_wood=True),
    _stop("the rollers slip", _setting("saw.roller_slip", 1.0), 1.2, Fault.LOG_SLIP, needs_wood=True),
    _stop("the belt slips", _setting("saw.belt_nm", 200.0), 4.0, Fault.UNDERSPEED, needs_wood=True),
)
