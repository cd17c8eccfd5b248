"""Splits delimited text into cells."""

import csv
import io
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice

from surgeflow.config.errors import InputError
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.formats.limits import check_limit

_DELIMITERS = ",;\t|"
_ROWS_SAMPLED, _FEWEST_CELLS = 200, 3
_DISTINCT_CELLS, _PIECE_LETTERS = 100_000, 1_000_000
_PLAIN_CELL = re.compile(r"[^,;\t|]+|[-+\d.,\s]+")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)


def delimited_grid(text: str, origin: str, notes: tuple[str, ...]) -> Grid:
    hint = _EXCEL_HINT.match(text)
    if hint and hint[1] in _DELIMITERS:
        delimiter = hint[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _plain_cells(text[:100_000], candidate))
    check_limit(origin, "rows", max(text.count("\n"), text.count("\r")))
    check_limit(origin, "cells", text.count(delimiter))
    rows, lines = _split(text, delimiter, origin, strict=False)
    if len(rows) < sum(1 for _ in _lines(text)):
        # A cell spans lines. Only the strict dialect tells that from a stray quote, which swallows rows.
        del rows
        rows, lines = _split(text, delimiter, origin, strict=True)
    if '"' in text:
        delimiter = _unwrap_quoted_lines(rows, delimiter)
    return Grid(origin, rows, lines, delimiter=delimiter, notes=notes, ends_in_a_digit=text[-1:].isdecimal())


def _unwrap_quoted_lines(rows: list[tuple[str, ...]], delimiter: str) -> str:
    """Splits each whole line that a spreadsheet has put in quotation marks as one cell. Gives the delimiter."""
    whole = [at for at, row in enumerate(rows) if row and row[0] and not any(row[1:])]
    width = max((len(row) for row in rows[:_ROWS_SAMPLED] if any(row[1:])), default=0)
    if not width:
        sample = "\n".join(rows[at][0] for at in whole[:_ROWS_SAMPLED])
        delimiter = max(_DELIMITERS, key=lambda candidate: _plain_cells(sample, candidate))
    for at in whole:
        with suppress(csv.Error):
            cells = tuple(map(str.strip, next(csv.reader([rows[at][0]], delimiter=delimiter, skipinitialspace=True))))
            # A title or a footnote has commas too, but no count between them.
            if len(cells) >= max(width, _FEWEST_CELLS) and (not width or any(map(str.isdecimal, cells))):
                rows[at] = cells
    return delimiter


def _plain_cells(sample: str, delimiter: str) -> int:
    """The right delimiter leaves the most cells that hold no other one, numbers aside."""
    count = 0
    with suppress(csv.Error):
        for row in islice(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter), _ROWS_SAMPLED):
            if len(row) > 1:
                count += sum(bool(_PLAIN_CELL.fullmatch(cell)) for cell in row)
    return count


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since StringIO takes four bytes for each letter."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_LETTERS) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def _split(text: str, delimiter: str, origin: str, strict: bool) -> tuple[list[tuple[str, ...]], Sequence[int]]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows, lines = [], array("q", [1])
    # A long table repeats its dates, names and counts, and one copy of each takes a fraction of the memory.
    trimmed = lru_cache(_DISTINCT_CELLS)(str.strip)
    try:
        for row in reader:
            rows.append(tuple(map(trimmed, row)))
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            f"{origin}, row {lines[-1]}: a quotation mark opens a cell that does not end. Close or remove it."
        ) from None
    return rows, lines[:-1]
