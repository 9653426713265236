"""The rig's firmware on an emulated Pico, watched and driven at its pins."""

import math
import random
import zipfile

import numpy as np
import pytest

from framesaw.hil.chip.pico import Pico
from framesaw.hil.chip.port import ChipPort
from framesaw.hil.plant.sensors import AdcFault, Signals
from framesaw.hil.rig.emulated import rig_contents
from framesaw.hil.rig.firmware import gpio, protocol
from framesaw.hil.rig.link import OutputChange, Pulses, RigError, RigLink
from framesaw.host.flash.install import flash_board

pytestmark = pytest.mark.chip

STILL = Signals(0, 0, 0, None, (0, 0, 0, 0), 1, AdcFault.NONE)
PHASES = {(0, 0): 0, (1, 0): 1, (1, 1): 2, (0, 1): 3}  # of A and B, forwards


class WatchedRig:
    """A rig that plays `signals(step)`. Step 0 must close the interlock, since that edge marks the rig's time 0."""

    def __init__(self, pico, signals=lambda step: STILL, watch=()):
        self.pico, self.signals, self.events = pico, signals, []
        pico.watch(gpio.INTERLOCK, *watch)
        self.link = RigLink(ChipPort(pico))
        self.link.send(map(signals, range(64)))
        self.link.start(7_812_500)
        self.play(8)
        self.zero_s = self.edges(gpio.INTERLOCK)[0][0]

    def play(self, steps):
        link, end = self.link, self.link.steps_reported + steps
        while link.steps_reported < end:
            self.events += link.receive()
            link.send(map(self.signals, range(link.steps_given, link.steps_reported + 64)))

    def edges(self, pin):
        return [(edge.time_s, edge.level) for edge in self.pico.edges if edge.pin == pin]

    def decode(self, a):
        """The time of each edge, and the count after it."""
        levels, times_s, counts = {a: 0, a + 1: 0}, [-1.0], [0]
        for time_s, pin, level in self.pico.edges:
            if pin in levels:
                assert time_s - self.zero_s - times_s[-1] > 1e-6
                levels[pin] = level
                times_s.append(time_s - self.zero_s)
                counts.append(counts[-1] + {1: 1, 3: -1}[(PHASES[levels[a], levels[a + 1]] - counts[-1]) % 4])
        return np.array(times_s), np.array(counts)


@pytest.fixture
def pico(emulator):
    with Pico(rig_contents()) as board:
        yield board


def count_at(decoded, times_s):
    return decoded[1][np.searchsorted(decoded[0], times_s, side="right") - 1]


def test_three_encoders_follow_their_paths_through_reversals(pico):
    def path(ms):
        ms = np.minimum(ms, 290)
        return 43.7 * ms, 3000 * np.sin(ms / 20), -0.3 * ms

    def signals(step):
        return STILL._replace(**dict(zip(("crank", "drive", "log"), path(step), strict=True)))

    rig = WatchedRig(pico, signals, watch=range(7))
    rig.play(300)  # past the end of the ring
    steps = np.arange(300)
    for a, expected in zip((gpio.CRANK_A, gpio.DRIVE_A, gpio.LOG_A), path(steps), strict=True):
        times_s, counts = rig.decode(a)
        moves = np.abs(np.diff(np.floor(expected)))
        assert (counts[-1], len(counts) - 1) == (np.floor(expected[-1]), moves.sum())
        # Within a count, and what it moves in 60 µs, of the straight lines between the steps.
        off = counts[1:] - np.interp(1000 * times_s[1:] - 1, steps, np.floor(expected))
        assert np.abs(off).max() <= 1 + 0.06 * moves.max()
    assert not rig.edges(gpio.CRANK_INDEX)


