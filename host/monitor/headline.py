"""The state in a word, why, and what to do about it."""

from dataclasses import dataclass
from typing import Any

from framesaw.host.faults import ADVICE
from framesaw.host.report.words import limit_advice, limit_name
from framesaw.shared.layout.codes import Fault

_STOPPED_BY = {
    "button": "Stopped by the stop button.",
    "command": "Stopped from a computer.",
    "host_lost": "Stopped because the program that started it fell silent.",
    "fault": "Stopped by a fault.",
}
_AWAITED = {
    "interlock_ok": ("The interlock is open.", "Close the guards, and reset the safety relay."),
    "servo_ok": ("The feed drive is not ready yet.", "If this lasts, look at the drive and its ready wire."),
}


@dataclass(frozen=True)
class Headline:
    word: str
    tone: str  # run, ready, quiet, warn or fault
    reason: str
    cure: str = ""
    causes: str = ""


def _fault(status: dict[str, Any]) -> Headline:
    diagnosis, present = status["diagnosis"], status["cause_present"]
    causes = f"Likely causes: {diagnosis['causes']}"
    if present == status["fault"]:
        causes += " The cause is still there."
    elif present:
        causes += f" Also present now: {present.replace('_', ' ')}. {ADVICE[Fault[present.upper()]].cure}"
    what, tripped_by = diagnosis["what"], status.get("tripped_by")
    if tripped_by and tripped_by != status["fault"]:
        what += f" Then {tripped_by.replace('_', ' ')} tripped the main motor."
    elif status["outputs"]["permit"] and not tripped_by:
        what += " Only the feed is stopped: THE SAW MAY STILL BE RUNNING."
    word = "Not set up" if status["state"] == "unconfigured" else f"Fault {diagnosis['code']}"
    return Headline(word, "fault", what, diagnosis["cure"], causes)


def headline(status: dict[str, Any], watched_from_rpm: float | None = None) -> Headline:
    """`status` is as `framesaw status --json` gives it. `watched_from_rpm` is None unless the saw is only watched."""
    state, limit, stopped = status["state"], status["limit"], _STOPPED_BY.get(status["stop_reason"], "")
    if status["diagnosis"]:
        return _fault(status)
    if state == "feeding" and limit == "adaptive":
        cause = status.get("limited_by") or limit
        reason = "Adaptive feed sets the rate." if cause == limit else f"The feed is set by {limit_name(cause)}."
        return Headline("Feeding", "run", reason, limit_advice(cause) or "")
    if state == "feeding" and limit:
        return Headline("Limited", "warn", f"The feed is held back by {limit_name(limit)}.", status["limit_advice"])
    if state == "feeding":
        return Headline("Feeding", "run", "Nothing limits the feed.")
    if state == "jogging":
        return Headline("Jogging", "run", "The log moves while the jog is held.")
    if state == "stopping":
        return Headline("Stopping", "warn", "The feed is ramping down.", stopped)
    if state == "idle" and (awaited := status.get("waiting_for")):
        reasons, cures = zip(*(_AWAITED[name] for name in awaited.split(", ")), strict=True)
        return Headline("Waiting", "quiet", " ".join(reasons), " ".join(cures))
    if state == "idle" and watched_from_rpm and status["rpm"] >= watched_from_rpm:
        return Headline("Watching", "run", "The saw is up to speed.", "The controller does not drive this saw's feed.")
    if state == "ready" and not status["inputs"]["stop_ok"]:
        return Headline("Ready", "ready", "The stop button is pressed, or its wire is broken.", "Release it to start.")
    if state == "ready":
        return Headline("Ready", "ready", stopped or "The saw is up to speed.", "Start the feed at the machine.")
    if state == "idle":
        reason = "The crank is not up to speed." if status["homed"] else "The crank is not homed yet."
        return Headline("Idle", "quiet", reason, "Start the main motor, and let it come up to speed.")
    if state == "booting":
        return Headline("Starting up", "quiet", "The controller is checking its inputs.")
    return Headline(state.capitalize(), "fault", "The controller gives no reason.", "Run `framesaw status`.")
