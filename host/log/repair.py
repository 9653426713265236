"""Copies what can be read of a log into a whole MCAP file of today's format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from framesaw.host.errors import UserError
from framesaw.host.files.output import replacing
from framesaw.host.log.channels import BINARY_LAYOUTS, JSON_FIELDS, pack_binary, pack_json, unpack_json
from framesaw.host.log.entries import FORMAT_VERSION, event
from framesaw.host.log.reader import LogReader
from framesaw.host.log.writer import begin_log, refuse_existing_log


@dataclass(frozen=True)
class Repair:
    messages: int
    seconds: float  # the time of the last message
    mended: list[str]  # what was wrong with the original


def _defects(reader: LogReader) -> list[str]:
    """What keeps other programs from reading a log. Damage is known only after a pass through it."""
    found = [] if reader.complete else ["the end is cut off"]
    if reader.version < FORMAT_VERSION:
        found.append(f"the format is version {reader.version}, which lacks some schemas")
    return found + reader.damage


def needs_repair(reader: LogReader) -> bool:
    """Whether the log is cut off, damaged, or of an older format."""
    if not _defects(reader):
        for _ in reader.messages():
            pass
    return bool(_defects(reader))


def repair_log(reader: LogReader, out: Path, progress: Callable[[float], None] | None = None) -> Repair:
    """Write the copy to `out`. Ticks keep their checksums, so `check` still finds any that were changed."""
    refuse_existing_log(out)
    count, last_ns = 0, reader.start_ns
    with replacing(out) as draft, draft.open("xb") as file:
        mcap, channels = begin_log(file, reader.metadata | {"format": str(FORMAT_VERSION)})
        for topic, time_ns, data in reader.messages():
            try:
                if topic in BINARY_LAYOUTS and len(data) >= 4:
                    data = pack_binary(topic, data)
                elif topic in JSON_FIELDS:
                    data = pack_json(topic, unpack_json(data))
                else:
                    raise ValueError(f"{topic} is no part of a log, or is empty")
            except ValueError as error:
                reader.note_unreadable(error)
                continue
            mcap.add_message(channels[topic], time_ns, data, time_ns)
            count, last_ns = count + 1, max(last_ns, time_ns)
            if progress:
                progress(reader.share_read)
        if not count:
            raise UserError(f"{reader.path} ends before its first message, so there is nothing to save.")
        seconds = (last_ns - reader.start_ns) / 1e9
        if mended := _defects(reader):
            note = event(seconds, "note", f"Repaired from {reader.path.name}: {'; '.join(mended[:5])}.")
            mcap.add_message(channels["/event"], last_ns, pack_json("/event", note.data), last_ns)
        mcap.finish()  # type: ignore[no-untyped-call]
    return Repair(count, seconds, mended)
