"""A survey as plain JSON values. The page's words and the terminal's are both made from this."""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from framesaw.host.report.output import SHORTEST_LOG_MM
from framesaw.host.report.survey import Survey
from framesaw.host.report.wear import trends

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


def summarise(survey: Survey) -> dict[str, Any]:
    output, sheet, diary, setup = survey.output, survey.timesheet, survey.diary, survey.main_setup
    total_s, (first_s, last_s) = sheet.durations.total_s, survey.span_s
    peaks = [signals.envelopes["torque_nm"].highest for signals in (survey.ticks, survey.strokes)]
    summary = {
        "version": SUMMARY_VERSION,
        "machine": setup.machine.name if setup and setup.machine else None,
        "marks": _marks(survey),
        "start": start_time(survey).isoformat(timespec="seconds"),
        "duration_s": last_s - first_s,
        "logs_sawn": output.logs,
        "log_unfinished": output.log_mm >= SHORTEST_LOG_MM,
        "sawn_m": output.sawn_mm / 1000,
        "fed_m": output.fed_mm / 1000,
        "cutting_s": total_s("cutting", "limited"),
        "limited_s": total_s("limited"),
        "air_s": total_s("air"),
        "stopped_s": total_s("stopped", "fault"),
        "fault_s": total_s("fault"),
        "unlogged_s": total_s("unlogged"),
        "limits": {
            name: {"seconds": seconds, "times": sheet.limit_times[name]}
            for name, seconds in sorted(sheet.limit_s.items(), key=lambda item: -item[1])
        },
        "fault_counts": {name: kind.count for name, kind in diary.fault_kinds.items()},
        "faults": [{"time_s": f.time_s, "fault": f.fault, "what": f.text, "earlier": f.earlier} for f in diary.faults],
        "notes": [{"time_s": note.time_s, "text": note.text} for note in diary.notes],
        "peak_torque_nm": max((peak for peak in peaks if peak is not None), default=None),
        "work_kj_m": output.work_kj_m,
        "trends": [asdict(trend) | {"verdict": trend.verdict} for trend in trends(output.stretches)],
        "configuration_changes": diary.counts["configuration"],
        "strokes": sum(source.strokes for source in survey.sources),
        "ticks": sum(source.ticks for source in survey.sources),
        "gaps": {"count": diary.counts["gap"], **{key: diary.lost[key] for key in ("ticks", "strokes", "link")}},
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
