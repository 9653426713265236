"""The slip check, with a measuring wheel that is off the log at one of its ends."""

import pytest
from running import sim, start_feeding, word

from framesaw.hil.plant.timber import Timber
from framesaw.host.errors import UserError
from framesaw.shared.layout.codes import Fault, Output, State
from framesaw.shared.layout.memory import S


def saw_until(bench, log_mm):
    while bench.saw.log_mm < log_mm and word(bench, S.STATE) == State.FEEDING:
        bench.run(0.05)


@pytest.mark.parametrize("distance_mm", [184, -184])
@pytest.mark.parametrize("length_mm", [400, 412, 423, 435])  # the end meets the wheel in each part of a stroke
def test_the_least_distance_passes_both_ends_of_a_log(distance_mm, length_mm):
    logs = [Timber(length_mm=length_mm, gap_mm=length_mm - 350)]
    bench = start_feeding(sim("board.tick_hz=1000", f"encoders.log.distance_mm={distance_mm}", logs=logs), 0.1)
    saw_until(bench, 800)
    assert (word(bench, S.STATE), bench.saw.cut.logs_sawn) == (State.FEEDING, 1)
    assert not any(outputs & Output.LAMP for _, outputs in bench.output_changes)


def test_a_distance_that_was_left_out_trips_at_the_tail():
    bench = start_feeding(sim("board.tick_hz=1000", logs=[Timber(length_mm=600)]), 0.1)
    bench.plant.wheel_distance_mm = 300
    saw_until(bench, 800)
    assert word(bench, S.FAULT) == Fault.LOG_SLIP


def test_a_dead_wheel_is_excused_for_its_distance_and_no_further():
    bench = start_feeding(sim("board.tick_hz=1000", "encoders.log.distance_mm=400"))
    bench.plant.wheel.unplugged, since_mm = True, bench.saw.log_mm
    saw_until(bench, 2000)
    assert word(bench, S.FAULT) == Fault.LOG_SLIP
    assert 400 < bench.saw.log_mm - since_mm < 1.25 * 400 + 7 * 46


def test_a_brush_of_load_between_logs_is_no_slip():
    bench = start_feeding(sim("board.tick_hz=1000", "encoders.log.distance_mm=400", logs=[]))
    bench.saw.brake_nm = 1500
    bench.run(0.15)
    bench.saw.brake_nm, seen = 0, set()
    for _ in range(15):
        seen.add(word(bench, S.STROKE_IN_WOOD))
        bench.run(0.1)
    assert (seen, word(bench, S.STATE)) == ({0, 1}, State.FEEDING)


def test_a_wheel_too_near_the_saws_is_refused():
    with pytest.raises(UserError, match=r"encoders\.log\.distance_mm.*184"):
        sim("encoders.log.distance_mm=-100")
