"""The page, top down: what happened, then the evidence, then the detail."""

import math

from framesaw.host.html.charts import BLUE, RED, chart, dots, line
from framesaw.host.html.page import Badge, Page, Tone
from framesaw.host.machine.fit import FIT_NAMES
from framesaw.host.report import words
from framesaw.host.report.disturbances import disturbance_words
from framesaw.host.report.events import LISTED
from framesaw.host.report.laws import Laws
from framesaw.host.report.plots import Plots
from framesaw.host.report.summary import start_time
from framesaw.host.report.survey import Survey
from framesaw.host.report.wear import LEAST_STRETCHES
from framesaw.host.report.wood import STRETCH_MM
from framesaw.host.report.words import Summary, brief_duration, counted, duration, metres

_FILES_LISTED = 200
_CLOSEUPS_AT_TOP = 2  # more would push the shift's figures down the page
_TONES: dict[str, Tone] = {"fault": "fail", "limit": "warn", "gap": "warn", "link": "warn", "state": "off"}
_CHECKED = {
    "feed_steps": "Feed, steps",
    "feed_percent": "Feed ramp, %",
    "crank_deg": "Crank angle, °",
    "rpm": "Crank speed, rpm",
    "torque_nm": "Torque, N·m",
    "filtered_torque_nm": "Filtered torque, N·m",
    "pack_force_n": "Force on a leaf pack, N",
    "deflection_mm": "Leaf deflection, mm",
    "stress_mpa": "Leaf stress, MPa",
    "margin_percent": "Margin to release, %",
    "load_nm": "Load of a stroke, N·m",
    "fed_mm": "Feed of a stroke, mm",
    "peak_torque_nm": "Peak torque of a stroke, N·m",
    "twist_deg": "Twist of the coupling, °",
    "sudden_load_nm": "Sudden load on the crank, N·m",
    "adaptive_percent": "Adaptive rate, %",
    "limited_percent": "Rate after the limits, %",
    "speed_volts": "Speed output, V",
    "trim_percent": "Trim of the speed drive, %",
    "permit_in_overload": "Main drive permitted in an overload",
    "permit_in_jam": "Main drive permitted in a jam",
    "feed_in_twist": "Feed with a wrong twist",
    "twist_without_cause": "A twist fault with no cause",
    "jam_without_cause": "A jam trip with no cause",
    "steps_without_leave": "Steps sent while stopped",
}


def build_page(survey: Survey, summary: Summary, laws: Laws | None) -> Page:
    sources = survey.sources
    files = sources[0].name if len(sources) == 1 else counted(len(sources), "file")
    kind = "black box" if all(source.is_black_box for source in sources) else "sawing report"
    fit = f"{FIT_NAMES[summary['drive']]} fit · " if summary["drive"] else ""
    page = Page(
        f"{summary['machine'] or 'Frame saw'}: {kind}",
        f"{start_time(survey):%d %B %Y, %H:%M (UTC%z)} · {duration(summary['duration_s'])} · {fit}{files}",
    )
    plots = Plots(survey, page)
    _what_happened(page, survey, summary, plots)
    _faults(page, survey, plots)
    closeups_first = len(survey.events.faults) <= _CLOSEUPS_AT_TOP
    if closeups_first:
        plots.closeups()
    if kind != "black box":
        _time(page, summary, plots)
    _disturbances(page, summary)
    _wear(page, survey, summary, plots)
    plots.loads()
    if not closeups_first:
        plots.closeups("The first faults in close-up")
    if laws:
        laws.add_to(page, len(survey.setups) > 1)
    _check(page, summary, plots)
    _events(page, survey, plots)
    _files(page, survey, plots)
    return page


