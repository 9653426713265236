"""Which files a report covers, and in what order."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from framesaw.host.errors import UserError
from framesaw.host.log.reader import LogReader


@dataclass
class ReportedLog:
    reader: LogReader
    size_bytes: int
    offset_s: float = 0.0  # from the file's own time to the report's
    first_s: float | None = None  # in the report's time
    last_s: float | None = None
    ticks: int = 0
    strokes: int = 0

    @property
    def name(self) -> str:
        return self.reader.path.name

    @property
    def origin(self) -> str:
        return self.reader.metadata.get("source", "board")

    @property
    def is_black_box(self) -> bool:
        return self.origin == "black box"

    @property
    def part(self) -> int:
        text = self.reader.metadata.get("part", "")
        return int(text) if text.isdecimal() else 1

    @property
    def recording(self) -> tuple[int, str]:
        """The same for all the parts of a rotated log."""
        return self.reader.start_ns, self.origin


def _logs_in(folder: Path) -> list[Path]:
    # A Mac leaves a hidden ._NAME beside each file that it copies to a memory stick.
    return sorted(p for p in folder.iterdir() if p.suffix.lower() == ".mcap" and p.is_file() and p.name[0] != ".")


def find_logs(given: Sequence[Path | str]) -> list[Path]:
    """Opens folders, and expands the wildcards that a Windows shell leaves alone."""
    found: dict[Path, Path] = {}
    for path in map(Path, given):
        if path.is_dir():
            paths = _logs_in(path)
            if not paths:
                raise UserError(f"The folder {path} holds no .mcap logs.")
        elif path.exists():
            paths = [path]
        elif "*" in str(path) or "?" in str(path):
            matches = map(Path, sorted(glob.glob(str(path).replace("[", "[[]"))))
            paths = [log for match in matches for log in (_logs_in(match) if match.is_dir() else [match])]
            paths = [log for log in paths if log.suffix.lower() == ".mcap"] or paths
            if not paths:
                raise UserError(f"No file matches {path}.")
        else:
            raise UserError(f"There is no file or folder {path}.")
        for log in paths:
            found.setdefault(log.resolve(), log)
    if not found:
        raise UserError("Name at least one log.")
    return list(found.values())


def open_logs(paths: Sequence[Path]) -> tuple[list[ReportedLog], list[str]]:
    """The files in the order they were recorded, and what the reader of the report must know about them."""
    opened, refusals = [], []
    for path in paths:
        try:
            opened.append(ReportedLog(LogReader(path), path.stat().st_size))
        except UserError as error:
            refusals.append(str(error))
    if not opened:
        raise UserError("\n".join(refusals[:5]))
    warnings = [f"{refusal} It is left out." for refusal in refusals]

    sources: list[ReportedLog] = []
    # Of two copies the larger wins: the other may have been taken while the log was still being written.
    for source in sorted(opened, key=lambda s: (s.recording, s.part, -s.size_bytes, len(s.name), s.name)):
        before = sources[-1] if sources and sources[-1].recording == source.recording else None
        if before and before.part == source.part:
            warnings.append(f"{source.reader.path} is a copy of {before.reader.path}, and is counted once.")
            continue
        first, last = before.part + 1 if before else 1, source.part - 1
        if first <= last:
            parts = f"Part {last} of its recording is" if first == last else f"Parts {first} to {last} are"
            warnings.append(f"{source.name} is part {source.part}. {parts} not among the files given.")
        sources.append(source)
    return sources, warnings
