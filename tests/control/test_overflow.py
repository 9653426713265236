"""Viper's integers are 32 bits and wrap in silence. Here the stages run on integers that raise instead."""

import operator
import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from framesaw.firmware.config import first_bad_word
from framesaw.firmware.control.tick import restart
from framesaw.host.builder.modules import built_control
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout import memory as mem
from framesaw.shared.layout import wire
from framesaw.shared.layout.codes import Home, Sense, State
from framesaw.shared.layout.fields import Setting
from framesaw.shared.layout.groups import SETTINGS, Memory
from framesaw.shared.layout.groups.feed import SLOW_LAW_RISE_MAX, SLOW_LAW_WORDS, SLOW_LAWS
from framesaw.shared.layout.groups.rate import LIGHTNESS_STEPS
from framesaw.shared.layout.memory import CellParam, Motion, Param, S


class Int32(int):
    def __new__(cls, value):
        if not -(1 << 31) <= value < 1 << 31:
            raise OverflowError(f"{value} does not fit 32 bits")
        return super().__new__(cls, value)


def _checked(name, function):
    def apply(left, right):
        assert "shift" not in name or 0 <= right < 32, "a processor leaves such a shift undefined"
        return Int32(function(int(left), int(right)))

    setattr(Int32, f"__{name}__", apply)
    setattr(Int32, f"__r{name}__", lambda right, left: apply(left, right))


for _name in ("add", "sub", "mul", "floordiv", "mod", "lshift", "rshift", "and", "or", "xor"):
    _checked(_name, getattr(operator, f"__{_name}__"))


class Words(list):
    def __getitem__(self, index):
        assert index >= 0, "a pointer has no negative indices"
        return Int32(super().__getitem__(index))


def signed_16(value):
    return (value + 0x8000) % 0x10000 - 0x8000


def edgy(low, high):
    return st.sampled_from((low, high)) | st.integers(low, high)