@pytest.mark.parametrize("speed", [40, -40, 1, 0, protocol.COUNTS_PER_STEP_MAX])
def test_the_index_rises_at_its_count_wherever_that_lies_in_a_step(pico, speed):
    sign = int(math.copysign(1, speed))
    offsets = sorted({0, 1, 2, abs(speed) // 2, abs(speed) - 1, abs(speed)} & set(range(abs(speed) + 1)))
    marks = {10 + 3 * n: speed * (9 + 3 * n) + sign * offset for n, offset in enumerate(offsets)}
    rig = WatchedRig(pico, lambda step: STILL._replace(crank=speed * step, index_count=marks.get(step)), watch=range(3))
    rig.play(40)
    index, crank = rig.edges(gpio.CRANK_INDEX), rig.decode(gpio.CRANK_A)
    assert [level for _, level in index] == [1, 0] * len(marks)
    assert list(count_at(crank, [time_s - rig.zero_s for time_s, level in index if level])) == list(marks.values())
    assert abs(count_at(crank, 0.04003) - 39 * speed) <= abs(speed) / 20


def test_each_panel_input_changes_at_the_start_of_its_step(pico):
    pins = (gpio.SERVO_OK, gpio.STOP, gpio.START, gpio.RESET, gpio.JOG_FORWARD, gpio.JOG_BACK)
    rig = WatchedRig(pico, lambda step: STILL._replace(panel=1 | (1 << step // 5 & 127)), watch=pins)
    rig.play(40)
    for bit, pin in enumerate(pins, 1):
        times_s = [time_s - rig.zero_s for time_s, _ in rig.edges(pin)]
        assert times_s == pytest.approx([0.005 * bit, 0.005 * (bit + 1)], abs=40e-6)


def test_outputs_are_stamped_never_early_and_under_80_us_late(pico):
    rig, dice = WatchedRig(pico), random.Random(1)
    time_s, outputs, expected = pico.time_s + 0.001, 0, []
    for _ in range(700):
        time_s += dice.uniform(0.0001, 0.0007)
        outputs ^= dice.randint(1, 7)
        pico.drive((time_s, gpio.ENABLE + bit, outputs >> bit & 1) for bit in range(3))
        expected.append((time_s - rig.zero_s, outputs))
    rig.play(320)
    changes = [event for event in rig.events if isinstance(event, OutputChange)]
    assert [change.outputs for change in changes] == [outputs for _, outputs in expected]
    late_us = 1e6 * (np.array(changes)[:, 0] - np.array(expected)[:, 0])
    assert late_us.min() > 0
    assert late_us.max() < 80


def test_pulses_at_100_khz_are_counted_each_way_and_the_last_is_timed(pico):
    rig = WatchedRig(pico)
    start_s = pico.time_s + 0.001
    rises_s = start_s + 1e-5 * np.arange(20_000)  # more than its counters hold
    pico.drive([(start_s - 1e-6, gpio.DIR, 1), (rises_s[17_000] - 1e-6, gpio.DIR, 0)])
    pico.drive((time_s + 1e-6 * low, gpio.STEP, 1 - low) for time_s in rises_s for low in (0, 1))
    rig.play(220)
    assert (sum(event.up for event in rig.events), sum(event.down for event in rig.events)) == (17_000, 3000)
    last_s = [event.last_s for event in rig.events if event.last_s][-1]
    assert last_s == pytest.approx(rises_s[-1] - rig.zero_s, abs=10e-6)


@pytest.fixture(scope="module")
def smoothieware(recordings):
    """The time of each change in the recording, and the levels after it."""
    times_s, levels, before, offset = [], [], 0, 0
    with zipfile.ZipFile(recordings / "stepdir" / "smoothieware.sr") as archive:
        for number in range(1, 97):
            samples = np.frombuffer(archive.read(f"logic-1-{number}"), np.uint8)
            changed = np.flatnonzero(samples != np.concatenate([[before], samples[:-1]]))
            times_s.append((offset + changed) / 12e6)
            levels.append(samples[changed])
            before, offset = samples[-1], offset + len(samples)
    return np.concatenate(times_s), np.concatenate(levels)


@pytest.mark.parametrize(("step_bit", "dir_bit"), [(5, 6), (3, 4)], ids=["x", "y"])
def test_a_real_step_generator_goes_out_16000_steps_and_back(pico, smoothieware, step_bit, dir_bit):
    rig = WatchedRig(pico)
    times_s, levels = smoothieware
    for bit, pin in ((step_bit, gpio.STEP), (dir_bit, gpio.DIR)):
        line = (levels >> bit & 1).astype(int)
        changed = np.flatnonzero(np.diff(line, prepend=0))
        pico.drive((pico.time_s + times_s[at], pin, line[at]) for at in changed)
    rig.play(int(1000 * times_s[-1]) + 20)
    position = np.cumsum([event.down - event.up for event in rig.events])  # there, DIR low is forwards
    assert (position.min(), position.max(), position[-1]) == (0, 16000, 0)


def test_an_underrun_opens_the_panel_at_once_and_is_reported(pico):
    rig = WatchedRig(pico, lambda step: STILL._replace(crank=40 * step), watch=(gpio.CRANK_A, gpio.CRANK_B))
    sent = rig.link.steps_given // protocol.BATCH_STEPS * protocol.BATCH_STEPS
    pico.run(0.2)
    assert rig.edges(gpio.INTERLOCK)[1] == (pytest.approx(rig.zero_s + sent / 1000, abs=50e-6), 0)
    assert pico.state.driven == 0
    for _ in range(2):
        with pytest.raises(RigError, match=r"stopped after 0\.07\d s\. Underrun"):
            rig.play(100)
    pico.edges.clear()
    WatchedRig(pico).play(20)  # and the next session starts afresh


def test_its_pins_are_inputs_outside_a_session(pico):
    pico.run(1.5)
    assert pico.state.driven == 0
    rig = WatchedRig(pico)
    assert pico.state.driven == sum(1 << pin for pin in gpio.DRIVEN)
    rig.link.stop()
    pico.run(0.02)
    assert pico.state.driven == 0


def test_it_finds_its_requests_after_noise_and_half_lines(pico):
    port, dice = ChipPort(pico), random.Random(2)
    for size in (1, 100, 197, 198, 199, 396, 3000):
        port.write(dice.randbytes(size).replace(b"\x03", b"#"))  # Ctrl-C would stop it, as it should
        pico.edges.clear()
        rig = WatchedRig(pico)
        assert rig.events[:8] == [Pulses(0, 0, None)] * 8
        rig.link.stop()
        pico.run(0.02)


def test_half_a_line_in_a_session_stops_the_controller_and_fails_the_run(pico):
    rig = WatchedRig(pico)
    rig.link.port.write(b"#" + b"A" * 300)
    with pytest.raises(RigError, match="has stopped reporting"):
        rig.play(100)
    assert pico.level(gpio.INTERLOCK) == 0


def test_it_can_be_flashed_again_in_the_middle_of_a_session(pico):
    assert flash_board(WatchedRig(pico).link.port, rig=True).files_written == 0
