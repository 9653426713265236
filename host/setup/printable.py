"""The set-up sheet as one HTML page, to print and hang by the saw."""

from framesaw.host.html.page import Badge, Page
from framesaw.host.machine.checks import Check, Topic, failing, show
from framesaw.host.machine.limits import Assessment
from framesaw.host.setup.plots import add_feed_plots, add_running_torque_plot, compared_laws
from framesaw.host.setup.sheet import Sheet, off_text


def _check_row(check: Check) -> tuple[object, ...]:
    value = show(check.value, check.unit) or "see the top of the sheet"
    return check.title, value, check.limit_text.replace(" ", "\u00a0"), Badge(check.verdict, check.verdict)


def _add_plot(page: Page, topic: Topic, assessment: Assessment) -> None:
    machine, feed, torque_nm = assessment.file.machine, assessment.feed, assessment.coupling.running_torque_nm
    if topic is feed.topic and feed.geometry and all(check.name != "no_law" for check in topic.checks):
        add_feed_plots(page, compared_laws(machine.feed, feed.law), feed.geometry, machine.frame.rpm, brief=True)
    if topic is assessment.coupling.topic and torque_nm is not None:
        values = {figure.name: figure.value for figure in topic.figures}
        levels = {"Feed slows": "slow_torque_nm", "Trip": "trip_torque_nm", "Release": "release_torque_nm"}
        add_running_torque_plot(page, torque_nm, {title: float(values[name]) for title, name in levels.items()})


def sheet_page(sheet: Sheet) -> Page:
    assessment = sheet.assessment
    page = Page(f"Set-up sheet: {assessment.file.machine.name}", assessment.file.name)
    page.notice(f"{sheet.verdict} {sheet.output_text}", "pass" if sheet.ok else "fail")
    for check in failing(assessment.checks):
        page.notice(sheet.complaint(check), check.verdict)
    page.tiles(sheet.settings)
    for topic in assessment.topics:
        page.section(topic.title)
        rows: list[tuple[object, ...]] = [
            (figure.title.replace("  ", "\u2003", 1), figure.text, None, None) for figure in topic.figures
        ]
        rows += map(_check_row, topic.checks)
        if rows:
            page.table(("", "Value", "Limit", ""), rows)
        for section, lost in topic.switched_off.items():
            page.notice(off_text(section, lost), "off")
        _add_plot(page, topic, assessment)
    return page
