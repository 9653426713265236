"""For the jam trip, in each of a turn's 32 sectors: the load to expect, and how much more the wood may add.

A knot or a log's entry loads the crank as suddenly as a jam does. Only the feed force tells them apart, so the
allowance for the cut is small only while that force is as it was in the last turns.
"""

from framesaw.shared.layout.codes import Channel
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.jam import (
    ARMED_TURNS,
    COASTING_TURNS,
    FORCE_SECTORS,
    FORCE_SECTORS_FROM,
    JOLT_MAX,
    SECTORS,
    USUAL_MAX,
)

_CUT_FROM = 2
_CUT_TO = 22  # smoothing delays the cut by four sectors, and widens it


def enter_sector(m: Memory, sector: int) -> None:
    """Only what cannot wait. `feel_wood` does the rest in the next tick."""
    jam, sectors = m.jam, m.jam_sectors
    left = jam.sector
    step = (max(-JOLT_MAX, min(jam.unlearned_sum, JOLT_MAX)) * sectors.learning_q12 + 2048) >> 12
    sectors.usual_load[left] = max(-USUAL_MAX, min(sectors.usual_load[left] + step, USUAL_MAX))
    jam.unlearned_sum = 0
    sectors.speed_sum += m.crank.speed
    jam.sector, sectors.unfelt_sector = sector, left
    # The sash's inertia and the encoder's run-out both grow with the square of the speed.
    ratio_q12 = min((m.crank.speed * sectors.inverse_speed_q26) >> 14, 8192)
    jam.expected_load = (sectors.usual_load[sector] * ((ratio_q12 * ratio_q12) >> 12)) >> 12


def feel_wood(m: Memory) -> None:
    jam, sectors = m.jam, m.jam_sectors
    left = sectors.unfelt_sector
    sectors.unfelt_sector = -1
    jam.most_gained_sum -= (jam.most_gained_sum + 64) >> 7
    jam.most_jolt -= (jam.most_jolt + 64) >> 7
    if m.feed.rate or not sectors.idle_allowance:
        sectors.fed_sectors = 2 * SECTORS
    elif sectors.fed_sectors:
        sectors.fed_sectors -= 1
    if jam.sector == 0:
        _begin_turn(m)
    elif sectors.wood_force:
        _compare_force(m, left, m.cells[Channel.FEED_FORCE].load)
    _set_allowances(m)


def _begin_turn(m: Memory) -> None:
    jam, sectors = m.jam, m.jam_sectors
    if jam.turns < ARMED_TURNS:
        jam.turns += 1
        jam.lost_sum = 0
        if jam.turns < ARMED_TURNS:  # the last turn of the learning is the first measure of the noise
            jam.gained_sum = jam.most_gained_sum = jam.most_jolt = 0
    slowed = sectors.last_speed_sum - sectors.speed_sum
    if sectors.fed_sectors or slowed < 0:
        sectors.slowing_turns = 0
    elif sectors.slowing_turns < COASTING_TURNS and slowed > sectors.speed_sum >> 11:
        sectors.slowing_turns += 1
    sectors.last_speed_sum = sectors.speed_sum
    sectors.speed_sum = 0
    sectors.last_cut_force = sectors.force_sum >> 3
    sectors.force_sum = sectors.force_rise = 0
    sectors.wood_changed = 1 if sectors.last_cut_force < sectors.wood_force or not sectors.wood_force else 0


def _compare_force(m: Memory, left: int, force: int) -> None:
    sectors = m.jam_sectors
    at = left - FORCE_SECTORS_FROM
    if 0 <= at < FORCE_SECTORS:
        rise = force - sectors.usual_force[at]
        sectors.usual_force[at] = force - (rise >> 2)
        sectors.force_rise = (sectors.force_rise + rise) >> 1
        if sectors.force_rise > sectors.last_cut_force >> 3:
            sectors.wood_changed = 1
    if (left + 4) & 8:  # the middle of the cut, less that of the return, so that the cell's zero drops out
        sectors.force_sum += force if left < 16 else -force


def _set_allowances(m: Memory) -> None:
    jam, sectors = m.jam, m.jam_sectors
    allowance = sectors.return_allowance
    jam.gain_allowance = allowance - (allowance >> 2)
    if not sectors.fed_sectors:
        # Once the motor is off, the sawyer may put on a brake.
        allowance = JOLT_MAX if sectors.slowing_turns == COASTING_TURNS else sectors.idle_allowance
    elif jam.sector <= _CUT_TO:
        jam.gain_allowance = JOLT_MAX  # a cut may end at any time
        peak = sectors.any_cut_allowance if sectors.wood_changed else sectors.steady_cut_allowance
        shape_q12 = (jam.sector - _CUT_FROM) * (_CUT_TO - jam.sector) * 41
        allowance = max(allowance, (peak * shape_q12) >> 12)
    if allowance > jam.allowance:  # or a load that still grows would seem to be past its peak
        jam.peak_excess = max(0, jam.peak_excess + jam.allowance - allowance)
    jam.allowance = allowance


def force_has_leapt(m: Memory) -> bool:
    """On the brink of a trip: a log that entered within this sector has not been felt yet."""
    sectors = m.jam_sectors
    at = m.jam.sector - FORCE_SECTORS_FROM
    if sectors.wood_changed or not sectors.fed_sectors or not 0 <= at < FORCE_SECTORS:
        return False
    if m.cells[Channel.FEED_FORCE].load <= sectors.usual_force[at] + (sectors.last_cut_force >> 2):
        return False
    sectors.wood_changed = 1
    m.jam.allowance = sectors.any_cut_allowance  # until the next sector
    return True
