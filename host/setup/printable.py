"""The set-up sheet as one HTML page, to print and hang by the saw."""

from framesaw.host.html.page import Badge, Page, Tone
from framesaw.host.machine.assumptions import assumed_summary, assumptions, by_section
from framesaw.host.machine.checks import Check, Topic, failing, show
from framesaw.host.machine.limits import Assessment
from framesaw.host.machine.pin_plans import pin_sentences
from framesaw.host.setup.plots import add_feed_plots, add_running_torque_plot, compared_laws
from framesaw.host.setup.sheet import Sheet, off_text


def _check_row(check: Check, label: str) -> tuple[object, ...]:
    value = show(check.value, check.unit) or "see the top of the sheet"
    badge = Badge(label, "info" if label == "assumed" else check.verdict)
    return check.title, value, check.limit_text.replace(" ", "\u00a0"), badge


def _add_plot(page: Page, topic: Topic, assessment: Assessment) -> None:
    machine, feed, torque_nm = assessment.file.machine, assessment.feed, assessment.coupling.running_torque_nm
    if topic is feed.topic and feed.geometry and all(check.name != "no_law" for check in topic.checks):
        add_feed_plots(page, compared_laws(machine.feed, feed.law), feed.geometry, machine.frame.rpm, brief=True)
    if topic is assessment.coupling.topic and torque_nm is not None:
        values = {figure.name: figure.value for figure in topic.figures}
        levels = {"Feed slows": "slow_torque_nm", "Trip": "trip_torque_nm", "Release": "release_torque_nm"}
        shown = {title: float(values[name]) for title, name in levels.items() if name in values}
        add_running_torque_plot(page, torque_nm, shown)


def sheet_page(sheet: Sheet) -> Page:
    assessment = sheet.assessment
    page = Page(f"Set-up sheet: {assessment.file.machine.name}", assessment.file.name)
    tone: Tone = "fail" if not sheet.ok else "warn" if sheet.rests_on_assumptions else "pass"
    page.notice(f"{sheet.verdict} {sheet.output_text}", tone)
    for check in failing(assessment.checks):
        page.notice(sheet.complaint(check), check.verdict)
    page.tiles(sheet.settings)
    for topic in assessment.topics:
        page.section(topic.title)
        rows: list[tuple[object, ...]] = [
            (figure.title.replace("  ", "\u2003", 1), figure.text, None, None) for figure in topic.figures
        ]
        rows += [_check_row(check, sheet.label(topic, check)) for check in topic.checks]
        if rows:
            page.table(("", "Value", "Limit", ""), rows)
        for section, lost in topic.switched_off.items():
            page.notice(off_text(section, lost), "off")
        _add_plot(page, topic, assessment)
    if sheet.feed_sheet:
        sheet.feed_sheet.add_to(page)
        page.section("Pins").text(" ".join(pin_sentences(assessment.file)))
    if assumed := assumptions(assessment.file):
        page.section("Assumed figures").text(assumed_summary(len(assumed)))
        page.table(("Assumed", "What rests on them"), by_section(assumed))
    return page
