"""Files in flash, as pieces. A save leaves the old file or the new one, whenever the power fails."""

from framesaw.firmware.boards.base import Board
from framesaw.firmware.compat import Buffer
from framesaw.firmware.pieces import PIECE_BYTES, cut

_DRAFT = ".new"


def load(board: Board, name: str, most_bytes: int) -> "list[bytes] | None":
    """None if there is no such file. A longer one is cut short."""
    pieces: list[bytes] = []
    try:
        with board.open_file(name, "rb") as file:
            while len(pieces) * PIECE_BYTES < most_bytes and (piece := file.read(PIECE_BYTES)):
                pieces.append(piece)
    except OSError:
        return None
    return pieces


class StoredFile:
    """Serves in place of a list of pieces, and reads them from flash when they are wanted: the heap is scarce."""

    def __init__(self, board: Board, name: str) -> None:
        self._board, self.name = board, name

    def read(self, start: int, count: int) -> bytes:
        """Shorter, or empty, past the end or if the flash fails."""
        try:
            with self._board.open_file(self.name, "rb") as file:
                file.seek(start)
                return bytes(file.read(count))
        except OSError:
            return b""

    def __iter__(self) -> Buffer:
        start = 0
        while piece := self.read(start, PIECE_BYTES):
            yield piece
            start += PIECE_BYTES


def read_part(data: Buffer, start: int, count: int) -> bytes:
    """Of a StoredFile or a list of pieces."""
    return data.read(start, count) if isinstance(data, StoredFile) else cut(data, start, count)


def holds(data: Buffer, pieces: Buffer) -> bool:
    """Whether a StoredFile or a list is just these pieces."""
    start = 0
    for piece in pieces:
        if read_part(data, start, len(piece)) != piece:
            return False
        start += len(piece)
    return not read_part(data, start, 1)


def write_draft(board: Board, name: str, pieces: Buffer) -> bool:
    """Beside the file of that name, and read back."""
    try:
        with board.open_file(name + _DRAFT, "wb") as file:
            for piece in pieces:
                file.write(piece)
        return holds(StoredFile(board, name + _DRAFT), pieces)
    except (OSError, MemoryError):
        return False


def take_draft(board: Board, name: str) -> bool:
    try:
        board.rename_file(name + _DRAFT, name)
    except (OSError, MemoryError):
        return False
    return True


def save(board: Board, name: str, pieces: Buffer) -> bool:
    return write_draft(board, name, pieces) and take_draft(board, name)
