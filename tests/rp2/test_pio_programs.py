"""The board's PIO programs and set-up code on rp2040py's PIO, which shares no code with the emulated Pico."""

import random
from itertools import pairwise

import numpy as np
import pytest
from pio_chip import PioChip, read_sigrok

from framesaw.firmware.boards import hx711
from framesaw.firmware.boards.rp2 import handler, pio
from framesaw.host.machine.compile import STEP_DELAY_S

A, B, INDEX = 4, 5, 9
FORWARDS = ((0, 0), (1, 0), (1, 1), (0, 1))
PASS_CYCLES = 17  # the longest way round the quadrature program


def signed(count):
    return (count + 0x8000) % 0x10000 - 0x8000


def fresh_word(chip, machine=0):
    """As the handler reads it."""
    chip.run(5 * PASS_CYCLES)
    for _ in range(4):
        chip.get(machine)
    chip.run(PASS_CYCLES)
    return chip.get(machine)


class Shaft:
    def __init__(self, position=0, index=0):
        self.chip = PioChip(pio.ENCODER_BLOCK)
        self.show(position, index)
        a, b = FORWARDS[position % 4]
        pio.start_encoder(self.chip, 0, A, INDEX, a << A | b << B)

    def show(self, position, index=0):
        for gpio, level in zip((A, B, INDEX), (*FORWARDS[position % 4], index), strict=True):
            self.chip.drive(gpio, level)

    def count(self):
        return signed(fresh_word(self.chip))


@pytest.mark.parametrize(("name", "expected"), [("fast", (-128, -88)), ("left_right", (29, 22))])
def test_two_machines_count_a_recorded_mouse(recordings, name, expected):
    samples = read_sigrok(recordings / "quadrature" / f"avago_adns_2051_move_mouse_{name}.sr")
    bits = (1, 2, 4, 3)  # XA, XB, YA, YB, on GPIO 0 to 3
    chip = PioChip(pio.ENCODER_BLOCK)

    def show(sample):
        for gpio, bit in enumerate(bits):
            chip.drive(gpio, sample >> bit & 1)

    show(samples[0])
    levels = sum((int(samples[0]) >> bit & 1) << gpio for gpio, bit in enumerate(bits))
    for machine in (0, 1):
        pio.start_encoder(chip, machine, 2 * machine, INDEX, levels)
    before = [fresh_word(chip, machine) for machine in (0, 1)]
    for sample in samples[1:][np.diff(samples & 0b11110) != 0]:
        show(sample)
        chip.run(125)  # one sample of the recording; its longer rests are cut short
    assert tuple(signed(fresh_word(chip, machine) - before[machine]) for machine in (0, 1)) == expected


@pytest.mark.parametrize("start", range(4))
def test_no_count_is_lost_in_a_random_walk_at_seven_million_edges_a_second(start):
    shaft, dice, position = Shaft(start), random.Random(start), start
    for leg in range(40):
        for _ in range(dice.randrange(30)):
            position += 1 if leg % 2 else -1
            shaft.show(position, dice.getrandbits(1))
            shaft.chip.run(PASS_CYCLES)
        assert shaft.count() == position


def test_the_count_wraps_at_16_bits_and_leaves_the_latch_alone():
    shaft = Shaft()
    for position in range(0, -70_000, -1):
        shaft.show(position, position == -5)
        shaft.chip.run(PASS_CYCLES if position > -9 else 10)
    assert fresh_word(shaft.chip) == (-5 % 65536) << 16 | position % 65536


def test_noise_on_both_lines_at_once_counts_nothing():
    shaft = Shaft(1)
    for position in (3, 1) * 5:
        shaft.show(position)
        assert shaft.count() == 1


@pytest.mark.parametrize("way", [1, -1])
def test_the_latch_includes_an_edge_that_comes_with_the_index_at_any_moment(way):
    for moment in range(2 * PASS_CYCLES):
        shaft = Shaft()
        shaft.chip.run(moment)
        assert not shaft.chip.take_flag(0)
        for position in range(1, 9):
            shaft.show(way * position, position in (3, 4, 5))
            shaft.chip.run(3 * PASS_CYCLES)
            assert shaft.chip.take_flag(0) == (position == 3)
        word = fresh_word(shaft.chip)
        assert (signed(word >> 16), signed(word)) == (3 * way, 8 * way)


def test_an_index_that_is_high_at_the_start_has_not_risen():
    shaft = Shaft(index=1)
    shaft.chip.run(200)
    assert not shaft.chip.take_flag(0)


STEP, DIR = 7, 12


