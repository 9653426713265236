"""The 0 to 10 V output for a speed-controlled feed drive, and its trim by the measuring wheel."""

from framesaw.shared.layout.groups import Memory
from framesaw.shared.layout.groups.feed import TEN_VOLTS_DUTY_Q14
from framesaw.shared.layout.memory import COUNTER_MASK, ONE, Motion


def set_speed_output(m: Memory) -> None:
    """The feed follows the crank's speed, so that each stroke cuts the same."""
    output, motion = m.speed_output, m.guard.motion
    full = output.jog_duty_q14
    if motion == Motion.CAM:
        full = (((max(m.crank.speed, 0) + 32) >> 6) * output.duty_per_speed_q20 + 8192) >> 14
        full = min(full, 2 * ONE)
        full += (full * output.trim_q14 + 8192) >> 14
    duty = min((full * m.feed.rate + 8192) >> 14, TEN_VOLTS_DUTY_Q14)
    output.duty_q14 = -duty if motion == Motion.JOG_BACK else duty
    output.duty_sum = (output.duty_sum + duty) & COUNTER_MASK


def trim_speed(m: Memory, fed: int, moved: int) -> None:
    """A wheel that shows far more or less than was fed is off the log, and says nothing of the drive."""
    output = m.speed_output
    if abs(fed - moved) < fed >> 1 and abs(m.stroke.fed_rate - fed) < fed >> 4:
        most = output.trim_max_q14
        error_q14 = max(-most, min(((fed - moved) << 14) // fed, most))
        # A slow drive shows the last correction late, so it gets a smaller one.
        output.trim_q14 = max(-most, min(output.trim_q14 + ((error_q14 * m.feed.follow_gain_q14 + 32768) >> 16), most))
