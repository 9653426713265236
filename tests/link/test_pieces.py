"""The board's long data, against plain bytes."""

import random

from hypothesis import given
from hypothesis import strategies as st

from framesaw.firmware import pieces

PLACES = st.integers(0, 5000) | st.sampled_from([n * pieces.PIECE_BYTES + d for n in (1, 2) for d in (-1, 0, 1)])


@given(st.lists(st.tuples(PLACES, PLACES), max_size=6), PLACES, PLACES)
def test_pieces_behave_as_bytes(writes, start, count):
    held, plain, dice = [], b"", random.Random(1)
    for at, length in writes:
        at, data = min(at, len(plain)), dice.randbytes(length)
        pieces.write(held, at, data)
        plain = plain[:at] + data
    assert (b"".join(held), pieces.size(held)) == (plain, len(plain))
    assert pieces.cut(held, start, count) == plain[start : start + count]
    assert held == [plain[at : at + pieces.PIECE_BYTES] for at in range(0, len(plain), pieces.PIECE_BYTES)]
