"""Adaptive feed: the rate for the next stroke, from the load of the last."""

from framesaw.shared.layout.codes import State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.memory import ONE

_RISE_MAX = 1638  # a tenth of full feed in a stroke


def adapt_rate(m: Memory, cutting_load: int) -> None:
    adaptive = m.adaptive
    if not adaptive.enabled:
        adaptive.rate = ONE
    elif not m.stroke.in_wood or m.guard.state != State.FEEDING:
        adaptive.rate = adaptive.entry_rate
    else:
        # Load is in proportion to the feed that was cut, so one stroke tells which rate gives the set-point.
        wanted = adaptive.set_load * m.stroke.fed_rate // cutting_load
        rate = wanted if wanted < adaptive.rate else adaptive.rate + min((wanted - adaptive.rate) >> 1, _RISE_MAX)
        adaptive.rate = max(adaptive.floor_rate, min(rate, ONE))
