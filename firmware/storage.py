"""Files in flash, as pieces. A save leaves the old file or the new one, whenever the power fails."""

from framesaw.firmware.boards.base import Board
from framesaw.firmware.pieces import PIECE_BYTES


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


def save(board: Board, name: str, pieces: "list[bytes]") -> bool:
    draft = name + ".new"
    try:
        with board.open_file(draft, "wb") as file:
            for piece in pieces:
                file.write(piece)
        with board.open_file(draft, "rb") as file:
            for piece in pieces:
                if file.read(len(piece)) != piece:
                    return False
        board.rename_file(draft, name)
    except (OSError, MemoryError):
        return False
    return True
