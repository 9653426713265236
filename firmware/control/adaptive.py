"""Adaptive feed: the rate for the next stroke, from the load of the last.

Load is in proportion to the feed and to the depth of cut, so one stroke tells how deep the cut is. The host's table
gives the greatest feed for that depth. Hard wood counts as a deeper cut, which errs towards less feed. A knot does not:
it fills no gullet, and a log thickens only slowly. The set-point and the feed force's limit act in knots too.
"""

from framesaw.shared.layout.codes import Bound, Channel, State
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.rate import SETTLING_STROKES, Adaptive
from framesaw.shared.layout.memory import ONE

_RISE_MAX = 1638  # a tenth of full feed in a stroke
_SETTLED = 164  # within 1 % of the wanted rate
_HUM_MAX = 4096  # a quarter of the feed force's limit
_HUM_RISE_MAX = 164  # in a stroke, so that a log's ends are not taken for hum


def adapt_rate(m: Memory, cutting_load: int) -> None:
    adaptive = m.adaptive
    adaptive.stroke_bound = adaptive.bound
    cell = m.cells[Channel.FEED_FORCE]
    swing = cell.stroke_highest_load - cell.stroke_lowest_load  # the force is nil on the return
    if not adaptive.enabled:
        adaptive.rate = ONE
    elif not m.stroke.in_wood or m.guard.state != State.FEEDING:
        adaptive.rate, adaptive.bound = adaptive.entry_rate, Bound.ENTRY
        adaptive.entering_strokes = adaptive.entry_strokes + SETTLING_STROKES
        adaptive.hum_load = min(min(swing, _HUM_MAX), adaptive.hum_load + _HUM_RISE_MAX)
    else:
        wanted = _rate_by_load(adaptive, m.feed.followed_rate, cutting_load)
        _approach(adaptive, _rate_by_force(m, wanted, swing) if adaptive.force_load else wanted)


def _rate_by_load(adaptive: Adaptive, fed: int, cutting_load: int) -> int:
    wanted = adaptive.set_load * fed // cutting_load
    adaptive.bound = Bound.SET_POINT
    if adaptive.lightest_load:
        lightness = min(adaptive.lightest_load * fed // cutting_load, ONE - 1)
        if adaptive.taper_q14 and not adaptive.entering_strokes:
            before, taper = adaptive.lightness_q14, adaptive.taper_q14
            lightness = max(before - taper, min(lightness, before + max(taper, (lightness - before) >> 3)))
        adaptive.lightness_q14 = lightness
        row = lightness >> 10
        low = adaptive.allowed_rates[row]
        allowed = low + (((adaptive.allowed_rates[row + 1] - low) * (lightness & 0x3FF)) >> 10)
        if allowed < min(wanted, ONE):
            adaptive.bound = adaptive.allowed_bounds[row]
            return allowed
    return wanted


def _rate_by_force(m: Memory, wanted: int, swing: int) -> int:
    """Blunt saws push back harder than any table knows. The force goes as about the square root of the feed."""
    spare = m.adaptive.force_load + m.adaptive.hum_load - swing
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
    elif adaptive.entering_strokes > SETTLING_STROKES:  # no whole stroke in the wood yet, so the load reads low
        adaptive.bound = Bound.ENTRY
    else:
        rate += min((wanted - rate) >> 1, _RISE_MAX)
        if wanted - rate > _SETTLED:
            adaptive.bound = Bound.RISING
    if adaptive.entering_strokes:
        adaptive.entering_strokes -= 1
    adaptive.rate = max(adaptive.floor_rate, min(rate, ONE))
