"""Feed: an electronic cam. Each tick sends the rise of the table since the last one, times the rate in force.

Every rounding keeps its remainder, so no error builds up. Feed that could not be sent in time is dropped.
"""

from framesaw.firmware.control.crank import angle_turned
from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.feed import Cam, Feed
from framesaw.shared.layout.memory import CAM_SEGMENTS, COUNTER_MASK, HALF_TURN, ONE, TURN_MASK, Motion


def move_feed(m: Memory) -> None:
    feed, motion = m.feed, m.guard.motion
    # Aim at where the crank will be once these steps are out and the servo has followed them.
    phase = (m.crank.angle + angle_turned(m.crank.speed, m.cam.lead_us)) & TURN_MASK
    rise_q8 = _follow_cam(m.cam, phase, motion)
    if motion == Motion.NONE:
        feed.ramp_q14 = feed.rate = feed.steps = 0
        return
    _ramp(m)
    rate = feed.rate
    if motion != Motion.CAM:
        rise_q8 = feed.jog_per_tick_q8
    elif m.clock.dt_us > m.clock.late_us:
        rate = rate * m.clock.period_us // m.clock.dt_us
    steps_q8 = _scaled(feed, rise_q8, rate)
    _send(feed, -steps_q8 if motion == Motion.JOG_BACK else steps_q8)


def _cam_at(cam: Cam, phase: int) -> int:
    """Steps from top dead centre, Q8."""
    segment = phase >> 15
    start = cam.table_q8[segment]
    return start + (((cam.table_q8[segment + 1] - start) * (phase & 0x7FFF)) >> 15)


def _follow_cam(cam: Cam, phase: int, motion: int) -> int:
    """Its rise since the last tick, in Q8 steps. While it drives the feed it never goes backwards."""
    if motion == Motion.CAM and ((phase - cam.phase) & TURN_MASK) >= HALF_TURN:
        return 0
    steps_q8 = _cam_at(cam, phase)
    rise_q8 = steps_q8 - cam.steps_q8
    if phase < cam.phase and motion == Motion.CAM:  # past top dead centre
        carry = cam.carry_q20 + cam.fraction_q20
        rise_q8 += cam.table_q8[CAM_SEGMENTS] + (carry >> 20)
        cam.carry_q20 = carry & 0xFFFFF
    cam.phase, cam.steps_q8 = phase, steps_q8
    return rise_q8


def _ramp(m: Memory) -> None:
    feed, clock = m.feed, m.clock
    reach = feed.ramp_per_us * (clock.period_us if clock.dt_us > clock.late_us else clock.dt_us)
    target = 0
    if m.guard.driven:
        target = (m.governor.target_rate if m.guard.motion == Motion.CAM else ONE) << 14
    ramp = feed.ramp_q14
    if ramp != target:
        ramp = min(ramp + reach, target) if ramp < target else max(ramp - reach, target)
    feed.ramp_q14, feed.rate = ramp, ramp >> 14


def _scaled(feed: Feed, rise_q8: int, rate: int) -> int:
    """rise × rate in two halves, since the whole product can pass 32 bits."""
    low = (rise_q8 & 0x3FFF) * rate + feed.scale_carry_q14
    feed.scale_carry_q14 = low & 0x3FFF
    return (rise_q8 >> 14) * rate + (low >> 14)


def _send(feed: Feed, steps_q8: int) -> None:
    steps_q8 += feed.step_carry_q8
    feed.step_carry_q8 = steps_q8 & 0xFF
    most = feed.steps_per_tick_max
    feed.steps = max(-most, min(steps_q8 >> 8, most))
    feed.position_steps = (feed.position_steps + feed.steps) & COUNTER_MASK
