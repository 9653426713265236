"""From the emulated Pico's pins to the input words, under stock MicroPython."""

import numpy as np
import pytest
from wired_pico import COUNTS_PER_TURN, LOADS, ON_THE_CHIP, RIPPLE, WiredPico, configured

from framesaw.host.errors import UserError
from framesaw.shared.frames import sealed
from framesaw.shared.layout.codes import Channel, Fault, Panel, State
from framesaw.shared.layout.memory import CONFIG_START, PINS, In, Pin

pytestmark = ON_THE_CHIP
GAIN_REGISTER, GAIN_128 = 4, 0x7777


def halves(word):
    return word >> 16 & 0xFFFF, word & 0xFFFF


def assert_reads(board, loads):
    status = board.controller.status()
    above = np.array([status.raw_load(channel) for channel in Channel]) - board.counts(loads)
    assert np.all((above > -2) & (above < board.counts(RIPPLE) + 2)), above


def test_no_count_is_lost_at_200_000_edges_a_second_and_the_latch_is_exact():
    with WiredPico() as board:
        board.connect()
        times_s = board.pico.time_s + np.array([0, 0.1, 0.5])
        for encoder, way in ((board.crank, 1), (board.drive, -1), (board.log, 1)):
            encoder.move(times_s, np.multiply([0, -20_000, 60_000 + way], way) + 0.5)
        board.controller.wait(0.7)
        words = board.controller.status().words
        assert halves(words[In.CRANK]) == (7 * COUNTS_PER_TURN, 60_001)
        assert halves(words[In.OTHERS]) == (60_001, -59_999 % 65_536)


def test_each_panel_pin_sets_its_own_bit():
    with WiredPico("board.pins.reset=27") as board:
        board.connect()
        gpios = [board.gpio(Pin.INTERLOCK + bit) for bit in range(len(Panel))]
        for bit, chosen in zip(Panel, gpios, strict=True):
            board.pico.drive((board.pico.time_s, gpio, 1 if gpio == chosen else None) for gpio in gpios)
            board.controller.wait(0.005)
            assert board.controller.status().words[In.TORQUE] & 255 == bit


def test_every_sample_is_read_once_with_its_sign():
    loads = (-1500, 2000, -9000, 55_000)
    with WiredPico(loads=lambda _: loads) as board:
        board.connect()
        before, began_s = board.adc.status(), board.pico.time_s
        board.controller.wait(0.3)
        after = board.adc.status()
        assert 3800 < (after.conversions - before.conversions) / (board.pico.time_s - began_s) < 3900
        assert (after.samples_lost, after.stale_reads) == (before.samples_lost, before.stale_reads)
        assert_reads(board, loads)


def hold_ready_low(board, held):
    board.adc.stop_converting(held)
    board.pico.drive([(board.pico.time_s + 0.001, board.gpio(Pin.ADC_DRDY), 0 if held else None)])


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda board, on: board.adc.corrupt(None if on else 0), Fault.ADC_CRC),
        (lambda board, on: board.adc.stick_dout(0 if on else None), Fault.ADC_CRC),
        (lambda board, on: on and board.adc.reset(), Fault.ADC_RESET),
        (lambda board, on: board.adc.stop_converting(on), Fault.CELL_STALE),
        (hold_ready_low, Fault.CELL_STALE),
    ],
    ids=["corrupt", "stuck", "reset", "stopped", "stopped with DRDY low"],
)
def test_an_adc_fault_stops_the_feed_keeps_the_last_readings_and_can_be_reset(spoil, fault):
    with WiredPico() as board:
        assert board.connect().state == State.IDLE
        spoil(board, True)
        board.pico.run(0.01)
        assert board.levels(Pin.ENABLE, Pin.PERMIT) == [0, 1]
        board.controller.wait(0.5)
        assert board.controller.status().fault == fault
        assert_reads(board, LOADS)
        spoil(board, False)
        board.controller.wait(0.7)
        board.controller.reset()
        board.reach(State.IDLE)
        assert board.adc.status().registers[GAIN_REGISTER] == GAIN_128


def test_one_bad_frame_does_not_trip():
    with WiredPico() as board:
        board.connect()
        board.adc.corrupt(1)
        board.controller.wait(0.05)
        assert board.controller.status().state == State.IDLE


def test_an_adc_that_is_missing_at_boot_is_named_and_found_later():
    with WiredPico() as board:
        board.adc.stick_dout(1)
        assert board.connect().fault == Fault.ADC_CRC
        board.adc.stick_dout(None)
        board.controller.wait(0.7)
        board.controller.reset()
        assert_reads(board, LOADS)


def test_an_hx711_reads_one_channel_beside_the_other_converter():
    with WiredPico("loads.feed_force.source=hx711") as board:
        board.hx711.feed([0, 10], [-70_000, -71_000])
        status = board.connect()
        assert status.state == State.IDLE
        assert status.raw_load(Channel.FEED_FORCE) == pytest.approx(-70_000 - 100 * board.pico.time_s, abs=10)
        assert status.load(Channel.TENSION) == pytest.approx(55_000, abs=20)
        assert board.hx711.status().bad_pulses == 0
        board.hx711.stick_dout(0)
        assert board.reach(State.FAULT, 0.5).fault == Fault.CELL_STALE


def test_it_starts_again_on_other_pins_and_lets_the_old_ones_go():
    moved = {"adc_sck": 10, "adc_mosi": 11, "adc_miso": 8, "dir": 16, "permit": 18, "lamp": 19}
    moved |= {"crank_a": 27, "crank_b": 28}
    settings = ["encoders.log=none", *(f"board.pins.{name}={gpio}" for name, gpio in moved.items())]
    with WiredPico(*settings, stored=configured("loads.tension.source=hx711", "board.pins.adc_cs=17")) as board:
        assert board.connect().state == State.FAULT
        for _ in range(5):  # more often than there are DMA channels for, if any were kept
            board.controller.set_hil_mode(True)
            board.controller.set_hil_mode(False)
        board.controller.push(board.configuration)
        board.controller.wait(0.3)
        board.controller.reset()
        board.feed()
        assert board.stepper.position > 0
        assert board.levels(Pin.PERMIT, Pin.LAMP) == [1, 0]
        assert board.controller.status().words[In.OTHERS] >> 16 == 0


def test_the_board_refuses_pins_that_it_cannot_use():
    with WiredPico() as board:
        board.connect()
        body = bytearray(board.configuration.blob[:-4])
        body[8 + 4 * (PINS + Pin.ADC_MOSI - CONFIG_START)] = 27
        with pytest.raises(UserError, match=r"board\.pins do not suit"):
            board.controller.push_blob(sealed(bytes(body)))
        assert board.levels(Pin.PERMIT) == [1]


def test_a_board_that_has_been_running_still_has_room_for_a_configuration():
    with WiredPico() as board:
        board.connect()
        for per_rev_mm in (40, 41, 42):
            board.controller.wait(0.6)
            assert board.controller.push(configured(f"feed.per_rev_mm={per_rev_mm}"))
        assert board.pico.state.boots == 1
