"""A controller's status, in words for the terminal."""

from typing import Any

from framesaw.host.faults import DISTURBANCE_ADVICE, LIMIT_ADVICE, diagnose
from framesaw.host.link.status import Status
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Fault, Limit, Output, Panel, State

_MEANING = {
    State.UNCONFIGURED: "no outputs until it has a configuration",
    State.BOOTING: "outputs off while the inputs settle",
    State.IDLE: "waiting for the saw to come up to speed",
    State.READY: "the feed may be started",
    State.FEEDING: "the log is moving",
    State.STOPPING: "the feed is ramping out",
    State.JOGGING: "the log is moving",
    State.FAULT: "feed and main drive are off until it is reset",
}
_AWAITED = {
    Panel.INTERLOCK_OK: "the interlock (close the guards, and reset the safety relay)",
    Panel.SERVO_OK: "the feed drive (servo_ok) to report that it is ready",
}


def meaning_of_state(status: Status) -> str:
    if status.state == State.FAULT and Output.PERMIT in status.outputs and not status.tripped_by:
        return "the feed is stopped until it is reset; THE SAW MAY STILL BE RUNNING"
    if status.state == State.FAULT and status.tripped_by not in (Fault.NONE, status.fault):
        return f"{_MEANING[State.FAULT]}; the main drive was tripped by {status.tripped_by.name.lower()}"
    if status.state == State.IDLE and status.waiting_for:
        return "waiting for " + ", and for ".join(_AWAITED[bit] for bit in status.waiting_for)
    if status.state == State.IDLE and status.configuration and status.configuration.settings.guard.watch_only:
        return "watching the saw"
    return _MEANING[status.state]


def _warnings(status: Status, values: dict[str, Any]) -> dict[str, str]:
    rows = {}
    if values["stuck_buttons"]:
        rows["Held"] = f"{values['stuck_buttons']}: it counts again only after it has been let go"
    if values["knob_broken"]:
        rows["Rate knob"] = "its wire is broken, so the rate is held at its least"
    if counts := [f"{name.replace('_', ' ')} {count}" for name, count in values["disturbances"].items() if count]:
        lost = f"; {values['feed_lost_ms']:g} ms of feed lost" if values["feed_lost_ms"] else ""
        rows["Disturbances"] = ", ".join(counts) + lost
    if frequent := status.frequent_disturbances:
        names = ", ".join(kind.name.lower().replace("_", " ") for kind in frequent)
        advice = " ".join(dict.fromkeys(DISTURBANCE_ADVICE[kind] for kind in frequent))
        rows["WARNING"] = f"these keep coming: {names}. {advice}"
    if values.get("push_adds_protection"):
        rows["Protection"] = (
            "the configuration is from an older framesaw. A new `framesaw config push` adds protection: the jam trip, "
            "and the stop for a dragging saw"
        )
    return rows


def _readings(status: Status, configuration: Configuration, values: dict[str, Any]) -> dict[str, str]:
    """The rows for the parts that this saw has."""
    machine = configuration.machine
    rows = {"Machine": machine.name, "Crank": f"{status.rpm:z.1f} rpm, {'homed' if status.homed else 'not homed'}"}
    if machine.feed.drive != "none":
        asked = f"{status.feed_percent:.0f} % of {values['rate_percent']:g} % asked"
        rows["Feed"] = f"{asked}; at {values['feed_mm']:.1f} mm"
    name, bound = ("Load", "the motor's peak") if machine.coupling.kind == "none" else ("Coupling", "release")
    rows[name] = f"{values['torque_nm']:z.0f} N·m, {values['margin_percent']:.0f} % short of {bound}"
    loads = (("feed force", "feed_force_n"), ("clamp", "clamp_n"), ("tension", "tension_n"))
    if forces := ", ".join(f"{name} {values[key]:z.0f} N" for name, key in loads if values[key] is not None):
        rows["Forces"] = forces
    return rows | {
        "Inputs on": ", ".join(name for name, on in values["inputs"].items() if on) or "none",
        "Outputs on": ", ".join(name for name, on in values["outputs"].items() if on) or "none",
        "Tick": f"worst {values['worst_tick_us']} µs of {configuration.scales.tick_s * 1e6:.0f}; "
        f"{values['overruns']} overruns",
    }


def past_faults(status: Status, info: dict[str, Any]) -> list[dict[str, Any]]:
    """Newest first. Values have units only if the fault came under today's configuration."""
    faults = []
    for code, value, limit, channel, revolution, crc, *_ in reversed(info["history"]["faults"]):
        same = status.configuration if status.configuration and status.configuration.crc == crc else None
        faults.append(diagnose(Fault(code), value, limit, channel, same).as_dict() | {"revolution": revolution})
    return faults


def one_line(values: dict[str, Any]) -> str:
    """From Status.as_dict()."""
    reason = values["fault"] or values["limit"]
    state = values["state"] + (f" ({reason.replace('_', ' ')})" if reason else "")
    return f"{state}, {values['rpm']:z.0f} rpm, feed {values['feed_percent']:.0f} %"


def describe(status: Status, info: dict[str, Any]) -> str:
    values, history = status.as_dict(), info["history"]
    rows = {"State": f"{values['state']}: {meaning_of_state(status)}"} | _warnings(status, values)
    if values["hil_mode"]:
        rows["HIL MODE"] = "its inputs come from a bench, and its real outputs are held off"
    if values["rig_mode"]:
        rows["RIG MODE"] = "it runs the rig's machine, not its own, until it is switched off and on"
    if status.limit != Limit.NONE:
        rows["Limited"] = LIMIT_ADVICE[status.limit]
    if status.configuration:
        rows |= _readings(status, status.configuration, values)
    heap = f", {info['heap_free_bytes'] // 1000} kB free" if "heap_free_bytes" in info else ""
    rows["Board"] = f"{info['board']}, firmware {info['firmware']} on {info.get('runtime', 'unknown')}{heap}"
    rows["Lifetime"] = ", ".join(f"{name} {history[name]}" for name in ("revolutions", "trips", "ratchets"))
    if faults := past_faults(status, info):
        rows["Last faults"] = ", ".join(f"{fault['fault']} at revolution {fault['revolution']}" for fault in faults[:3])
    if values["black_box_full"]:
        rows["Black box"] = "holds a fault, and takes no other until `framesaw blackbox` fetches it"
    text = "\n".join(f"{name:<12} {value}" for name, value in rows.items())
    return f"{text}\n\n{status.diagnosis}" if status.diagnosis else text
