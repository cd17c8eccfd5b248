"""Splits delimited text into cells."""

import csv
import io
import re
from contextlib import suppress
from itertools import islice

from surgeflow.config.errors import InputError
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.formats.limits import check_limit

_DELIMITERS = ",;\t|"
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
    if len(rows) < sum(1 for _ in io.StringIO(text, newline="")):
        # A cell spans lines. Only the strict dialect tells that from a stray quote, which swallows rows.
        rows, lines = _split(text, delimiter, origin, strict=True)
    return Grid(origin, rows, lines, delimiter=delimiter, notes=notes)


def _plain_cells(sample: str, delimiter: str) -> int:
    """The right delimiter leaves the most cells that hold no other one, numbers aside."""
    count = 0
    with suppress(csv.Error):
        for row in islice(csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter), 200):
            if len(row) > 1:
                count += sum(bool(_PLAIN_CELL.fullmatch(cell)) for cell in row)
    return count


def _split(text: str, delimiter: str, origin: str, strict: bool) -> tuple[list[tuple[str, ...]], list[int]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows, lines = [], [1]
    try:
        for row in reader:
            rows.append(tuple(map(str.strip, row)))
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            f"{origin}, row {lines[-1]}: a quotation mark opens a cell that does not end. Close or remove it."
        ) from None
    return rows, lines[:-1]
