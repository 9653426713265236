"""Chooses the target, gives each scenario its operator, and writes the acceptance report."""

import inspect
import json
from pathlib import Path

import pytest

from framesaw.hil.acceptance.operator import Operator
from framesaw.hil.acceptance.report import ScenarioOutcome, acceptance_page
from framesaw.hil.acceptance.targets import NAMES, Target
from framesaw.hil.sim.bench import NotOnThisTarget
from framesaw.host.errors import UserError

TARGET = pytest.StashKey()


def pytest_addoption(parser):
    group = parser.getgroup("framesaw bench")
    group.addoption("--target", default="sim", help=f"what runs the firmware: {', '.join(NAMES)}")
    group.addoption("--port", help="the controller: a device, a pyserial URL, or `emulator`")
    group.addoption("--rig", help="the rig's Pico, likewise")
    group.addoption("--machine-set", action="append", default=[], metavar="KEY=VALUE", help="as `framesaw --set`")
    group.addoption("--acceptance", type=Path, metavar="FILE", help="write the HTML acceptance report")


def pytest_configure(config):
    option = config.option
    try:
        config.stash[TARGET] = Target(option.target, option.port, option.rig, option.machine_set)
    except UserError as error:
        raise pytest.UsageError(str(error)) from None
    if option.acceptance and not hasattr(config, "workerinput"):
        config.pluginmanager.register(Acceptance(config.stash[TARGET], option.acceptance))


def pytest_deselected(items):
    """Under xdist only the workers know what was left out."""
    if items and hasattr(config := items[0].config, "workeroutput"):
        config.workeroutput["left_out"] = config.workeroutput.get("left_out", 0) + len(items)


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call():
    try:
        return (yield)
    except NotOnThisTarget as reason:
        pytest.skip(str(reason))


@pytest.fixture
def operator_with(request):
    """operator_with("feed.law=link", running=False): settings for the machine file, and options for the bench."""
    operators = []
    properties = request.node.user_properties
    properties.append(("shows", " ".join((inspect.getdoc(request.function) or "").split())))

    def make(*settings, **options):
        try:
            operators.append(Operator(request.config.stash[TARGET].bench(*settings, **options)))
        except UserError as error:  # no board, or no emulator: every other scenario would say the same
            pytest.exit(str(error), returncode=2)
        return operators[-1]

    yield make
    for operator in operators:
        properties += [("reaction", json.dumps(reaction._asdict())) for reaction in operator.reactions]
        properties += [("fault", f"{fault.value} {fault.name.lower()}") for fault in operator.faults]
        identity = {key: operator.board_info.get(key) for key in ("board", "id", "firmware", "runtime")}
        properties.append(("board", json.dumps(identity)))
        operator.bench.close()


@pytest.fixture
def operator(operator_with):
    """The example machine, with its saw running and a log before it."""
    return operator_with()


@pytest.fixture
def desk(operator):
    """The released name of `operator`."""
    return operator


@pytest.fixture
def desk_with(operator_with):
    """The released name of `operator_with`."""
    return operator_with


class Acceptance:
    def __init__(self, target, path):
        self.target, self.path, self.outcomes, self.left_out = target, path, {}, 0

    def pytest_deselected(self, items):
        self.left_out += len(items)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node):
        self.left_out = max(self.left_out, getattr(node, "workeroutput", {}).get("left_out", 0))

    def pytest_runtest_logreport(self, report):
        outcome = self.outcomes.setdefault(report.nodeid, ScenarioOutcome(report.nodeid))
        outcome.properties = list(report.user_properties)
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            outcome.verdict, outcome.reason = "fail", crash.message if crash else str(report.longrepr)
            outcome.reason = outcome.reason.removeprefix("AssertionError: ").partition("\n +")[0]
        elif report.skipped:
            outcome.verdict, outcome.reason = "skip", report.longrepr[2].removeprefix("Skipped: ")
        elif report.when == "call":
            outcome.verdict = "pass"

    def pytest_sessionfinish(self, session):
        not_run = self.left_out + max(0, session.testscollected - len(self.outcomes))
        acceptance_page(self.target, list(self.outcomes.values()), not_run).write(self.path, force=True)

    def pytest_terminal_summary(self, terminalreporter):
        terminalreporter.write_sep("-", f"acceptance report: {self.path}")
