"""Load cells and their converter. No failure may read as "no load"."""

from itertools import product

import pytest

from framesaw.hil.acceptance.operator import FEED_STOPPED
from framesaw.hil.plant.sensors import COUNTS_PER_VOLT, AdcFault
from framesaw.hil.plant.timber import Timber
from framesaw.host.link import Refused
from framesaw.shared.layout.codes import Channel, Disturbance, Fault, Panel, State

RAIL = 9e6  # counts: beyond the converter's range


def noticed_s(operator):
    return 0.025 if operator.on_esp32 else 0.01


def at_the_rail(operator, channel, counts):
    operator.feed()
    operator.plant.cells[channel].stuck_counts = counts
    diagnosis = operator.feed_stops(Fault.CELL_SATURATED, operator.now_s, noticed_s(operator) + operator.ramp_s)
    assert channel.name.lower().replace("_", " ") in diagnosis.what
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


@pytest.mark.parametrize("mains_hz", [0, 50, 60], ids=["no hum", "50 Hz hum", "60 Hz hum"])
@pytest.mark.parametrize(
    ("channel", "turns"), [(Channel.TORQUE, 3.1), (Channel.FEED_FORCE, 4.2)], ids=["torque", "feed force"]
)
def test_bridge_loses_its_supply(operator_with, channel, turns, mains_hz):
    """The cell reads zero, as if unloaded, and its cable picks up 50 µV from the mains."""
    operator = operator_with("encoders.drive=none")
    operator.feed()
    operator.run(2 * operator.turn_s)
    cell, operator.plant.mains_hz = operator.plant.cells[channel], mains_hz
    cell.stuck_counts, cell.hum_counts = 0, 50e-6 * COUNTS_PER_VOLT
    operator.feed_stops(Fault.CELL_FLAT, operator.now_s, turns * operator.turn_s + operator.ramp_s)
    cell.stuck_counts = None
    operator.recover(settle_s=2 * operator.turn_s)


def test_tension_bridge_loses_its_supply(operator):
    """It cannot be told from a saw that has broken."""
    operator.feed()
    operator.plant.cells[Channel.TENSION].stuck_counts = 0
    operator.trips(Fault.SAW_SLACK, operator.now_s, noticed_s(operator) + operator.ramp_s)


@pytest.mark.parametrize(
    ("failure", "fault"),
    [
        pytest.param(AdcFault.FROZEN, Fault.CELL_FROZEN, id="frozen"),
        pytest.param(AdcFault.BAD_CRC, Fault.ADC_CRC, id="bad CRC"),
        pytest.param(AdcFault.NO_DATA_READY, Fault.CELL_STALE, id="data-ready stops"),
    ],
)
def test_converter_fails(operator, failure, fault):
    """For 1 ms it is ridden through. If it lasts the feed stops, and meanwhile the last good load stands."""
    operator.feed()
    with operator.rides_through(Disturbance.BAD_FRAME if failure is AdcFault.BAD_CRC else None):
        operator.plant.adc_fault = failure
        operator.plant.later(0.001, lambda: setattr(operator.plant, "adc_fault", AdcFault.NONE))
    operator.plant.adc_fault = failure
    operator.feed_stops(fault, operator.now_s, 74 * operator.tick_s + operator.ramp_s)
    assert operator.status().load(Channel.TENSION) == pytest.approx(operator.saw.tension_n, rel=0.01)
    operator.holds_while_cause_lasts()
    operator.plant.adc_fault = AdcFault.NONE
    operator.recover(settle_s=0.3)


def test_converter_resets_to_gain_1(operator):
    """Every load would read 128 times too small. The feed stops, and the board sets the converter up again."""
    operator.feed()
    operator.plant.adc_fault = AdcFault.RESET
    operator.feed_stops(Fault.ADC_RESET, operator.now_s, noticed_s(operator) + operator.ramp_s)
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


@pytest.mark.parametrize("channel", Channel, ids=lambda channel: channel.name.lower())
def test_spikes(operator, channel):
    """A brush lifts, or a contactor switches: spikes of up to 1 ms, of either sign, are only counted."""
    operator.feed()
    with operator.rides_through(Disturbance.SPIKE, 1 if operator.on_esp32 else 2):
        for counts, seconds in product((2 * RAIL, -2 * RAIL, 3e6, -3e6), (0.00025, 0.001)):
            operator.plant.spike(channel, counts, seconds)
            operator.run(0.043)


def test_spikes_without_end(operator):
    """A spike in every 3 ms stops the feed, and is not called an overload."""
    operator.feed()
    slower = 2 if operator.on_esp32 else 1  # its samples are so long that closer spikes merge into an overload
    for step in range(400):
        operator.plant.later(step * 0.003 * slower, lambda: operator.plant.spike(Channel.TORQUE, 3e6, 0.001))
    operator.feed_stops(Fault.CELL_NOISY, operator.now_s, (1.5 if operator.on_esp32 else 0.3) + operator.ramp_s)


def test_jam_after_the_torque_cell_has_failed(operator):
    """The motor runs on after the feed has stopped, so a jam must still trip it."""
    operator.feed()
    operator.plant.cells[Channel.TORQUE].stuck_counts = RAIL
    operator.latched(Fault.CELL_SATURATED, FEED_STOPPED)
    operator.run(1.0)
    operator.saw.cut.jammed = True
    operator.trips(Fault.CELL_SATURATED, operator.now_s, 0.06)
    assert operator.status().tripped_by == Fault.JAM


@pytest.mark.parametrize("cause", ["cold grease", "a drifted zero"])
def test_cold_morning(operator_with, cause):
    """An idle torque that has doubled is learned in air. The log that follows is still known for wood."""
    operator = operator_with(logs=[Timber(gap_mm=400)])
    if cause == "cold grease":
        operator.saw.cold_nm = 300
    else:
        operator.plant.cells[Channel.TORQUE].added = 300
    operator.await_state(State.READY)
    operator.run(1.0)
    operator.feed()
    assert operator.run_until(lambda: operator.saw.log_mm > 700, 5), operator.status().diagnosis
    idle_nm = operator.expect(State.FEEDING).as_dict()["idle_nm"]
    assert idle_nm == pytest.approx(operator.machine.adaptive.idle_nm + 300, abs=60)


@pytest.mark.parametrize("running", [True, False], ids=["saw running", "before the run-up"])
def test_zero_has_drifted_too_far(operator_with, running):
    """A cell that reads 1000 N·m low would trip only after the coupling lets go. That is said before any feed."""
    operator = operator_with(running=running)
    operator.plant.cells[Channel.TORQUE].added = -1000
    if not running:
        operator.run(1.0)
        since_s = operator.now_s
        operator.saw.imposed_rpm = lambda time_s, _: min(320, 400 * (time_s - since_s))
    while operator.status().state != State.FAULT and operator.now_s < 3:
        operator.bench.press(Panel.START)
        operator.run(0.07)
    operator.latched(Fault.ZERO_DRIFT, FEED_STOPPED)
    assert operator.still_since(0)