def play(batches, cycles):
    """Each batch is (steps, half period in cycles, DIR)."""
    chip = PioChip(pio.PULSE_BLOCK)
    pio.start_steps(chip, STEP, DIR)
    for steps, half, direction in batches:
        chip.put(pio.STEP_MACHINE, (half - 6) << 11 | steps << 1 | direction)
    return chip.edges((STEP, DIR), cycles)


def test_steps_at_100_khz_keep_their_spacing_across_batches_and_then_end():
    edges = play([(25, 625, 0)] * 3, 4 * 31_250)
    assert [level for _, _, level in edges] == [1, 0] * 75
    # rp2040py leaves a stall one cycle late, and then makes that cycle up.
    assert {later[0] - earlier[0] for earlier, later in pairwise(edges[1:])} == {625}


@pytest.mark.parametrize("steps", [1, 2, 1023])
def test_a_batch_gives_exactly_its_steps(steps):
    assert sum(level for _, _, level in play([(steps, 10, 0)], 22_000)) == steps


def test_pauses_keep_the_hold_and_set_up_times_around_a_reversal():
    edges = play([(1, 20, 0), (0, 600, 0), (0, 900, 1), (1, 20, 1)], 3000)
    assert [edge[1:] for edge in edges] == [(STEP, 1), (STEP, 0), (DIR, 1), (STEP, 1), (STEP, 0)]
    assert edges[2][0] - edges[1][0] in range(595, 610)
    assert edges[3][0] - edges[2][0] in range(915, 930)


def test_the_host_leads_the_law_by_the_delay_that_the_handler_keeps():
    assert round(STEP_DELAY_S * 1e6) == handler.STEP_DELAY_US


def test_data_ready_answers_each_request_once_and_only_when_the_pin_is_low():
    chip = PioChip(pio.PULSE_BLOCK)
    pio.start_data_ready(chip, 20)
    answers = []
    for request, level in ((0, 0), (0, 1), (1, 1), (0, 0), (0, 1), (0, 0), (1, 0)):
        chip.drive(20, level)
        if request:
            chip.put(pio.READY_MACHINE, 0)
        chip.run(20)
        answers.append(chip.waiting(pio.READY_MACHINE))
    assert answers == [0, 0, 0, 1, 1, 1, 2]


CLOCK, DATA = 27, 28


def recorded_bits(path):
    """DOUT at the end of each of the first 25 clock pulses."""
    samples = read_sigrok(path)
    last_high = np.flatnonzero(np.diff((samples >> 1 & 1).astype(int)) < 0)
    return [int(sample & 1) for sample in samples[last_high[:25]]]


def hx711_chip(level):
    chip = PioChip(pio.PULSE_BLOCK)
    chip.drive(DATA, level)
    pio.start_hx711(chip, CLOCK, DATA, 125)
    return chip


def clock_out(bits):
    """What the program pushes when a chip answers each of its pulses with the next bit; and the clock's edges."""
    chip, left, edges = hx711_chip(0), list(bits), []
    while not chip.waiting(pio.HX711_MACHINE):
        assert chip.cycle < 40_000
        for edge in chip.edges((CLOCK,), 12):  # the chip's data follows 0.1 µs after a rising edge
            edges.append(edge[0])
            if edge[2]:
                chip.drive(DATA, left.pop(0))
    return chip.get(pio.HX711_MACHINE), edges


@pytest.mark.parametrize(("name", "expected"), [("rp2040-pio", 1350953), ("stm32f405-feather-gpio", 35417)])
def test_the_hx711_driver_reads_a_recorded_frame(recordings, name, expected):
    word, edges = clock_out(recorded_bits(recordings / "hx711" / f"hx711-{name}.sr"))
    assert hx711.reading_of(word, 0) == expected
    assert len(edges) == 2 * 25
    assert all(0.2 < microseconds < 50 for microseconds in np.diff(edges) / 125)


def test_the_hx711_driver_rejects_the_corrupt_recording(recordings):
    word, _ = clock_out(recorded_bits(recordings / "hx711" / "hx711-nrf52840-feather.sr"))
    assert word >> 1 == 0x1FFFFF
    assert hx711.reading_of(word, 0) == hx711.REJECTED


def test_the_corrupt_recordings_short_glitches_start_no_read(recordings):
    dout = read_sigrok(recordings / "hx711" / "hx711-nrf52840-feather.sr")[62_900:64_600] & 1
    assert np.count_nonzero(np.diff(dout)) > 20
    chip, edges = hx711_chip(1), []
    for level in dout:
        chip.drive(DATA, level)
        edges += chip.edges((CLOCK,), 12)
    assert not edges
