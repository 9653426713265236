"""Writes entries as MCAP. It flushes twice a second, so a kill or a full disk costs less than a second."""

import contextlib
import io
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

from mcap.data_stream import ReadDataStream, RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer

import framesaw
from framesaw.host.errors import UserError
from framesaw.host.log.channels import pack_binary, pack_json, register_all
from framesaw.host.log.entries import FORMAT_VERSION, Configured, Entry, Event, Reading, Snapshot, Stroke, Ticks, event
from framesaw.shared.frames import PROTOCOL_VERSION, sealed

MEGABYTE = 1_000_000
JSON_TOPICS: dict[type[Stroke | Event | Reading], str] = {Stroke: "/stroke", Event: "/event", Reading: "/status"}
_FLUSH_S = 0.5
_READING_S = 1.0
_FILE_S = 12 * 3600.0  # the index of a file is held in memory until it is closed
_RECORD_HEADER_BYTES = 9


def refuse_existing_log(path: Path) -> None:
    if path.exists() or path.is_symlink():
        what = "is a folder: name a file in it" if path.is_dir() else "exists, and a log is never overwritten"
        raise UserError(f"{path} {what}. Choose another name.")


class _PackedIndices:
    def __init__(self) -> None:
        self._packed = bytearray()

    def append(self, index: ChunkIndex) -> None:
        builder = RecordBuilder()
        index.write(builder)
        self._packed += builder.end()  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator[ChunkIndex]:
        stream = ReadDataStream(io.BytesIO(self._packed))
        while stream.count < len(self._packed):
            stream.read(_RECORD_HEADER_BYTES)
            yield ChunkIndex.read(stream)


def lean_writer(file: IO[Any]) -> Writer:
    """The mcap package keeps an object for each chunk until the file is closed, which comes to 3.5 MB an hour.

    It has no setting for that. Should it rename its list, the files stay right and only the saving is lost.
    """
    writer = Writer(file)
    vars(writer)["_Writer__chunk_indices"] = _PackedIndices()
    return writer


def begin_log(file: IO[Any], metadata: dict[str, str]) -> tuple[Writer, dict[str, int]]:
    """Write what comes before a log's messages. Return the writer, and the channels' numbers by topic."""
    mcap = lean_writer(file)
    mcap.start("", f"framesaw {framesaw.__version__}")
    mcap.add_metadata("framesaw", metadata)
    return mcap, register_all(mcap)


def log_time_ns(start_ns: int, time_s: float) -> int:
    """An entry's time as MCAP keeps it."""
    return max(0, start_ns + round(time_s * 1e6) * 1000)


