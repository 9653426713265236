"""The summary in plain sentences, for the top of the page and for the terminal."""

from typing import Any

from framesaw.host.check.findings import Disagreement
from framesaw.host.faults import LIMIT_ADVICE
from framesaw.host.html.page import Tone
from framesaw.host.machine.schema import Machine
from framesaw.host.report.disturbances import RECENT_MINUTES, disturbance_words
from framesaw.shared.layout.codes import Limit

Summary = dict[str, Any]
MARKS = {
    "simulator": "Simulated: this comes from the simulator, not from a real saw.",
    "replay": "Replay: the firmware ran on a recorded trace. No saw was being controlled.",
    "hil_mode": "HIL mode: the board was given made-up sensor readings, and its outputs were off. No log moved.",
    "black_box": "Black box: the board's own record of the moments before a fault. It bears the time when it was "
    "fetched, not that of the fault.",
}
_LIMIT_NAMES = {
    "torque": "high torque",
    "feed_force": "feed force",
    "clamp": "low clamp force",
    "tension": "low saw tension",
    "slip": "roller slip",
    "adaptive": "adaptive feed",
    "rate": "the sawyer's rate",
    "gullets": "the gullets",
    "motor": "the motor's power",
    "coupling": "the coupling's torque",
    "saws": "the saws' stiffness",
    "grip": "the rollers' grip",
    "set_point": "the set load",
    "entry": "the entry into a log",
    "rising": "the gradual rise",
}
_ADAPTIVE_ADVICE = {
    "gullets": "The gullets are as full as they may be. Teeth with larger gullets would allow more feed.",
    "motor": "The main motor gives all that it may. Sharper, thinner or fewer saws would allow more feed.",
    "coupling": "The torque is as near to the coupling's release as it may be. Sharper or fewer saws would allow more.",
    "saws": "More feed would make the saws wander. Sharpen them, and check their tension.",
    "grip": "More feed would make the rollers slip. Clean them, and check the clamp force.",
    "set_point": "The load is held at adaptive.load_nm.",
}


def limit_name(limit: str) -> str:
    return _LIMIT_NAMES.get(limit, limit.replace("_", " "))


def limit_title(limit: str) -> str:
    return limit_name(limit).removeprefix("the ").capitalize()


def limit_advice(limit: str) -> str | None:
    """What would let the saw feed faster. `limit` is a limit's name, or adaptive feed's reason."""
    return _ADAPTIVE_ADVICE.get(limit) or LIMIT_ADVICE.get(Limit.__members__.get(limit.upper(), Limit.NONE))


def torque_name(machine: Machine) -> str:
    """What the torque channel holds on this machine."""
    if machine.loads.torque.is_cell:
        return "Shaft torque" if machine.coupling.kind == "none" else "Coupling torque"
    return "Motor torque" if machine.loads.loop else "Torque, estimated from the speed"


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.2g} s" if 0.001 <= seconds < 1 else f"{round(seconds, 1):g} s"
    if round(seconds) < 3600:
        return "{} min {:02} s".format(*divmod(round(seconds), 60))
    return "{} h {:02} min".format(*divmod(round(seconds / 60), 60))


def brief_duration(seconds: float) -> str:
    """One number, for tiles and tables."""
    if seconds < 59.95:
        return duration(seconds)
    return f"{seconds / 60:.1f} min" if seconds < 3597 else f"{seconds / 3600:.1f} h"


def metres(length_m: float) -> str:
    return f"{length_m:.{0 if length_m >= 100 or not length_m else 1 if length_m >= 10 else 2}f} m"


def counted(count: int, noun: str) -> str:
    if noun == "time" and count in (1, 2):
        return "once" if count == 1 else "twice"
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def output_sentence(summary: Summary) -> str:
    logged = duration(summary["duration_s"] - summary["unlogged_s"])
    if not summary["strokes"] and summary["ticks"]:
        return f"The record is {logged} long. It has no stroke summaries, so no wood is measured."
    if summary["machine"] is None:
        return f"In {logged} the board had no configuration that this report can use, so no wood is measured."
    if summary["drive"] == "none" and not summary["sawn_m"]:
        return f"In {logged} the load shows no wood being cut."
    if not summary["fed_m"]:
        return f"In {logged} the feed did not run."
    if not summary["sawn_m"]:
        return f"In {logged} the feed ran {metres(summary['fed_m'])}, and the torque shows no wood being cut."
    logs = [counted(summary["logs_sawn"], "log")] if summary["logs_sawn"] else []
    logs += [f"part of {'another' if logs else 'a log'}"] if summary["log_unfinished"] else []
    return f"In {logged} the saw cut {metres(summary['sawn_m'])}{': ' if logs else ''}{' and '.join(logs)}."


def hourly_sentence(summary: Summary) -> str | None:
    overall, feeding = summary["metres_per_hour"], summary["feeding_metres_per_hour"]
    if not (overall and feeding):
        return None
    assumed = " The metres are assumed from the machine file's feed, because no wheel measured them."
    stops = f", or {feeding:,.0f} without the stops" if round(feeding) != round(overall) else ""
    return f"That is {overall:,.0f} metres an hour{stops}.{assumed * summary['metres_assumed']}"


