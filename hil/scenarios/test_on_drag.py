"""A load that stays high although the feed has been slowed."""

import pytest

from framesaw.hil.plant.timber import Knot, Timber
from framesaw.shared.layout.codes import Fault, Limit, Panel, State


@pytest.mark.parametrize(("adaptive", "drag_nm"), [("false", 2300), ("true", 2800)])
def test_dragging_saw_stops_the_feed(operator_with, adaptive, drag_nm):
    """The drag grows too slowly to be a jam, and slowing the feed keeps it under the trip level."""
    operator = operator_with(f"adaptive.enabled={adaptive}")
    operator.feed()
    since_s = operator.now_s
    for tenth in range(1, 11):
        operator.saw.brake_nm = drag_nm * tenth / 10
        operator.run(0.06)
    operator.run_until(lambda: operator.still_since(operator.bench.time_s - 0.2), 5)
    assert operator.status().fault == Fault.DRAG
    operator.reacted("last step", since_s, operator.bench.last_step_s, 5)
    assert operator.status().diagnosis.value > drag_nm


def test_deep_hard_log_is_slowed_and_sawn(operator_with):
    """The deepest cut, in hard wood with a knot, holds the torque above the slowing level for longer, with no fault."""
    timber = Timber(nose_depth=1.5, tail_depth=1.5, knots=(Knot(600, 160, 1.3),), hardness=1.1, gap_mm=100)
    operator = operator_with(logs=[timber])
    operator.await_state(State.READY)
    operator.bench.press(Panel.START)
    operator.run(6.0)
    status = operator.status()
    assert (status.state, status.limit) == (State.FEEDING, Limit.TORQUE)
