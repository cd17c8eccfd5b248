"""The one form that every file format is brought to."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

# Trimmed text, with dates in ISO form. Only a fraction that the file stores as a number stays a float, because
# the text 1.234 could be taken for a thousand.
Cell = str | float


@dataclass(frozen=True)
class Grid:
    """Rows of cells, which may differ in length. `lines` numbers each row as the user's editor does.

    `ends_in_a_digit` says that no line break follows the last number, which may then have been cut short.
    """

    origin: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    sheet: str | None = None
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    ends_in_a_digit: bool = False


def to_cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        # Going through text keeps a 32-bit 40.6 from becoming 40.599998.
        return str(int(value)) if value.is_integer() else float(str(value))
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value)


def frame_grid(frame: pd.DataFrame, origin: str) -> Grid:
    """A frame's columns and named index levels, with its rows numbered from 1."""
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(levels)
    columns = [_column_cells(column) for _, column in frame.items()]
    return Grid(origin, [[to_cell(name) for name in frame.columns], *zip(*columns, strict=True)], range(len(frame) + 1))


def _column_cells(column: pd.Series) -> list[Cell]:
    if column.dtype == object:
        return [to_cell(value) for value in column]
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    cells = [to_cell(value) for value in distinct.array]
    return [cells[code] for code in codes.tolist()]
