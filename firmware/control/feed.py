"""Feed: an electronic cam. Each tick sends the rise of the feed law since the last one, times the rate in force.

The host may give a law for each quarter of the rate, and the feed is then a blend of the two on either side. Speeds are
blended, not positions, so a new rate never moves the log by itself.
Every rounding keeps its remainder, so no error builds up. Feed that could not be sent in time is dropped.
"""

from framesaw.firmware.control.crank import angle_turned
from framesaw.firmware.control.speed_drive import set_speed_output
from framesaw.shared.layout.codes import FeedDrive
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.feed import NO_LAW, SLOW_LAW_WORDS, Cam, Feed
from framesaw.shared.layout.memory import CAM_SEGMENTS, COUNTER_MASK, HALF_TURN, ONE, TURN_MASK, Motion


def move_feed(m: Memory) -> None:
    feed, cam, motion = m.feed, m.cam, m.guard.motion
    # Aim at where the crank will be once these steps are out and the servo has followed them.
    phase = (m.crank.angle + angle_turned(m.crank.speed, cam.lead_us)) & TURN_MASK
    if motion != Motion.CAM:
        cam.phase, cam.law = phase, NO_LAW
        feed.grip_q14 = ONE if motion else m.governor.grip_target_q14
    if motion == Motion.NONE:
        feed.ramp_q14 = feed.rate = feed.steps = m.speed_output.duty_q14 = 0
        return
    _ramp(m)
    if motion == Motion.CAM:
        steps_q8 = _follow_cam(m, phase)
    else:
        steps_q8 = _weighted(feed, feed.jog_per_tick_q8, feed.rate, 0, 0)
    _send(feed, -steps_q8 if motion == Motion.JOG_BACK else steps_q8)
    if feed.drive == FeedDrive.SPEED:
        set_speed_output(m)


def _ramp(m: Memory) -> None:
    """A change of the law's rate or of the grip's share adds acceleration, so only one changes at a time."""
    feed, clock = m.feed, m.clock
    reach = feed.ramp_per_us * (clock.period_us if clock.dt_us > clock.late_us else clock.dt_us)
    target = 0
    if m.guard.driven:
        target = (m.governor.target_rate if m.guard.motion == Motion.CAM else ONE) << 14
    ramp, grip = feed.ramp_q14, feed.grip_q14
    grip_target = m.governor.grip_target_q14 if m.guard.motion == Motion.CAM else ONE
    if ramp > target:
        ramp = max(ramp - reach, target)
    elif grip > grip_target:
        grip = max(grip - max(reach >> 14, 1), grip_target)
    elif ramp < target:
        ramp = min(ramp + reach, target)
    elif grip < grip_target:
        grip = min(grip + max(reach >> 14, 1), grip_target)
    feed.ramp_q14, feed.grip_q14, feed.rate = ramp, grip, ((ramp >> 14) * grip) >> 14


def _follow_cam(m: Memory, phase: int) -> int:
    """The steps since the last tick, Q8. The feed never goes backwards."""
    feed, cam = m.feed, m.cam
    if ((phase - cam.phase) & TURN_MASK) >= HALF_TURN:
        return 0
    below_full = ONE - (feed.ramp_q14 >> 14)
    law = min(below_full >> 12, cam.slow_laws)
    if law != cam.law:
        cam.law = law
        _read_laws(cam, cam.phase)
    upper_from_q8, lower_from_q8 = cam.upper_q8, cam.lower_q8
    if phase < cam.phase:  # past top dead centre
        carry = cam.carry_q20 + cam.fraction_q20
        cam.carry_q20 = carry & 0xFFFFF
        turn_q8 = cam.table_q8[CAM_SEGMENTS] + (carry >> 20)
        upper_from_q8 -= turn_q8
        lower_from_q8 -= turn_q8
    cam.phase = phase
    _read_laws(cam, phase)

    # Every table spans the full feed, so the two weights add up to the rate.
    rate = feed.rate
    lower_rate = ((below_full & 0xFFF) * (cam.slow_laws - law) * feed.grip_q14) >> 14
    if m.clock.dt_us > m.clock.late_us:
        rate = rate * m.clock.period_us // m.clock.dt_us
        lower_rate = lower_rate * m.clock.period_us // m.clock.dt_us
    return _weighted(feed, cam.upper_q8 - upper_from_q8, rate - lower_rate, cam.lower_q8 - lower_from_q8, lower_rate)


def _read_laws(cam: Cam, phase: int) -> None:
    """Steps from top dead centre, Q8, by the law in force and by the next slower one."""
    law = cam.law
    if law:
        cam.upper_q8 = _slow_law_at(cam, law - 1, phase)
    else:
        segment = phase >> 15
        start = cam.table_q8[segment]
        cam.upper_q8 = start + (((cam.table_q8[segment + 1] - start) * (phase & 0x7FFF)) >> 15)
    if law < cam.slow_laws:
        cam.lower_q8 = _slow_law_at(cam, law, phase)


def _slow_law_at(cam: Cam, number: int, phase: int) -> int:
    entry = number * SLOW_LAW_WORDS + (phase >> 18)
    start = cam.slow_tables_q8[entry]
    return start + ((((cam.slow_tables_q8[entry + 1] - start) >> 4) * ((phase >> 4) & 0x3FFF)) >> 10)


def _weighted(feed: Feed, upper_q8: int, upper_rate: int, lower_q8: int, lower_rate: int) -> int:
    """The sum of each rise × its rate, in two halves, since a whole product can pass 32 bits."""
    low = (upper_q8 & 0x3FFF) * upper_rate + (lower_q8 & 0x3FFF) * lower_rate + feed.scale_carry_q14
    feed.scale_carry_q14 = low & 0x3FFF
    return (upper_q8 >> 14) * upper_rate + (lower_q8 >> 14) * lower_rate + (low >> 14)


def _send(feed: Feed, steps_q8: int) -> None:
    steps_q8 += feed.step_carry_q8
    feed.step_carry_q8 = steps_q8 & 0xFF
    most = feed.steps_per_tick_max
    feed.steps = max(-most, min(steps_q8 >> 8, most))
    feed.position_steps = (feed.position_steps + feed.steps) & COUNTER_MASK