def _what_happened(page: Page, survey: Survey, summary: Summary, plots: Plots) -> None:
    page.section("What happened")
    for mark in words.marks(summary):
        page.notice(mark, "warn")
    page.text(" ".join(words.story(summary)))
    if summary["strokes"]:
        page.tiles(
            {
                "Logs sawn": f"{summary['logs_sawn']:,}",
                "Wood, assumed" if summary["metres_assumed"] else "Wood sawn": metres(summary["sawn_m"]),
                "Metres an hour": f"{summary['metres_per_hour'] or 0:,.0f}",
                "Cutting": brief_duration(summary["cutting_s"]),
                **({} if summary["drive"] == "none" else {"Of that, limited": brief_duration(summary["limited_s"])}),
                "Stopped": brief_duration(summary["stopped_s"]),
                "Faults": f"{sum(summary['fault_counts'].values()):,}",
            }
        )
    if survey.wood.longest_mm > 1.5 * STRETCH_MM:
        page.text(
            f"One log measures {metres(survey.wood.longest_mm / 1000)}. Logs that follow butt to butt, with no air "
            "between them, count as one: go by the metres."
        )
    for caution in words.cautions(summary):
        page.notice(caution, "warn")
    page.notice(*words.check_sentence(summary))
    if notes := survey.events.notes:
        page.bullets(f"Note at {plots.when(note.time_s)}: {note.text}" for note in notes)
        if survey.events.counts["note"] > LISTED:
            page.text(f"Only the first {LISTED} notes are listed.")


def _faults(page: Page, survey: Survey, plots: Plots) -> None:
    events = survey.events
    if not events.faults:
        return
    page.section("Faults")
    for kind in sorted(events.fault_kinds.values(), key=lambda kind: -kind.count):
        listed = [fault for fault in events.faults if fault.fault == kind.name]
        title = kind.name.replace("_", " ").capitalize() + (f" (fault {kind.code})" if kind.code else "")
        whens = [("before " if fault.earlier else "at ") + plots.when(fault.time_s) for fault in listed]
        advice = [("Likely causes", kind.causes), ("What to do", kind.cure)]
        if kind.count == 1 and listed:
            page.notice(f"{title}, {whens[0]}. {listed[0].text}", "fail")
        else:
            page.notice(
                f"{title}, {counted(kind.count, 'time')}. {'The first: ' + listed[0].text if listed else ''}", "fail"
            )
            more = f", and {kind.count - len(listed)} more" if kind.count > len(listed) else ""
            advice += [("When", ", ".join(when.removeprefix("at ") for when in whens) + more)] if listed else []
        page.bullets(f"{label}: {text}" for label, text in advice if text)


def _time(page: Page, summary: Summary, plots: Plots) -> None:
    if summary["duration_s"] < 0.5:
        return
    page.section("Where the time went")
    plots.timeline()
    spent = {
        "Cutting, with nothing limiting": summary["cutting_s"] - summary["limited_s"],
        "Cutting, limited": summary["limited_s"],
        "Running empty" if summary["drive"] == "none" else "Feeding air": summary["air_s"],
        "Stopped, no fault": summary["stopped_s"] - summary["fault_s"],
        "Stopped by a fault": summary["fault_s"],
        "Not logged": summary["unlogged_s"],
    }
    page.table(
        ["", "Time", "Share"],
        [
            (name, brief_duration(s), f"{100 * s / summary['duration_s']:.1f} %")
            for name, s in spent.items()
            if s >= 0.005
        ],
    )
    times = {name: limit["times"] for name, limit in summary["limits"].items()}
    held_s = {name: s for name, s in summary["limited_by_s"].items() if s >= 0.005}
    rows = [
        (
            words.limit_title(name),
            brief_duration(s),
            f"{100 * s / summary['cutting_s']:.0f} %",
            times.get(name),
        )
        for name, s in held_s.items()
    ]
    if rows:
        counted = "Times" if any(row[-1] for row in rows) else ""  # adaptive feed's reasons are only timed
        page.table(["Limit", "Time", "Of cutting", counted], rows, "What limited the feed")
        page.bullets(filter(None, map(words.limit_advice, held_s)))


def _disturbances(page: Page, summary: Summary) -> None:
    if not summary["disturbances"]:
        return
    page.section("What was ridden through")
    page.text("These passed by themselves and stopped nothing. If one grows, mend its cause before it becomes a fault.")
    causes = [(*disturbance_words(name), cause) for name, cause in summary["disturbances"].items()]
    rows = [
        (
            title,
            f"{cause['count']:,}",
            next((Badge(key, "warn") for key in ("growing", "frequent") if cause[key]), None),
        )
        for title, _, cause in causes
    ]
    page.table(["Cause", "Times", ""], rows).bullets(f"{title}: {cure}" for title, cure, _ in causes if cure)


