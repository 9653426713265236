"""A table's cells, stored by column and in blocks, because a string for each cell takes twenty times the file."""

import itertools
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from framesaw.host.files.sheets import Row

SEPARATOR = "\0"  # no text file and no workbook holds one
_BLOCK_CELLS = 10_000


class Column:
    """Each of `blocks` is the cells of `block_rows` rows, joined by SEPARATOR. The last may have fewer."""

    def __init__(self, block_rows: int) -> None:
        self.block_rows = block_rows
        self.blocks: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split(SEPARATOR) for block in self.blocks)

    def __contains__(self, text: str) -> bool:
        """Whether the text is part of any cell."""
        return any(text in block for block in self.blocks)

    def pick(self, rows: Iterable[int]) -> list[str]:
        """The cells of these rows. It is quickest if they are in order."""
        picked = []
        for block, group in itertools.groupby(rows, lambda row: row // self.block_rows):
            cells = self.blocks[block].split(SEPARATOR)
            picked += [cells[row % self.block_rows] for row in group]
        return picked


def store_rows(rows: Iterable[Row], width: int) -> tuple[np.ndarray, list[Column]]:
    """Each row's line in the file, and the columns. A short row is filled with empty cells."""
    lines, block_rows, rows = array("i"), _BLOCK_CELLS // width, iter(rows)
    columns = [Column(block_rows) for _ in range(width)]
    while block := list(itertools.islice(rows, block_rows)):
        lines.extend(line for line, _ in block)
        filled = (cells + [""] * (width - len(cells)) for _, cells in block)
        for column, cells in zip(columns, zip(*filled, strict=True), strict=True):
            column.blocks.append(SEPARATOR.join(cells))
    return np.asarray(lines), columns
