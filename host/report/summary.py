"""A survey as plain JSON values. The page's words and the terminal's are both made from this."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from framesaw.host.report.survey import Survey
from framesaw.host.report.wear import trends
from framesaw.host.report.wood import SHORTEST_LOG_MM

SUMMARY_VERSION = 1


def start_time(survey: Survey) -> datetime:
    """In this computer's time zone."""
    try:
        return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=survey.start_ns / 1e9)).astimezone()
    except (OverflowError, OSError, ValueError):
        return datetime.fromtimestamp(0, UTC)


def _marks(survey: Survey) -> list[str]:
    """What keeps this from being a plain record of a real saw."""
    origins = {source.origin for source in survey.sources}
    marks = {
        "simulator": any("sim" in origin for origin in origins)
        or ("replay" not in origins and any("sim" in board for board in survey.boards)),
        "replay": "replay" in origins,
        "hil_mode": survey.hil_mode,
        "black_box": any(source.is_black_box for source in survey.sources),
    }
    return [mark for mark, present in marks.items() if present]


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return round(value, 4) if isinstance(value, float) else value


def _per_hour(sawn_mm: float, seconds: float) -> float | None:
    return 3.6 * sawn_mm / seconds if seconds >= 1 else None


def summarise(survey: Survey) -> dict[str, Any]:
    wood, sheet, events, setup = survey.wood, survey.timesheet, survey.events, survey.main_setup
    total_s, (first_s, last_s) = sheet.durations.total_s, survey.span_s
    peaks = [signals.envelopes["torque_nm"].highest for signals in (survey.ticks, survey.strokes)]
    summary = {
        "version": SUMMARY_VERSION,
        "machine": setup.machine.name if setup and setup.machine else None,
        "drive": setup.machine.feed.drive if setup and setup.machine else None,
        "marks": _marks(survey),
        "start": start_time(survey).isoformat(timespec="seconds"),
        "duration_s": last_s - first_s,
        "logs_sawn": wood.logs,
        "log_unfinished": wood.log_mm >= SHORTEST_LOG_MM,
        "sawn_m": wood.sawn_mm / 1000,
        "fed_m": wood.fed_mm / 1000,
        "metres_assumed": wood.metres_assumed,
        "metres_per_hour": _per_hour(wood.sawn_mm, sheet.logged_s),
        "feeding_metres_per_hour": _per_hour(wood.sawn_mm, total_s("cutting", "limited", "air")),
        "cutting_s": total_s("cutting", "limited"),
        "limited_s": total_s("limited"),
        "lowered_rate_s": sheet.lowered_rate_s,
        "air_s": total_s("air"),
        "stopped_s": total_s("stopped", "fault"),
        "fault_s": total_s("fault"),
        "unlogged_s": total_s("unlogged"),
        "limits": {
            name: {"seconds": seconds, "times": sheet.limit_times[name]}
            for name, seconds in sorted(sheet.limit_s.items(), key=lambda item: -item[1])
        },
        "limited_by_s": sheet.limited_by_s(),
        "disturbances": survey.disturbances.by_cause() if survey.disturbances.counted else None,
        "fault_counts": {name: kind.count for name, kind in events.fault_kinds.items()},
        "faults": [{"time_s": f.time_s, "fault": f.fault, "what": f.text, "earlier": f.earlier} for f in events.faults],
        "notes": [{"time_s": note.time_s, "text": note.text} for note in events.notes],
        "peak_torque_nm": max((peak for peak in peaks if peak is not None), default=None),
        "work_kj_m": wood.work_kj_m,
        "trends": [asdict(trend) | {"verdict": trend.verdict} for trend in trends(wood.stretches)],
        "configuration_changes": events.counts["configuration"],
        "strokes": sum(source.strokes for source in survey.sources),
        "ticks": sum(source.ticks for source in survey.sources),
        "gaps": {"count": events.counts["gap"], **{key: events.lost[key] for key in ("ticks", "strokes", "link")}},
        "files": [
            {
                "path": str(source.reader.path),
                "source": source.origin,
                "level": source.reader.metadata.get("level"),
                "from_s": source.first_s,
                "to_s": source.last_s,
                "complete": source.reader.complete,
                "damaged": bool(source.reader.damage),
            }
            for source in survey.sources
        ],
        "warnings": survey.warnings,
    }
    return dict(_rounded(summary)) | {"check": survey.checker.as_dict()}
