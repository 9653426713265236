"""Reads a log entry by entry, in constant memory. A log that was cut off opens up to where it ends."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from framesaw.host.errors import UserError
from framesaw.host.log.channels import BINARY_LAYOUTS, JSON_FIELDS, unpack_json
from framesaw.host.log.container import CHANNEL, MESSAGE, METADATA, Container, text_at
from framesaw.host.log.entries import FORMAT_VERSION, Configured, Entry, Event, Reading, Snapshot, Stroke, Ticks
from framesaw.host.machine.configuration import Configuration
from framesaw.shared.errors import MethodError
from framesaw.shared.layout.memory import STATUS_END
from framesaw.shared.layout.wire import RECORD_WORDS

_JSON_ENTRIES: dict[str, type[Stroke | Event | Reading]] = {"/stroke": Stroke, "/event": Event, "/status": Reading}
_MESSAGE_HEADER_BYTES = 22
_HUGE_NUMBER = re.compile(rb": ?-?(?:\d{16}|[\d.]+[eE]\+?\d\d)")  # quicker than looking at each value


def _metadata(content: bytes) -> tuple[str, dict[str, str]]:
    name, at = text_at(content, 0)
    values, at = {}, at + 4
    while at < len(content):
        key, at = text_at(content, at)
        values[key], at = text_at(content, at)
    return name, values


class LogReader:
    """Reads the log at `path` entry by entry, in constant memory. It raises UserError if the file is no log.

    `metadata` tells the log's source, level and versions. `start_ns` is the date of its time 0, in Unix nanoseconds.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._container = Container(self.path)
        self._board: dict[str, Any] = {}
        if self._container.is_export:
            raise UserError(f"{self.path} is an export for viewers, not a log. Use the log that it was made from.")
        self.metadata = self._find_metadata()
        try:
            self.version, self.start_ns = int(self.metadata["format"]), int(self.metadata["start_ns"])
        except (KeyError, ValueError):
            raise UserError(f"{self.path} is an MCAP file, but not a framesaw log, or its start is damaged.") from None
        if self.version > FORMAT_VERSION:
            raise UserError(f"{self.path} is a log of format {self.version}; update framesaw to read it.")

    def _find_metadata(self) -> dict[str, str]:
        for opcode, content in self._container.records():
            try:
                if opcode == METADATA and (found := _metadata(content))[0] == "framesaw":
                    return found[1]
            except (ValueError, struct.error):
                break
        return {}

    @property
    def complete(self) -> bool:
        """Whether the log was closed properly. It is false if the log was cut off, or is still being written."""
        return self._container.complete

    @property
    def damage(self) -> list[str]:
        """A sentence for each damaged part that the last pass through the log had to skip."""
        return self._container.damage

    @property
    def share_read(self) -> float:
        """How much of the file the present pass has read, from 0 to 1."""
        return self._container.read_bytes / self._container.size_bytes

    def note_unreadable(self, error: Exception) -> None:
        """Add a message that had to be skipped to `damage`."""
        if len(self.damage) < 100:
            self.damage.append(f"a message cannot be read: {error}")

    def messages(self) -> Iterator[tuple[str, int, bytes]]:
        """Yield each message undecoded: its topic, its time in nanoseconds, and its JSON, or its array and CRC."""
        topics = dict(enumerate([*BINARY_LAYOUTS, *JSON_FIELDS], 1))  # as written, in case the first block is damaged
        for opcode, content in self._container.records():
            try:
                if opcode == CHANNEL:
                    topics[struct.unpack_from("<H", content)[0]] = text_at(content, 4)[0]
                elif opcode == MESSAGE:
                    channel, _, time_ns = struct.unpack_from("<HIQ", content)
                    topic = topics[channel]
                    count_bytes = 4 if self.version > 1 and topic in BINARY_LAYOUTS else 0
                    yield topic, time_ns, content[_MESSAGE_HEADER_BYTES + count_bytes :]
            except (ValueError, KeyError, struct.error) as error:
                self.note_unreadable(error)

    def entries(self, ticks: bool = True) -> Iterator[Entry]:
        """Yield the entries in the order written. With `ticks` false, ticks and snapshots are left out.

        Ticks may lag the strokes and events of their time by a second or two.
        """
        configured = False
        for topic, time_ns, data in self.messages():
            if topic in ("/ticks", "/snapshot") and not (ticks and configured):
                continue
            try:
                entry = self._decode(topic, (time_ns - self.start_ns) / 1e9, data)
            except (ValueError, KeyError, TypeError, struct.error, UserError, MethodError) as error:
                self.note_unreadable(error)
                continue
            if entry is not None:
                configured = configured or isinstance(entry, Configured)
                yield entry

    def _decode(self, topic: str, time_s: float, data: bytes) -> Entry | None:
        if kind := _JSON_ENTRIES.get(topic):
            if kind is Stroke and _HUGE_NUMBER.search(data):
                raise ValueError(f"the stroke at {time_s:.3f} s holds a number that no board sends")
            return kind(time_s, unpack_json(data))
        if topic == "/machine":
            self._board = dict(unpack_json(data)["board"])
        elif topic == "/config":
            return Configured(time_s, Configuration.from_blob(data), self._board)
        elif topic in ("/ticks", "/snapshot"):
            words = np.frombuffer(data[:-4], "<i4")
            intact = zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
            if topic == "/ticks" and len(words):
                return Ticks(time_s, words.reshape(-1, RECORD_WORDS), intact)
            if topic == "/ticks" or not intact or len(words) < STATUS_END:
                raise ValueError(f"the {topic[1:]} at {time_s:.3f} s has been changed")
            return Snapshot(time_s, words)
        return None
