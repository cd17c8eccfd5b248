"""Finds the date of an export that has none in its rows: in the name of its file or sheet, or in its title."""

import re
from collections.abc import Iterator
from datetime import date

from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.values.dates import ORDERS, is_date, parse_date

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_GAP = r"[-_./ ]"
_DATES = [
    rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)",
    rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d{{4}})",
    rf"(\d\d?)(?:st|nd|rd|th)?{_GAP}?({_MONTH}){_GAP}?(\d{{4}}|\d\d)",
    rf"({_MONTH}){_GAP}?(\d\d?)(?:st|nd|rd|th)?,?{_GAP}(\d{{4}})",
    r"(20\d\d)(\d\d)(\d\d)",
    r"(\d\d)(\d\d)(20\d\d)",
    rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d\d)",
]
_TIME = r"(?:[-_t ]?([01]\d|2[0-3])[-_.:h]?([0-5]\d)(?:[-_.:]?[0-5]\d)?)?"
_PATTERNS = [re.compile(rf"(?<!\d){pattern}{_TIME}(?!\d)") for pattern in _DATES]
_TITLE_ROWS = 5


def date_in(text: str) -> str | None:
    """The date and any time, written as a cell. Whether the day or the month is first is settled later."""
    for pattern in _PATTERNS:
        for found in pattern.finditer(text.lower()):
            *day, hour, minute = found.groups()
            if is_date(written := "-".join(day)):
                return f"{written} {hour}:{minute}" if hour else written
    return None


def title_date(grid: Grid) -> str | None:
    found = set(filter(None, map(date_in, _titles(grid))))
    return found.pop() if len(found) == 1 else None


def _titles(grid: Grid) -> Iterator[str]:
    for row in grid.rows[:_TITLE_ROWS]:
        if sum(map(bool, row)) > 2:
            return
        yield " ".join(map(str, row))


def is_after(written: str | None, until: date | None) -> bool:
    """Whether a date lies after `until` however it is read."""
    if not (written and until):
        return False
    return all(day > until for order in ORDERS if (day := parse_date(written, order)))
