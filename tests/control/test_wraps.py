"""Every clock and counter across its wrap: the run must be the same as one far from it."""

import numpy as np
from running import sim

from framesaw.host.check.crosscheck import check_log
from framesaw.host.link import connect
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import read_log
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import COUNTER_MASK, S
from framesaw.shared.layout.wire import RING_TICKS, Tape


def record(path, near_wraps):
    # The millisecond clock wraps 1.5 s in, and the microsecond clock with it. The encoders wrap every 8 turns.
    bench = sim(clock_us=(1000 << 30) - 1_500_000 if near_wraps else 0)
    controller = connect(bench.open_port())
    board = bench.app.controller
    if near_wraps:
        m = board.memory
        m[S.TICK] = board.tape[Tape.BOX_LAST_TICK] = m[S.TICK] + (1 << 30) - 5120  # slow work keeps its turns
        m[S.POSITION] = Memory(m).sums.bottom_position_steps = COUNTER_MASK - 9000
        m[S.REVOLUTIONS] = m[S.STROKE_NUMBER] = board.history._revolutions = COUNTER_MASK - 7
        board.tape[Tape.HEAD] = board.tape[Tape.TAIL] = (1 << 30) - 20 * RING_TICKS
        bench.app.link._sequence = 0xFFFF - 100
        controller.session._sequence = bench.app.requests._sequence = 0xFFFF - 11
    bench.plant.wheel.position = 32_000
    with Recording(controller, path) as recording:
        recording.run(0.8)
        controller.start()
        for _ in range(7):
            recording.run(0.25)
            controller.status()
    return read_log(path), controller.info()["history"]["revolutions"]


def test_a_run_across_every_wrap_equals_one_far_from_them(tmp_path):
    (plain, turns), (wrapped, wrapped_turns) = record(tmp_path / "a.mcap", False), record(tmp_path / "b.mcap", True)
    assert np.diff(wrapped.ticks["tick"]).min() < 0
    assert wrapped.strokes[-1].data["number"] < wrapped.strokes[0].data["number"]
    assert plain.ticks["feed_mm"][-1] > 300
    for name in plain.ticks.keys() - {"tick"}:
        np.testing.assert_array_equal(wrapped.ticks[name], plain.ticks[name], name)
    assert [event.text for event in wrapped.events] == [event.text for event in plain.events]
    assert wrapped.strokes[-1].data["moved_mm"] == plain.strokes[-1].data["moved_mm"] > 45
    assert wrapped_turns == turns > 10
    assert check_log(tmp_path / "b.mcap").ok
