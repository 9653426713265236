"""The times that the wiring page gives for the toggled permit's circuit, with its parts at their tolerances."""

import itertools

import pytest

from framesaw.hil.plant.charge_pump import ChargePump


@pytest.mark.parametrize("tick_hz", [1000, 4000, 10_000])
def test_the_relay_rides_through_a_late_tick_and_opens_within_50_ms_of_the_last(tick_hz):
    for scale, diode_volts, stuck_level in itertools.product((0.9, 1.1), (0.15, 0.3), (0, 1)):
        pump = ChargePump(220e-9 * scale, 470e-9 * scale, diode_volts=diode_volts)
        last = tick_hz // 10 + stuck_level
        closed = [pump.closed(tick / tick_hz, tick & 1) for tick in range(last + 1)]
        assert all(closed[tick_hz // 200 :])
        assert pump.closed(last / tick_hz + 0.012, stuck_level)
        assert pump.volts > pump.threshold_volts
        assert not pump.closed(last / tick_hz + 0.05, stuck_level)


def test_a_pin_that_goes_high_and_stays_never_closes_it():
    pump = ChargePump(220e-9 * 1.1, 470e-9 * 0.9, diode_volts=0.15)
    assert not any(pump.closed(ms / 1000, 1) for ms in range(100))
