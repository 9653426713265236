"""Adaptive feed: the rate for the next stroke, from the load of the last.

Load is in proportion to the feed and to the depth of cut, so one stroke tells how deep the cut is. The host's table
gives the greatest feed for that depth. Hard wood and knots count as a deeper cut, which errs towards less feed.
"""

from framesaw.shared.layout.codes import Bound, Channel, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.rate import Adaptive
from framesaw.shared.layout.memory import ONE

_RISE_MAX = 1638  # a tenth of full feed in a stroke
_SETTLED = 164  # within 1 % of the wanted rate


def adapt_rate(m: Memory, cutting_load: int) -> None:
    adaptive = m.adaptive
    adaptive.stroke_bound = adaptive.bound
    if not adaptive.enabled:
        adaptive.rate = ONE
    elif not m.stroke.in_wood or m.guard.state != State.FEEDING:
        adaptive.rate, adaptive.bound = adaptive.entry_rate, Bound.ENTRY
        adaptive.entering_strokes = adaptive.entry_strokes
    else:
        wanted = _rate_by_load(adaptive, m.feed.followed_rate, cutting_load)
        _approach(adaptive, _rate_by_force(m, wanted) if adaptive.force_load else wanted)


def _rate_by_load(adaptive: Adaptive, fed: int, cutting_load: int) -> int:
    wanted = adaptive.set_load * fed // cutting_load
    adaptive.bound = Bound.SET_POINT
    if adaptive.lightest_load:
        lightness = min(adaptive.lightest_load * fed // cutting_load, ONE - 1)
        row = lightness >> 10
        low = adaptive.allowed_rates[row]
        allowed = low + (((adaptive.allowed_rates[row + 1] - low) * (lightness & 0x3FF)) >> 10)
        if allowed < min(wanted, ONE):
            adaptive.bound = adaptive.allowed_bounds[row]
            return allowed
    return wanted


def _rate_by_force(m: Memory, wanted: int) -> int:
    """Blunt saws push back harder than any table knows. The force goes as about the square root of the feed."""
    cell = m.cells[Channel.FEED_FORCE]
    spare = m.adaptive.force_load - (cell.stroke_highest_load - cell.stroke_lowest_load)  # it is nil on the return
    allowed = m.feed.followed_rate + ((m.feed.followed_rate * spare) >> 13)
    if allowed >= wanted:
        return wanted
    m.adaptive.bound = Bound.SAWS
    return allowed


def _approach(adaptive: Adaptive, wanted: int) -> None:
    """It falls at once, and rises half of the way."""
    rate = adaptive.rate
    if wanted <= rate:
        rate = wanted
    elif adaptive.entering_strokes:  # the saws were not yet in the wood for a whole stroke, so the load reads low
        adaptive.bound = Bound.ENTRY
    else:
        rate += min((wanted - rate) >> 1, _RISE_MAX)
        if wanted - rate > _SETTLED:
            adaptive.bound = Bound.RISING
    if adaptive.entering_strokes:
        adaptive.entering_strokes -= 1
    adaptive.rate = max(adaptive.floor_rate, min(rate, ONE))
