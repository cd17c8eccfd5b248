"""Turns a table's cells into checked values, with one row for each key."""

from functools import partial

import numpy as np
import pandas as pd

from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.tables.abilities import switches, without_units
from surgeflow.tasks.read.tables.cells import Cell
from surgeflow.tasks.read.tables.findings import quoted
from surgeflow.tasks.read.tables.numbers import REFUSED, Mark, Spellings, is_missing, parse_number
from surgeflow.tasks.read.tables.table import Table, per_cell

_COUNT_RANGE = (0, 1e7)
_RANGES = {"latitude": (-90, 90), "longitude": (-180, 180), "km": (0, 40_000), "stock": (0, 1e12)}
_RANGES["delivery"] = _RANGES["stock"]
_COORDINATES = ("latitude", "longitude")


def read_values(table: Table, settings: Tables) -> Table:
    """Parses every value, merges the rows of each key, and adds up the parts of sums."""
    table = without_units(table)
    spellings = {part: Spellings(table.cells[part].unique().tolist()) for part in table.value_parts}
    values = {}
    for column, parts in table.parts.items():
        for part in parts:
            if column in ("allowed", "can_send", "can_receive"):
                values[part] = switches(table, part)
            else:
                values[part] = _in_range(table, column, part, _numbers(table, part, spellings, settings))
    return _summed(_merged(table.assign(**values)))


def _numbers(table: Table, part: str, spellings: dict[str, Spellings], settings: Tables) -> np.ndarray:
    column, own = table.cells[part], spellings[part]
    numbers: dict[Cell, float | None] = {}
    if settings.decimal != "auto":
        numbers |= {cell: parse_number(cell, settings.decimal) for cell in (*own.certain, *own.doubtful)}
    else:
        numbers |= own.certain
        numbers |= _settled(table, part, spellings)
    values = per_cell(column, lambda cell: REFUSED if (number := numbers.get(cell)) is None else number, float)
    unsettled = column.isin(own.doubtful).to_numpy()
    style = "" if settings.decimal == "auto" else f" with a decimal {settings.decimal}"
    mend = f"is not a number{style}. Write one, or leave the cell blank."
    table.refuse((values == REFUSED) & ~unsettled, part, lambda row: f"{quoted(row[part])} {mend}")
    choice = "could be a fraction or thousands, and the file does not settle it. Set tables.decimal to point or comma."
    table.refuse((values == REFUSED) & unsettled, part, lambda row: f"{quoted(row[part])} {choice}")
    return values


def _settled(table: Table, part: str, spellings: dict[str, Spellings]) -> dict[Cell, float]:
    """The values of cells such as 1.234, or none if nothing shows which they are."""
    doubtful = spellings[part].doubtful
    if part in _COORDINATES or not doubtful:
        return {cell: min(readings.values(), key=abs) for cell, readings in doubtful.items()}
    counts = [other for name, other in spellings.items() if name == part or name not in (*_COORDINATES, "minutes")]
    marks: set[Mark] = {mark for other in counts for mark in other.marks}
    if not marks and table.delimiter == ",":
        marks = {"point"}
    if not marks:
        cells = [cell for name in _COORDINATES if name in spellings for cell in table.cells[name].unique()]
        marks = {"comma" if "," in cell else "point" for cell in cells if _is_written_fraction(cell)}
    neighbours = [number for other in counts for number in other.certain.values()]
    mark = spellings[part].settle(marks.pop() if len(marks) == 1 else None, neighbours)
    if mark and table.delimiter != ",":
        table.note(f"numbers such as {quoted(min(doubtful, key=str))} were read with a decimal {mark}.")
    return {cell: readings[mark] for cell, readings in doubtful.items()} if mark else {}


def _is_written_fraction(cell: Cell) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and ("," in cell or "." in cell)


def _in_range(table: Table, column: str, part: str, values: np.ndarray) -> np.ndarray:
    lowest, highest = _RANGES.get(column, _COUNT_RANGE)
    below, above = values < lowest, (values > highest) & (values != REFUSED)
    too_low = f"is below {lowest}" if lowest else "is negative"
    mend = "Correct it, or leave the cell blank."
    table.refuse(below, part, lambda row: f"{quoted(row[part])} {too_low}, which {column} cannot be. {mend}")
    table.refuse(above, part, lambda row: f"{quoted(row[part])} is above {highest:,.0f}, too high for {column}. {mend}")
    if column == "max_received":
        broken = ~below & (np.floor(values) < values)
        table.refuse(broken, part, lambda row: f"{quoted(row[part])} is not a whole number of patients. {mend}")
    return np.where(below | above, REFUSED, values)


def _merged(table: Table) -> Table:
    """Rows of one key may repeat a value or fill each other's blanks, but not disagree."""
    keys = ["day" if key == "date" else key for key in table.form.keys]
    cells = table.cells
    repeated = cells.duplicated(keys)
    if not repeated.any():
        return table
    groups = cells.groupby(keys, sort=False).ngroup()
    for part in table.value_parts:
        given = cells[part].where(cells[part] != REFUSED)
        first = given.groupby(groups).transform("first")
        first_row = cells["row"].where(given.notna()).groupby(groups).transform("first")
        clashes = table.assign(first=first, first_row=first_row)
        clashes.refuse(given.notna() & (given != first), part, partial(_conflict, keys, part))
    table.note_rows(cells.duplicated([*keys, *table.value_parts]), "duplicate rows were counted once")
    filled = cells[table.value_parts].groupby(groups).transform("first")
    return table.assign(**{part: filled[part] for part in table.value_parts}).keep(~repeated)


def _conflict(keys: list[str], part: str, row: pd.Series) -> str:
    subject = ", ".join(f"{row[key]:%Y-%m-%d}" if key == "day" else quoted(row[key]) for key in reversed(keys))
    return (
        f"{row[part]:.12g} conflicts with {row['first']:.12g} in row {row['first_row']:.0f}, a duplicate of "
        f"{subject}. Keep one of the two."
    )


def _summed(table: Table) -> Table:
    sums = {}
    for column, parts in table.parts.items():
        if len(parts) > 1:
            sums[column] = table.cells[parts].sum(axis=1, min_count=1)
            incomplete = sums[column].notna() & table.cells[parts].isna().any(axis=1)
            table.note_rows(incomplete, f"where a part of {column} is missing, it is the sum of the other parts")
    return table.assign(**sums)


def check_interval(table: Table, low: str, high: str) -> None:
    """An interval must hold its admissions."""
    cells = table.cells.reindex(columns=[low, "admissions", high]).replace(REFUSED, np.nan)
    mend = "Correct one of them."
    table.refuse(cells[low] > cells["admissions"], low, lambda row: f"{row[low]:g} is above the admissions. {mend}")
    table.refuse(cells[high] < cells["admissions"], high, lambda row: f"{row[high]:g} is below the admissions. {mend}")