@st.composite
def accepted_memories(draw):
    """Anything that the board's own validation accepts, which is more than any machine file compiles to."""
    example = compile_machine(load_machine()).memory()
    m = Memory(list(example))
    for setting in (each for each in SETTINGS if isinstance(each, Setting)):
        for word in setting.places():
            m.words[word] = draw(edgy(setting.low, setting.high))
    clock, crank = m.clock, m.crank
    crank.angle_per_count_q6, crank.sign = round(2**30 / crank.counts_per_turn), crank.sign or 1
    clock.late_us = draw(edgy(max(clock.period_us, Param.LATE_US.low), Param.LATE_US.high))
    clock.gap_max_us = draw(edgy(max(clock.late_us, Param.MAX_GAP_US.low), Param.MAX_GAP_US.high))
    speeds = sorted(draw(st.sets(edgy(1000, Param.MAX_SPEED.high), min_size=4, max_size=4)))
    crank.turning_speed, crank.least_speed, crank.start_speed, crank.overspeed = speeds
    m.coupling.warn_load = min(m.coupling.warn_load, m.coupling.trip_load)
    for cell in m.cells.values():
        cell.gain_q14, cell.source = cell.gain_q14 or 1, cell.source or int(cell.index == 0)
        cell.span_counts = min(cell.span_counts, (mem.LOAD_MAX << 14) // abs(cell.gain_q14))
    rises = draw(st.lists(edgy(0, mem.CAM_RISE_MAX), min_size=1, max_size=4))
    for index in range(mem.CAM_SEGMENTS):
        m.cam.table_q8[index + 1] = m.cam.table_q8[index] + rises[index % len(rises)]
    m.cam.slow_laws, end_q8 = draw(st.sampled_from((0, SLOW_LAWS))), m.cam.table_q8[mem.CAM_SEGMENTS]
    for law in range(SLOW_LAWS):
        rise_q8 = draw(edgy(-(-end_q8 // (SLOW_LAW_WORDS - 1)), SLOW_LAW_RISE_MAX))
        for entry in range(SLOW_LAW_WORDS):
            m.cam.slow_tables_q8[law * SLOW_LAW_WORDS + entry] = min(entry * rise_q8, end_q8)
    for row in range(LIGHTNESS_STEPS + 1):
        m.adaptive.allowed_rates[row] = mem.ONE * (row & 1)
    while (word := first_bad_word(m.words)) and m.words[word] != example[word]:  # any further rule between settings
        m.words[word] = example[word]
    return m.words


def shake(memory, seed, ticks=150):
    """The worst inputs, on a controller that is forced to feed whatever its guard would say."""
    dice, m = random.Random(seed), Words(memory)
    tape = Words([0] * (wire.TAPE_BOX + 8 * wire.BOX_RECORD_WORDS))
    tape[wire.Tape.STREAMING], tape[wire.Tape.BOX_LEFT], tape[wire.Tape.BOX_SIZE] = 1, -1, 8 * wire.BOX_RECORD_WORDS
    now_us, count = dice.randrange(1 << 30), 0.0
    restart(m, now_us)
    named, (tick, record) = Memory(m), built_control()
    params = dict(zip(Param, memory[mem.PARAMS :], strict=False))
    speed = dice.choice((mem.SPEED_MAX, -mem.SPEED_MAX, dice.randrange(mem.SPEED_MAX)))
    wildness, motion = dice.choice((0, 0.05, 1)), dice.choice((Motion.CAM, Motion.CAM, *Motion))
    readings = [dice.choice((-(1 << 23), (1 << 23) - 1)) for _ in range(4)]
    m[S.SPEED], m[S.ANGLE], named.feed.ramp_q14 = speed, params[Param.INDEX_ANGLE], dice.choice((0, 1 << 28))
    for number in range(ticks):
        dt_us = dice.choice((0, 1024, params[Param.TICK_US], params[Param.LATE_US], params[Param.MAX_GAP_US]))
        raw = round(count := count + speed * dt_us / 1024 / mem.TURN * params[Param.COUNTS] * params[Param.CRANK_SIGN])
        if dice.random() < wildness:
            dt_us, raw = dice.choice((dt_us, mem.COUNTER_MASK)), dice.getrandbits(16)
            readings = [dice.randrange(-(1 << 23), 1 << 23) for _ in range(4)]
        now_us = (now_us + dt_us) & mem.COUNTER_MASK
        m[0], m[1] = now_us, signed_16(dice.getrandbits(16)) << 16 | raw & 0xFFFF
        m[2] = dice.randrange(-(1 << 31), 1 << 31)
        low_bytes = (
            [dice.getrandbits(8) for _ in range(4)] if dice.random() < wildness else (7, int(Sense.FRESH_ALL), 0, 0)
        )
        m[3:7] = [reading << 8 | low for reading, low in zip(readings, low_bytes, strict=True)]
        m[S.STATE], named.guard.motion, m[S.HOME] = int(State.FEEDING), int(motion), int(Home.FOUND)
        named.sums.whole_strokes, named.crank_index.since_counts, named.crank.locked_us = 2, 0, 50_000
        if number % 50 == 0:  # as after the longest stroke that the sums count
            named.sums.speed_samples, named.sums.speed_sum = 9999, 9999 * speed
            m[S.POSITION] = dice.choice((mem.COUNTER_MASK, dice.randrange(1 << 18)))
            for cell in named.cells.values():
                cell.samples, cell.load_sum = 29_999, 29_999 * dice.choice((-1, 1)) * mem.LOAD_MAX
        tick(m)
        record(m, tape)
    return m


@settings(max_examples=80, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(accepted_memories(), st.integers(0, 1 << 30))
def test_no_accepted_configuration_overflows(memory, seed):
    assert first_bad_word(memory) == 0
    assert shake(memory, seed)[S.TICK] == 150


@pytest.mark.parametrize(
    ("word", "value"),
    [
        (mem.PARAMS + Param.LEAD_US, 2 * Param.LEAD_US.high),
        (mem.PARAMS + Param.COUNT_ANGLE, Param.COUNT_ANGLE.high),
        (mem.CELL_PARAMS + CellParam.GAIN, CellParam.GAIN.high),
    ],
)
def test_what_would_overflow_is_refused(word, value):
    memory = list(compile_machine(load_machine()).memory())
    memory[word] = value
    assert first_bad_word(memory) == word
    with pytest.raises(OverflowError):
        [shake(memory, seed) for seed in range(10)]
