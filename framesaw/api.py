"""The Python API in one place. docs/api.md has examples."""

from framesaw.hil.sim.simulator import SimBench
from framesaw.host.check.crosscheck import check_log
from framesaw.host.errors import UserError
from framesaw.host.link import Controller, LinkError, Refused, Status, connect
from framesaw.host.log.blackbox import fetch_black_box
from framesaw.host.log.columns import with_columns
from framesaw.host.log.entries import Event, Stroke
from framesaw.host.log.levels import Level
from framesaw.host.log.listener import Listener
from framesaw.host.log.reader import LogReader
from framesaw.host.log.recording import Recording
from framesaw.host.log.whole import Log, read_batches, read_log
from framesaw.host.machine.compile import compile_machine
from framesaw.host.machine.file import load_machine
from framesaw.shared.layout.codes import Channel, Fault, Limit, State

__all__ = [
    "Channel", "Controller", "Event", "Fault", "Level", "Limit", "LinkError", "Listener", "Log", "LogReader",
    "Recording", "Refused", "SimBench", "State", "Status", "Stroke", "UserError", "check_log", "compile_machine",
    "connect", "fetch_black_box", "load_machine", "read_batches", "read_log", "with_columns",
]  # fmt: skip
