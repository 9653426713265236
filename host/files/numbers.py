"""Numbers as people write them: with a decimal point or comma, and perhaps with thousands marked."""

import math
import re

# One mark before exactly three digits: 1,761 is either 1761 or 1.761.
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ '.,])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?", re.ASCII)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None


def is_ambiguous(cell: str) -> bool:
    return _EITHER_WAY.fullmatch(cell.translate(_TYPOGRAPHY)) is not None


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves, if it proves one."""
    if ("." not in cell and "," not in cell) or is_ambiguous(cell):
        return None
    cell = cell.translate(_TYPOGRAPHY)
    if _PLAIN.fullmatch(cell):
        return "." if "." in cell else ","
    grouped = _GROUPED.fullmatch(cell)
    return grouped[3] if grouped else None


def parse_number(cell: str, decimal: str) -> float | None:
    """The cell's finite value, or None. `decimal` settles only those cells that could be read either way."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if _PLAIN.fullmatch(cell) and (decimal in cell or not _EITHER_WAY.fullmatch(cell)):
        value = float(cell.replace(",", "."))
    elif grouped := _GROUPED.fullmatch(cell):
        value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    else:
        return None
    return value if math.isfinite(value) else None