class LogWriter:
    """Writes entries to a new log. `source`, `level` and `details` go into its metadata.

    After `rotate_mb` it goes on in NAME-002.mcap, and each file can be read and checked alone. It raises UserError
    once less than `keep_free_mb` is free on the disk.
    """

    def __init__(
        self,
        path: Path | str,
        source: str = "board",
        *,
        level: str = "all",
        rotate_mb: float | None = None,
        keep_free_mb: float = 200.0,
        details: dict[str, str] | None = None,
    ) -> None:
        self.paths = [Path(path)]
        self.ticks = self.strokes = 0
        self._rotate_bytes = rotate_mb * MEGABYTE if rotate_mb else None
        self._keep_free_bytes = keep_free_mb * MEGABYTE
        self._start_ns = time.time_ns()
        self._metadata = {
            "format": str(FORMAT_VERSION),
            "framesaw": framesaw.__version__,
            "protocol": str(PROTOCOL_VERSION),
            "source": source,
            "level": level,
            "start_ns": str(self._start_ns),
            **(details or {}),
        }
        self._configured: Configured | None = None
        self._standing: dict[str, Event] = {}  # the state and the limit, repeated at the top of each file
        self._time_s = self._flushed_s = self._reading_s = self._tick_s = self._opened_s = float("-inf")
        self._closed = False
        refuse_existing_log(self.paths[0])
        self.paths[0].parent.mkdir(parents=True, exist_ok=True)
        self._check_room()
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> None:
        self._file = self.paths[-1].open("xb")
        self._mcap, self._channels = begin_log(self._file, self._metadata | {"part": str(len(self.paths))})
        self._mcap.flush()  # type: ignore[no-untyped-call]

    def _add(self, topic: str, time_s: float, content: bytes | dict[str, Any]) -> None:
        data = pack_json(topic, content) if isinstance(content, dict) else pack_binary(topic, content)
        time_ns = log_time_ns(self._start_ns, time_s)
        self._mcap.add_message(self._channels[topic], time_ns, data, time_ns)

    def write(self, entry: Entry) -> None:
        try:
            self._write(entry)
        except OSError as error:
            self._closed = True
            with contextlib.suppress(OSError):
                self._file.close()
            raise UserError(
                f"Cannot write {self.paths[-1]}: {error.strerror}. Logging has stopped; the log opens up to here."
            ) from None

    def _write(self, entry: Entry) -> None:
        if self._opened_s == float("-inf"):
            self._opened_s = entry.time_s
        # A new file must not begin between a snapshot and the ticks that it makes checkable.
        if self._rotate_bytes and (isinstance(entry, Snapshot) or entry.time_s - self._tick_s > 2.0):  # noqa: SIM102
            if self._file.tell() >= self._rotate_bytes or entry.time_s - self._opened_s > _FILE_S:
                self._rotate(entry.time_s)
        self._time_s = max(self._time_s, entry.time_s)
        if isinstance(entry, Configured):
            self._configured = entry
            self._add_configuration(entry.time_s, entry)
        elif isinstance(entry, Snapshot | Ticks):
            self._tick_s = entry.time_s
            self._add(
                "/ticks" if isinstance(entry, Ticks) else "/snapshot", entry.time_s, sealed(entry.words.tobytes())
            )
            self.ticks += len(entry.words) if isinstance(entry, Ticks) else 0
        elif not isinstance(entry, Reading) or entry.time_s - self._reading_s >= _READING_S:
            self._add(JSON_TOPICS[type(entry)], entry.time_s, entry.data)
            self.strokes += isinstance(entry, Stroke)
            if isinstance(entry, Reading):
                self._reading_s = entry.time_s
            elif isinstance(entry, Event) and entry.kind in ("state", "limit"):
                self._standing[entry.kind] = entry
        if self._time_s - self._flushed_s >= _FLUSH_S or isinstance(entry, Event):
            self._flushed_s = self._time_s
            self._mcap.flush()  # type: ignore[no-untyped-call]
            self._check_room()

    def _add_configuration(self, time_s: float, entry: Configured) -> None:
        self._add("/machine", time_s, {"machine_file": entry.configuration.text, "board": entry.board})
        self._add("/config", time_s, entry.configuration.blob)

    def _check_room(self) -> None:
        free_bytes = shutil.disk_usage(self.paths[-1].parent).free
        if free_bytes < self._keep_free_bytes:
            raise UserError(
                f"Only {free_bytes // MEGABYTE} MB are free beside {self.paths[-1]}, so logging stops before the disk "
                "fills. What was logged is whole. Free some space, or log with --level strokes."
            )

    def _finish(self, text: str) -> None:
        if self._time_s > float("-inf"):
            self._add("/event", self._time_s, event(self._time_s, "end", text).data)
        with self._file:
            self._mcap.finish()  # type: ignore[no-untyped-call]

    def _rotate(self, time_s: float) -> None:
        first, number = self.paths[0], len(self.paths) + 1
        while (path := first.with_name(f"{first.stem}-{number:03}{first.suffix}")).exists():
            number += 1
        self._time_s = max(self._time_s, time_s)
        self._finish(f"The log goes on in {path.name}.")
        self.paths.append(path)
        self._open()
        self._opened_s = time_s
        if self._configured:
            self._add_configuration(time_s, self._configured)
        for standing in self._standing.values():
            self._add("/event", time_s, standing.data)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._finish("The log ends.")
