"""The sawyer's rate knob, and the faster and slower buttons. The board shows them only by the rate that they set."""

from framesaw.host.commission.job import CommissionJob
from framesaw.shared.layout.memory import ONE, Pin, S
from framesaw.shared.layout.wire import Flag

_NEAR_PERCENT = 4.0


def rate_percent(job: CommissionJob) -> float:
    """The rate that is asked for."""
    return 100 * job.controller.status().words[S.RATE] / ONE


def _check_knob(job: CommissionJob) -> None:
    seen: list[float] = []
    least = job.machine.rate.least_percent

    def complaint() -> str | None:
        job.controller.wait(0.15)
        lowest, last = min(seen), rate_percent(job)
        seen.clear()
        if Flag.KNOB_BROKEN in job.controller.status().flags:
            return "The rate knob's wire is broken or shorted, or a resistor at one of its ends is missing."
        if last < least + _NEAR_PERCENT:
            return "The rate knob works the wrong way round. Swap the wires at its two ends."
        if lowest > least + _NEAR_PERCENT or last < 100 - _NEAR_PERCENT:
            return (
                f"The rate knob gave {lowest:.0f} to {last:.0f} %, and should give {least:g} to 100. Check its wires."
            )
        return None

    instruction = "Turn the rate knob fully down, and then fully up."
    job.talk.wait_for(instruction, complaint, lambda: seen.append(rate_percent(job)))


def _check_buttons(job: CommissionJob) -> None:
    rate = job.machine.rate
    start = min(100.0, max(60.0, rate.least_percent + 2 * rate.step_percent))
    expected = min(100.0, max(rate.least_percent, start - 2 * rate.step_percent) + rate.step_percent)

    def complaint() -> str | None:
        job.controller.wait(0.1)
        last = rate_percent(job)
        job.controller.set_rate(start)
        if abs(last - expected) < 0.6:
            return None
        return (
            f"The rate went from {start:g} % to {last:.0f} %, and should go to {expected:g} %. Look for a broken or "
            "swapped wire of the faster and slower buttons."
        )

    job.controller.set_rate(start)
    job.talk.wait_for("Press the slower button twice, and then the faster button once.", complaint)


def check_rate_controls(job: CommissionJob) -> int:
    """Tries those that are wired, puts the rate back, and returns how many inputs they are."""
    knob, faster, slower = (job.configuration.gpio(pin) >= 0 for pin in (Pin.RATE_KNOB, Pin.FASTER, Pin.SLOWER))
    if not (knob or (faster and slower)):
        return 0
    before = rate_percent(job)
    try:
        if knob:
            _check_knob(job)
        if faster and slower:
            _check_buttons(job)
    finally:
        job.controller.set_rate(max(0.5, before))
    return knob + 2 * (faster and slower)
