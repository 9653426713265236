"""Load cells and their converter. No failure may read as "no load"."""

import pytest

from framesaw.hil.plant.sensors import AdcFault
from framesaw.host.link import Refused
from framesaw.shared.layout.codes import Channel, Fault, State

RAIL = 9e6  # counts: beyond the converter's range


def visits_s(desk, channel, count):
    """Torque is read in every tick, and the others in every fourth."""
    return count * desk.tick_s * (1 if channel == Channel.TORQUE else 4)


def at_the_rail(desk, channel, counts):
    desk.feed()
    desk.plant.cells[channel].stuck_counts = counts
    desk.drops_out(desk.now_s, visits_s(desk, channel, 3) + 4 * desk.tick_s)
    if channel == Channel.TORQUE and desk.status().fault == Fault.OVERLOAD:
        # The converter's filter took the torque past its trip level on the way to the rail.
        assert "broken torque cell" in desk.latched(Fault.OVERLOAD).causes
    else:
        assert channel.name.lower().replace("_", " ") in desk.latched(Fault.CELL_SATURATED).what
    desk.holds_while_cause_lasts()
    with pytest.raises(Refused, match="cell_saturated"):
        desk.host.reset()
    desk.plant.cells[channel].stuck_counts = None
    desk.recover()


@pytest.mark.parametrize("channel", Channel, ids=lambda channel: channel.name.lower())
def test_open_cell(desk, channel):
    """A broken signal wire sends the reading to the low end of the range."""
    at_the_rail(desk, channel, -RAIL)


@pytest.mark.parametrize("channel", [Channel.TORQUE, Channel.CLAMP], ids=["torque", "clamp"])
def test_saturated_cell(desk, channel):
    """A reading at the top of the range says nothing of the load."""
    at_the_rail(desk, channel, RAIL)


@pytest.mark.parametrize(
    ("channel", "settings", "fault", "turns"),
    [
        pytest.param(Channel.TORQUE, (), Fault.TWIST_MISMATCH, 1, id="torque"),
        pytest.param(Channel.TORQUE, ("encoders.drive=none",), Fault.CELL_FLAT, 2, id="torque, no drive encoder"),
        pytest.param(Channel.FEED_FORCE, (), Fault.CELL_FLAT, 4, id="feed force"),
        pytest.param(Channel.TENSION, (), Fault.SAW_SLACK, 1.5, id="tension"),
    ],
)
def test_bridge_loses_its_supply(desk_with, channel, settings, fault, turns):
    """The cell reads a quiet zero, as if unloaded."""
    desk = desk_with(*settings)
    desk.feed()
    desk.run(2 * desk.turn_s)
    desk.plant.cells[channel].stuck_counts = 0
    desk.trips(fault, desk.now_s, turns * desk.turn_s)
    desk.plant.cells[channel].stuck_counts = None
    desk.recover(settle_s=desk.turn_s)


@pytest.mark.parametrize(
    ("failure", "fault", "ticks"),
    [
        pytest.param(AdcFault.FROZEN, Fault.CELL_FROZEN, 74, id="frozen"),
        pytest.param(AdcFault.BAD_CRC, Fault.ADC_CRC, 7, id="bad CRC"),
        pytest.param(AdcFault.NO_DATA_READY, Fault.CELL_STALE, 8, id="data-ready stops"),
    ],
)
def test_converter_fails(desk, failure, fault, ticks):
    """It trips, and meanwhile keeps the last good load."""
    desk.feed()
    desk.plant.adc_fault = failure
    desk.trips(fault, desk.now_s, ticks * desk.tick_s)
    assert desk.status().load(Channel.TENSION) == pytest.approx(desk.saw.tension_n, rel=0.01)
    desk.holds_while_cause_lasts()
    desk.plant.adc_fault = AdcFault.NONE
    desk.recover(settle_s=0.3)


def test_converter_resets_to_gain_1(desk):
    """Every load would read 128 times too small. It trips, and sets the converter up again."""
    desk.feed()
    desk.plant.adc_fault = AdcFault.RESET
    desk.trips(Fault.ADC_RESET, desk.now_s, 8 * desk.tick_s)
    desk.recover(settle_s=0.3)
    assert desk.status().load(Channel.TENSION) == pytest.approx(desk.saw.tension_n, rel=0.01)


def test_one_bad_frame(desk):
    """A single damaged frame now and then costs one sample, and does not stop the saw."""
    desk.feed()
    for _ in range(10):
        desk.bench.spoil_adc_frame()
        desk.run(0.02)
    desk.feeds()
    desk.expect(State.FEEDING)


def test_single_sample_spikes(desk):
    """Spikes far beyond the trip level, one sample long, light no lamp."""
    desk.feed()
    changes = len(desk.bench.output_changes)
    for sign in (1, -1) * 10:
        desk.bench.spike_torque(sign * 5_000_000)
        desk.run(0.02)
    desk.feeds(turns=1)
    desk.expect(State.FEEDING)
    assert len(desk.bench.output_changes) == changes