def _wear(page: Page, survey: Survey, summary: Summary, plots: Plots) -> None:
    stretches, trends = survey.wood.stretches, summary["trends"]
    if not stretches:
        return
    page.section("Are the saws dulling?")
    idle = "as measured with no wood in the saws" if survey.wood.idle_measured else "from the machine file"
    page.text(
        f"Cutting took {summary['work_kj_m']:.0f} kJ for each metre, after taking off the idle torque ({idle}). "
        "Blunt saws need more, but so do larger, harder or frozen logs."
    )
    if not trends:
        page.notice(f"There is too little here for a trend, which takes at least {LEAST_STRETCHES} logs.", "off")
    for number, trend in enumerate(trends[-20:]):
        text = words.trend_sentence(trend)
        if trend["verdict"] == "rising" and (force := trend["feed_force_rise_percent"]) is not None:
            text += f" The feed force changed by {force:+.0f} %."
        if len(trends) > 1:
            after = ", after what looks like a change of saws or set-up" if number else ""
            text = f"From {plots.when(trend['from_s'])}{after}: {text}"
        page.notice(text, "warn" if trend["verdict"] == "rising" else "info")
    if len(stretches) < LEAST_STRETCHES:
        return
    at_m, work = [round(s.middle_m, 1) for s in stretches], [round(s.work_kj_m, 1) for s in stretches]
    traces = [dots("Logs", at_m, work, BLUE, 8 if len(at_m) < 100 else 4) | {"opacity": 0.6}]
    traces[0]["text"] = [plots.when(stretch.time_s) for stretch in stretches]
    if trends:
        x = [value for trend in trends for value in (trend["from_m"], trend["to_m"], math.nan)]
        y = [value for trend in trends for value in (trend["start_kj_m"], trend["end_kj_m"], math.nan)]
        traces.append(line("Trend", x, y, RED, width=3))
    figure = chart(traces, "Metres sawn", "Cutting work, kJ/m")
    page.figure(figure, "Each dot is a log, or a stretch of logs where they cannot be told apart.", 320)


def _check(page: Page, summary: Summary, plots: Plots) -> None:
    check = summary["check"]
    if check["ok"] is None and not check["notes"]:
        return
    page.section("Cross-check")
    page.notice(*words.check_sentence(summary))
    if check["ticks"]:
        page.text(
            f"{check['replayed_ticks']:,} ticks were run again through the firmware's own code, which must give the "
            "same bits. The outputs were also compared with a separate calculation in floating point. "
            "This tests the controller's arithmetic, not its sensors."
        )
    for note in check["notes"][:20]:
        page.notice(note, "warn")
    plots.check_errors()
    rows = [
        (
            _CHECKED.get(name, name),
            f"{found['compared']:,}",
            f"{found['worst']:.3g}",
            f"{found['tolerance']:.3g}",
            Badge("pass", "pass") if found["worst"] <= found["tolerance"] else Badge("fail", "fail"),
        )
        for name in _CHECKED | check["accuracy"]
        if (found := check["accuracy"].get(name))
    ]
    if rows:
        page.table(["Quantity", "Compared", "Worst error", "Tolerance", ""], rows)


def _events(page: Page, survey: Survey, plots: Plots) -> None:
    events = survey.events
    rows: list[tuple[object, ...]] = [
        (plots.when(listed.time_s), Badge(listed.kind[:20], _TONES.get(listed.kind, "info")), listed.text)
        for listed in (*events.first, *events.last)
    ]
    if events.unlisted:
        rows.insert(len(events.first), (None, None, f"… {counted(events.unlisted, 'event')} not listed …"))
    if rows:
        page.section("Events").table(["When", "Kind", "What"], rows)


def _files(page: Page, survey: Survey, plots: Plots) -> None:
    rows = [
        (
            source.name,
            source.origin,
            source.reader.metadata.get("level"),
            *(None if time_s is None else plots.when(time_s) for time_s in (source.first_s, source.last_s)),
            f"{source.strokes:,}",
            f"{source.ticks:,}",
            Badge("damaged", "fail")
            if source.reader.damage
            else Badge("whole", "pass")
            if source.reader.complete
            else Badge("cut off", "warn"),
        )
        for source in survey.sources[:_FILES_LISTED]
    ]
    caption = f"The first {_FILES_LISTED}" if len(survey.sources) > _FILES_LISTED else ""
    page.section("Files").table(["File", "Source", "Level", "From", "To", "Strokes", "Ticks", ""], rows, caption)
