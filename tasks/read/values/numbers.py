"""Reads numbers written with a decimal point or comma, and with thousands separators."""

import math
import re
from collections.abc import Collection
from typing import Literal

from surgeflow.tasks.read.formats.cells import Cell

Mark = Literal["point", "comma"]
MARKS: tuple[Mark, Mark] = ("point", "comma")

# Stands for a refused cell, so that it is not reported again as missing.
REFUSED = math.inf

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing", "unknown", "not reported"}
_MISSING |= {"not available", "no data", "\\n", ".", "..", "...", "?", "-", "--", "---", "\u2013", "\u2014"}
_GROUPED = r"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{0}\s'\u2019]\d{{3}})+|\d+)(?:[{1}]\d*)?|[{1}]\d+)(?:e[-+]?\d+)?"
_FORMS = {"point": re.compile(_GROUPED.format(",", ".")), "comma": re.compile(_GROUPED.format(".", ","))}
_TYPOGRAPHIC = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")
# How far outside the range of a column's other values a reading may lie and still belong with them.
_REACH = 4


def is_missing(cell: Cell) -> bool:
    return str(cell).lower() in _MISSING


def parse_number(cell: Cell, mark: Mark = "point") -> float | None:
    """The number; NaN for a blank or a word for missing; None for anything else."""
    if is_missing(cell):
        return math.nan
    if isinstance(cell, str):
        text = cell.lower().translate(_TYPOGRAPHIC).lstrip("'")
        if not _FORMS[mark].fullmatch(text):
            return None
        text = text.replace(",", "") if mark == "point" else text.replace(".", "").replace(",", ".")
        cell = float(re.sub(r"[\s'\u2019]", "", text))
    return cell if math.isfinite(cell) else None


def is_count(cell: Cell) -> bool:
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in MARKS)


class Spellings:
    """A column's distinct cells, sorted by what they tell of the decimal mark."""

    def __init__(self, cells: Collection[Cell]) -> None:
        self.certain: dict[Cell, float] = {}
        self.doubtful: dict[Cell, dict[Mark, float]] = {}
        self.marks: set[Mark] = set()
        for cell in cells:
            if isinstance(cell, str) and cell.isdecimal() and len(cell) < 16:
                self.certain[cell] = float(cell)
                continue
            readings = {mark: number for mark in MARKS if (number := parse_number(cell, mark)) is not None}
            if len(readings) == 2 and abs(readings["point"] - readings["comma"]) > 0:
                self.doubtful[cell] = readings
            elif readings:
                self.certain[cell] = next(iter(readings.values()))
                if len(readings) == 1:
                    self.marks.update(readings)

    def settle(self, hint: Mark | None, neighbours: Collection[float]) -> Mark | None:
        """The mark for cells such as 1.234, if this column, the file's `hint` or the size of the values shows it."""
        if self.marks:
            return next(iter(self.marks)) if len(self.marks) == 1 else None
        own = [number for number in self.certain.values() if number > 0]
        sizes = own or [number for number in neighbours if number > 0]
        separators = {"," in str(cell) for cell in self.doubtful}
        if len(separators) > 1:
            return None
        as_fraction, as_thousands = reversed(MARKS) if separators == {True} else MARKS
        fraction_fits, thousands_fit = (self._fits(mark, sizes) for mark in (as_fraction, as_thousands))
        # Whoever writes 950 without decimals does not write 1.200 for 1.2.
        padded = any(str(cell).endswith("0") for cell in self.doubtful)
        like_thousands = bool(own) and (padded or thousands_fit)
        if hint:
            return None if hint == as_fraction and like_thousands and not fraction_fits else hint
        return as_thousands if like_thousands or (thousands_fit and not fraction_fits) else None

    def _fits(self, mark: Mark, sizes: list[float]) -> bool:
        values = [readings[mark] for readings in self.doubtful.values()]
        return bool(sizes) and min(sizes) / _REACH <= min(values) <= max(sizes) * _REACH
