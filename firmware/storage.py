"""Files in flash. A save leaves the old file or the new one, whenever the power fails."""

from framesaw.firmware.boards.base import Board

_PIECE_BYTES = 256


def load(board: Board, name: str, most_bytes: int) -> "bytes | None":
    """None if there is no such file."""
    try:
        with board.open_file(name, "rb") as file:
            size = file.seek(0, 2)  # `read` allocates all that it is asked for, and 16 kB in one piece is rare
            file.seek(0)
            data: bytes = file.read(min(size, most_bytes))
            return data
    except OSError:
        return None


def save(board: Board, name: str, data: bytes) -> bool:
    draft = name + ".new"
    try:
        with board.open_file(draft, "wb") as file:
            file.write(data)
        with board.open_file(draft, "rb") as file:
            # In pieces: the heap seldom has a gap for another whole copy.
            for start in range(0, len(data), _PIECE_BYTES):
                if file.read(_PIECE_BYTES) != data[start : start + _PIECE_BYTES]:
                    return False
        board.rename_file(draft, name)
    except (OSError, MemoryError):
        return False
    return True