def disturbance_sentence(summary: Summary) -> str | None:
    total = sum(cause["count"] for cause in (summary["disturbances"] or {}).values())
    return f"The controller rode through {counted(total, 'disturbance')}." if total else None


def growth_warnings(summary: Summary) -> list[str]:
    return [
        f"{title} {'is growing' if cause['growing'] else 'keeps coming'}: {cause['recent']:,} of {cause['count']:,} "
        f"came in the last {RECENT_MINUTES} minutes. {cure}".strip()
        for name, cause in (summary["disturbances"] or {}).items()
        for title, cure in [disturbance_words(name)]
        if cause["growing"] or cause["frequent"]
    ]


def limit_sentence(summary: Summary) -> str | None:
    if not summary["limits"]:
        return None
    names = [name for name in summary["limited_by_s"] if name != "rate"]
    share = 100 * summary["limited_s"] / max(summary["cutting_s"], 1e-9)
    return (
        f"The feed was held back for {duration(summary['limited_s'])}, {f'{share:.0f}' if share >= 1 else 'under 1'} % "
        f"of the cutting time, {'mostly ' * (len(names) > 1)}by {limit_name(names[0])}."
    )


def fault_sentence(summary: Summary) -> str:
    counts = summary["fault_counts"]
    if not counts:
        return "No fault was logged."
    kinds = (name.replace("_", " ") + f" ({count})" * (len(counts) > 1) for name, count in counts.items())
    total = sum(counts.values())
    return f"There {'was' if total == 1 else 'were'} {counted(total, 'fault')}: {', '.join(kinds)}."


def trend_sentence(trend: Summary) -> str:
    over = f"over {metres(trend['to_m'] - trend['from_m'])}"
    if trend["verdict"] == "steady":
        return (
            f"Cutting work for each metre shows no clear trend {over}: "
            f"{trend['rise_percent']:+z.0f} %, give or take {trend['doubt_percent']:.0f}."
        )
    change = f"{abs(trend['rise_percent']):.0f} % {over}, from {trend['start_kj_m']:.0f} to {trend['end_kj_m']:.0f} kJ"
    if trend["verdict"] == "falling":
        return f"Cutting work for each metre fell by {change}: smaller or softer logs, or sharper saws."
    return f"Cutting work for each metre rose by {change}. Unless the logs got larger or harder, the saws are dulling."


def gap_sentence(summary: Summary) -> str | None:
    gaps = summary["gaps"]
    missing = [counted(gaps[f"{noun}s"], noun) for noun in ("tick", "stroke") if gaps[f"{noun}s"]]
    parts = [f"The log has {counted(gaps['count'], 'gap')}: {' and '.join(missing)} missing."] if missing else []
    if gaps["link"]:
        parts.append(f"The link to the board dropped {counted(gaps['link'], 'time')}.")
    if summary["unlogged_s"] >= 1:
        parts.append(f"Nothing was logged for {duration(summary['unlogged_s'])}; what was sawn then is not counted.")
    return " ".join(parts) or None


def check_sentence(summary: Summary) -> tuple[str, Tone]:
    check = summary["check"]
    if first := check["first_disagreement"]:
        return f"The cross-check failed in {check['file']}, at {Disagreement(**first)}.", "fail"
    if check["ok"] is False:
        return "The cross-check cannot pass a damaged log. It found no error in what can be read.", "warn"
    if check["ok"] is None:
        why = (
            "it was turned off"
            if summary["ticks"] and not check["notes"]
            else "the log holds no ticks that can be checked"
        )
        return f"No cross-check: {why}.", "off"
    if not check["ticks"]:
        some = f"the first {check['strokes']:,}" if check["covered"] == "samples" else "its"
        return f"The log has no ticks to cross-check. Adaptive feed passed the check on {some} strokes.", "pass"
    if check["covered"] == "samples":
        return (
            f"The cross-check passed on samples of this long log: {check['ticks']:,} of {summary['ticks']:,} ticks, "
            "from its start, its faults and evenly through the rest. --full-check covers it all."
        ), "pass"
    return f"The cross-check passed: the controller's sums are right in all {check['ticks']:,} ticks.", "pass"


def marks(summary: Summary) -> list[str]:
    mixed = len({file["source"] for file in summary["files"]}) > 1
    return ["Part of this report only. " * mixed + MARKS[mark] for mark in summary["marks"]]


def story(summary: Summary) -> list[str]:
    latest = summary["trends"][-1:]
    sentences = [
        output_sentence(summary),
        hourly_sentence(summary),
        limit_sentence(summary),
        fault_sentence(summary),
        disturbance_sentence(summary),
        *map(trend_sentence, latest),
    ]
    if changes := summary["configuration_changes"]:
        sentences.append(f"The configuration changed {counted(changes, 'time')}.")
    return [sentence for sentence in sentences if sentence]


def cautions(summary: Summary) -> list[str]:
    warnings, gaps = summary["warnings"], gap_sentence(summary)
    more = [f"{len(warnings) - 12} more warnings are in the --json summary."] if len(warnings) > 12 else []
    return [*growth_warnings(summary), *warnings[:12], *more, *([gaps] if gaps else [])]


def as_text(summary: Summary) -> str:
    lines = [*marks(summary), *story(summary), *cautions(summary), check_sentence(summary)[0]]
    lines.append(f"Report: {summary['out']}")
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
