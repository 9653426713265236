"""Long data as a list of short pieces: the heap seldom has one gap that holds a whole configuration."""

PIECE_BYTES = 1008  # with its closing zero and its header, a piece wastes little of the heap's 16-byte blocks


def size(pieces: "list[bytes]") -> int:
    return sum(map(len, pieces))


def cut(pieces: "list[bytes]", start: int, count: int) -> bytes:
    """Shorter, or empty, past the end."""
    data = b""
    for piece in pieces:
        data += piece[max(start, 0) : max(start + count, 0)]
        start -= len(piece)
    return data


def write(pieces: "list[bytes]", start: int, data: bytes) -> None:
    """Put `data` in place of all that follows `start`. Equal bytes give equal lists, however they were written."""
    whole = start // PIECE_BYTES
    data = cut(pieces, whole * PIECE_BYTES, start % PIECE_BYTES) + data
    pieces[whole:] = [data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES)]
