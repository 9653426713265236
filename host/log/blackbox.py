"""Turns the board's black box into an ordinary log."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from framesaw.host.check.replay import Replayer
from framesaw.host.errors import UserError
from framesaw.host.faults import Diagnosis, diagnose
from framesaw.host.link.controller import Controller
from framesaw.host.log.columns import ColumnMaker
from framesaw.host.log.entries import Configured, Snapshot, Ticks, event
from framesaw.host.log.writer import LogWriter
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.layout.codes import Fault
from framesaw.shared.layout.groups.guard import LatchedFault
from framesaw.shared.layout.memory import CONTROL_VERSION, S
from framesaw.shared.layout.wire import BOX_RECORD_WORDS, Flag, Record


@dataclass(frozen=True)
class FetchedBlackBox:
    """The fault that the black box held, and how much it had recorded before and after that fault."""

    diagnosis: Diagnosis
    ticks: int
    revolutions_before: float
    seconds_after: float


def fetch_black_box(controller: Controller, path: Path | str, release: bool = True) -> FetchedBlackBox | None:
    """Write the board's black box to a new log at `path`, and return what it held. Return None if it holds no fault.

    With `release`, the box records again once the log is safely written.
    """
    if (parts := controller.read_black_box()) is None:
        return None
    info = controller.session.info | {"hil_mode": Flag.HIL_MODE in controller.status().flags}
    if info.get("control") != CONTROL_VERSION:
        raise UserError(
            f"The board runs firmware {info.get('firmware')}, whose black box only that release of framesaw can unpack."
        )
    configuration, snapshot = Configuration.from_blob(parts[0]), np.frombuffer(parts[1], "<i4")
    raw = np.frombuffer(parts[2], "<i4").reshape(-1, BOX_RECORD_WORDS)

    # The box has room for the inputs and the outcome only. A replay fills in the rest; the outcome stays the board's.
    replayer, rows, latched = Replayer(configuration, snapshot), [], None
    for at in range(len(raw)):
        before = replayer.memory[LatchedFault.box_hold.word]
        rows.append(replayer.run(raw[at : at + 1])[0])
        if replayer.memory[LatchedFault.box_hold.word] and not before:
            latched = at, tuple(replayer.memory[S.FAULT : S.FAULT_CHANNEL + 1])
    words = np.array(rows)
    words[:, Record.OUTCOME] = raw[:, Record.OUTCOME]
    ticks = Ticks(configuration.scales.tick_s, words)
    # No tick can record its own exception.
    at, (code, value, limit, channel) = latched or (len(raw) - 1, (Fault.TICK_EXCEPTION, 0, 0, 0))
    diagnosis = diagnose(Fault(code), value, limit, channel, configuration)

    columns = ColumnMaker().columns(ticks, configuration)
    times_s, states = columns["time_s"], columns["state"]
    with LogWriter(path, "black box", keep_free_mb=0) as writer:
        writer.write(Configured(0.0, configuration, info))
        writer.write(Snapshot(0.0, snapshot))
        for start in range(0, len(words), 64):
            writer.write(ticks.part(start, start + 64))
        for change in (0, *np.flatnonzero(states[1:] != states[:-1]) + 1):
            writer.write(
                event(times_s[change], "state", f"{states[change].capitalize()}.", state=states[change], reason=None)
            )
        writer.write(event(times_s[at], "fault", diagnosis.what, **diagnosis.as_dict(), earlier=False))
    if release:
        controller.release_black_box()
    revolutions = abs(columns["crank_deg"][at] - columns["crank_deg"][0]) / 360
    return FetchedBlackBox(diagnosis, len(words), round(float(revolutions), 2), float(times_s[-1] - times_s[at]))
