"""Files in flash. A save leaves the old file or the new one, whenever the power fails."""

from framesaw.firmware.boards.base import Board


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
        if load(board, draft, len(data) + 1) != data:
            return False
        board.rename_file(draft, name)
    except OSError:
        return False
    return True
