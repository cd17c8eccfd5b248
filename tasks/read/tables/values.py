"""Turns a table's cells into checked values, with one row for each key."""

import re

import numpy as np

from surgeflow.config.settings.reading import Tables
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.column_map import names_in
from surgeflow.tasks.read.headers.columns import COLUMNS, Kind, declared
from surgeflow.tasks.read.headers.headings import holds_percentages
from surgeflow.tasks.read.tables.abilities import switches, without_units
from surgeflow.tasks.read.tables.markers import with_small_counts, without_markers, without_nines
from surgeflow.tasks.read.tables.resolution.repeats import one_row_each
from surgeflow.tasks.read.tables.resolution.sums import is_occupancy, summed
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.findings import quoted
from surgeflow.tasks.read.values.numbers import REFUSED, Mark, Spellings, is_missing, parse_number

_COORDINATES = tuple(name for name, column in COLUMNS.items() if column.kind is Kind.DEGREES)
_PERCENTAGE = re.compile(r"[-+]?[\d.,]+\s*%")
_COUNTS_NEEDED = "Give counts, not percentages: for a census, the percentage times the beds."


def read_values(table: Table, settings: Tables) -> Table:
    """Parses every value, merges the rows of each key, and adds up the parts of sums."""
    _refuse_percent_headings(table)
    table, small = without_markers(without_units(table), settings)
    spellings = {part: Spellings(table.cells[part].unique().tolist()) for part in table.value_parts}
    values = {}
    for column, parts in table.parts.items():
        for part in parts:
            if declared(column).kind is Kind.SWITCH:
                numbers = switches(table, part)
            else:
                numbers = without_nines(table, column, _numbers(table, part, spellings, settings))
                numbers = _in_range(table, column, part, numbers)
            if part in small:
                numbers = with_small_counts(table, part, numbers, small[part])
            if part in table.subtracted:
                numbers = np.where(numbers == REFUSED, REFUSED, 0 - numbers)
            values[part] = np.where((numbers == REFUSED) & table.spared(part), np.nan, numbers)
    return summed(one_row_each(table.assign(**values), settings))


def _refuse_percent_headings(table: Table) -> None:
    for column in filter(is_occupancy, table.parts):
        for heading in filter(holds_percentages, names_in(table.mapped.get(column, []))):
            table.findings.problems.append(
                f"{table.origin}, column {quoted(heading)}: by its heading it holds percentages. {_COUNTS_NEEDED}"
            )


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
    percent = per_cell(column, lambda cell: bool(_PERCENTAGE.fullmatch(str(cell))))
    table.refuse(percent, part, lambda row: f"{quoted(row[part])} is not a number but a percentage. {_COUNTS_NEEDED}")
    ways = (
        " leave the cell blank, or list it in tables.missing_values"
        if declared(part).takes_markers
        else " or leave the cell blank"
    )
    mend = f"is not a number{style}. Write one,{ways}."
    table.refuse((values == REFUSED) & ~unsettled & ~percent, part, lambda row: f"{quoted(row[part])} {mend}")
    choice = "could be a fraction or thousands, and the file does not settle it. Set tables.decimal to point or comma."
    table.refuse((values == REFUSED) & unsettled, part, lambda row: f"{quoted(row[part])} {choice}")
    return values


def _settled(table: Table, part: str, spellings: dict[str, Spellings]) -> dict[Cell, float]:
    """The values of cells such as 1.234, or none if nothing shows which they are."""
    doubtful = spellings[part].doubtful
    if part in _COORDINATES or not doubtful:
        return {cell: min(readings.values(), key=abs) for cell, readings in doubtful.items()}
    apart = (Kind.DEGREES, Kind.DURATION)
    counts = [other for name, other in spellings.items() if name == part or declared(name).kind not in apart]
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
    lowest, highest = declared(column).span
    if part in table.subtracted or (column.endswith("beds") and len(table.parts[column]) > 1):
        lowest = -int(highest)  # A hospital that is over capacity has fewer than no free beds.
    below, above = values < lowest, (values > highest) & (values != REFUSED)
    too_low = f"is below {lowest}" if lowest else "is negative"
    mend = "Correct it, or leave the cell blank."
    code = " If it is a code for unknown, list it in tables.missing_values." if declared(column).takes_markers else ""
    if column == "latitude" and (np.abs(values[below | above]) <= declared("longitude").span[1]).all():
        mend, code = f"Latitude and longitude are likely swapped. {mend}", ""
    table.refuse(below, part, lambda row: f"{quoted(row[part])} {too_low}, which {column} cannot be. {mend}{code}")
    table.refuse(above, part, lambda row: f"{quoted(row[part])} is above {highest:,.0f}, too high for {column}. {mend}")
    if declared(column).kind is Kind.LIMIT:
        broken = ~below & (np.floor(values) < values)
        table.refuse(broken, part, lambda row: f"{quoted(row[part])} is not a whole number of patients. {mend}")
    return np.where(below | above, REFUSED, values)


def check_interval(table: Table, low: str, high: str) -> Table:
    """An interval must hold its admissions. One that does not is dropped, if the plan can do without it."""
    cells = table.cells.reindex(columns=[low, "admissions", high]).replace(REFUSED, np.nan)
    above, below = cells[low] > cells["admissions"], cells[high] < cells["admissions"]
    mend = "Correct one of them."
    table.refuse(above, low, lambda row: f"{row[low]:g} is above the admissions. {mend}")
    table.refuse(below, high, lambda row: f"{row[high]:g} is below the admissions. {mend}")
    return table.assign(**{end: cells[end].mask(above | below) for end in (low, high) if end in table.parts})
