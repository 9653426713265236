"""Load cells and their converter. No failure may read as "no load"."""

import pytest

from framesaw.hil.plant.sensors import AdcFault
from framesaw.host.link import Refused
from framesaw.shared.layout.codes import Channel, Fault, State

RAIL = 9e6  # counts: beyond the converter's range


def visits_s(operator, channel, count):
    """Torque is read in every tick, and the others in every fourth."""
    return count * operator.tick_s * (1 if channel == Channel.TORQUE else 4)


def at_the_rail(operator, channel, counts):
    operator.feed()
    operator.plant.cells[channel].stuck_counts = counts
    operator.drops_out(operator.now_s, visits_s(operator, channel, 3) + 4 * operator.tick_s)
    if channel == Channel.TORQUE and operator.status().fault == Fault.OVERLOAD:
        # The converter's filter took the torque past its trip level on the way to the rail.
        assert "broken torque cell" in operator.latched(Fault.OVERLOAD).causes
    else:
        assert channel.name.lower().replace("_", " ") in operator.latched(Fault.CELL_SATURATED).what
    operator.holds_while_cause_lasts()
    with pytest.raises(Refused, match="cell_saturated"):
        operator.host.reset()
    operator.plant.cells[channel].stuck_counts = None
    operator.recover()


@pytest.mark.parametrize("channel", Channel, ids=lambda channel: channel.name.lower())
def test_open_cell(operator, channel):
    """A broken signal wire sends the reading to the low end of the range."""
    at_the_rail(operator, channel, -RAIL)


@pytest.mark.parametrize("channel", [Channel.TORQUE, Channel.CLAMP], ids=["torque", "clamp"])
def test_saturated_cell(operator, channel):
    """A reading at the top of the range says nothing of the load."""
    at_the_rail(operator, channel, RAIL)


@pytest.mark.parametrize(
    ("channel", "settings", "fault", "turns"),
    [
        pytest.param(Channel.TORQUE, (), Fault.TWIST_MISMATCH, 1, id="torque"),
        pytest.param(Channel.TORQUE, ("encoders.drive=none",), Fault.CELL_FLAT, 2, id="torque, no drive encoder"),
        pytest.param(Channel.FEED_FORCE, (), Fault.CELL_FLAT, 4, id="feed force"),
        pytest.param(Channel.TENSION, (), Fault.SAW_SLACK, 1.5, id="tension"),
    ],
)
def test_bridge_loses_its_supply(operator_with, channel, settings, fault, turns):
    """The cell reads a quiet zero, as if unloaded."""
    operator = operator_with(*settings)
    operator.feed()
    operator.run(2 * operator.turn_s)
    operator.plant.cells[channel].stuck_counts = 0
    operator.trips(fault, operator.now_s, turns * operator.turn_s)
    operator.plant.cells[channel].stuck_counts = None
    operator.recover(settle_s=operator.turn_s)


@pytest.mark.parametrize(
    ("failure", "fault", "ticks"),
    [
        pytest.param(AdcFault.FROZEN, Fault.CELL_FROZEN, 74, id="frozen"),
        pytest.param(AdcFault.BAD_CRC, Fault.ADC_CRC, 7, id="bad CRC"),
        pytest.param(AdcFault.NO_DATA_READY, Fault.CELL_STALE, 8, id="data-ready stops"),
    ],
)
def test_converter_fails(operator, failure, fault, ticks):
    """It trips, and meanwhile keeps the last good load."""
    operator.feed()
    operator.plant.adc_fault = failure
    operator.trips(fault, operator.now_s, ticks * operator.tick_s)
    assert operator.status().load(Channel.TENSION) == pytest.approx(operator.saw.tension_n, rel=0.01)
    operator.holds_while_cause_lasts()
    operator.plant.adc_fault = AdcFault.NONE
    operator.recover(settle_s=0.3)


def test_converter_resets_to_gain_1(operator):
    """Every load would read 128 times too small. It trips, and sets the converter up again."""
    operator.feed()
    operator.plant.adc_fault = AdcFault.RESET
    operator.trips(Fault.ADC_RESET, operator.now_s, 8 * operator.tick_s)
    operator.recover(settle_s=0.3)
    assert operator.status().load(Channel.TENSION) == pytest.approx(operator.saw.tension_n, rel=0.01)


def test_one_bad_frame(operator):
    """A single damaged frame now and then costs one sample, and does not stop the saw."""
    operator.feed()
    for _ in range(10):
        operator.bench.spoil_adc_frame()
        operator.run(0.02)
    operator.feeds()
    operator.expect(State.FEEDING)


def test_single_sample_spikes(operator):
    """Spikes far beyond the trip level, one sample long, light no lamp."""
    operator.feed()
    changes = len(operator.bench.output_changes)
    for sign in (1, -1) * 10:
        operator.bench.spike_torque(sign * 5_000_000)
        operator.run(0.02)
    operator.feeds(turns=1)
    operator.expect(State.FEEDING)
    assert len(operator.bench.output_changes) == changes
