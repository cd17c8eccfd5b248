"""Offers the layouts that one plain row cannot explain: a header of two rows, and dates or hospitals across."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.headers.column_map import ColumnMap, match_columns, names_in
from surgeflow.tasks.read.headers.columns import FORMS, Form
from surgeflow.tasks.read.headers.headings import squashed, words
from surgeflow.tasks.read.values.dates import is_date, looks_like_date
from surgeflow.tasks.read.values.names import name_key
from surgeflow.tasks.read.values.numbers import is_count

Pair = tuple[Cell, Cell]

# "Adult census" and "ICU census" are parts of one hospital, not two hospitals.
_UNITS = {"adult", "adults", "pediatric", "paediatric", "icu", "ward", "acute", "covid", "medical", "surgical"}
_ROWS_SAMPLED = 30
_LONGEST_HEADING = 120


@dataclass(frozen=True)
class Across:
    """A column whose heading is data: `key` says whether `name` is a date or a hospital. It may name a measure too."""

    place: int
    key: str
    name: Cell
    measure: Cell = ""


class Layout(NamedTuple):
    """One way to read a grid: the `headings` that end at its row `last_row`, and those of them that are data."""

    last_row: int
    headings: Sequence[Cell]
    across: Sequence[Across] = ()


def dates_across(row: Sequence[Cell]) -> list[Across]:
    return [Across(at, "date", cell) for at, cell in enumerate(row) if is_date(cell) or looks_like_date(cell)]


def other_layouts(
    grid: Grid, index: int, form: Form, mapped: ColumnMap, hospitals: Collection[str]
) -> Iterator[Layout]:
    """The other ways to read a header that starts at this row."""
    row, (lower_index, below) = grid.rows[index], next_row(grid, index)
    if _is_lower_row(row, below):
        pairs = _stacked(row, below)
        joined = [_joined(pair, form, mapped) for pair in pairs]
        across = _paired(pairs, joined, form, mapped, hospitals)
        across = [] if _are_units(grid, lower_index, joined, across, hospitals) else across
        yield Layout(lower_index, _with_corner(joined, across), across)
    if "date" in form.keys:
        halves = [_halves(heading, form, mapped) for heading in row]
        across = _paired(halves, row, form, mapped, hospitals) or _bare(grid, index, form, mapped, hospitals)
        if across and not _are_units(grid, index, row, across, hospitals):
            yield Layout(index, _with_corner(row, across), across)


def _are_units(
    grid: Grid, index: int, headings: Sequence[Cell], across: Sequence[Across], hospitals: Collection[str]
) -> bool:
    """Whether the supposed hospitals across are kinds of bed, because another column gives each day several rows."""
    if not across or across[0].key != "hospital" or not across[0].measure:
        return False
    if any(name_key(column.name) in hospitals for column in across):
        return False
    rows = [row for row in grid.rows[index + 1 : index + 1 + _ROWS_SAMPLED] if len(row) >= len(headings) and any(row)]
    spare = [cells for at, cells in enumerate(zip(*rows, strict=False)) if at not in {own.place for own in across}]
    dates = [cells for cells in spare if all(map(is_date, cells))]
    names = [cells for cells in spare if all(cell and not (is_date(cell) or is_count(cell)) for cell in cells)]
    if not names or not dates:
        return bool(names) and len(set(names[0])) > 1
    # In a file that is sorted by hospital, the first rows all have one name.
    last = grid.rows[-1][: len(headings)]
    return len(set(dates[0])) < len(rows) or any(len(set(cells)) == 1 and cells[0] not in last for cells in names)


def next_row(grid: Grid, index: int) -> tuple[int, Sequence[Cell]]:
    filled = ((at, grid.rows[at]) for at in range(index + 1, len(grid.rows)) if any(grid.rows[at]))
    return next(filled, (index, ()))


def _is_lower_row(upper: Sequence[Cell], lower: Sequence[Cell]) -> bool:
    counts = any(is_count(cell) and not is_date(cell) for cell in lower)
    return not counts and sum(map(bool, lower)) > 1 and (sum(map(bool, upper)) > 1 or not upper[0])


def _stacked(upper: Sequence[Cell], lower: Sequence[Cell]) -> list[Pair]:
    """A merged cell is saved as its value and then blanks, so an upper heading holds until the next."""
    pairs: list[Pair] = []
    spanning: Cell = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        pairs.append((above or (spanning if below else ""), below))
        spanning = pairs[-1][0] if below and below != above else ""
    return pairs


def _joined(pair: Pair, form: Form, mapped: ColumnMap) -> Cell:
    upper, lower = pair
    if not upper or not lower or upper == lower:
        return lower or upper
    both, reverse = f"{upper} {lower}", f"{lower} {upper}"
    if known := [heading for heading in (both, reverse) if _names(heading, form.columns, mapped)]:
        return known[0]
    return lower if _names(lower, form.keys, mapped) else both


def _names(heading: Cell, columns: Sequence[str], mapped: ColumnMap) -> bool:
    """Whether a heading stands for one of these columns, or for a part of one."""
    declared = {squashed(name) for column in columns for name in names_in(mapped.get(column, []))}
    return squashed(heading) in declared or bool(match_columns([heading], columns, {}))


def _halves(heading: Cell, form: Form, mapped: ColumnMap) -> Pair:
    """Splits "Mercy - ICU beds" or "Occupied 6 Jan 2025" around the longest measure that it starts or ends with."""
    text = str(heading)[:_LONGEST_HEADING]
    measures = [*FORMS[form.name].values, *(column for column in form.values if column.startswith("icu_"))]
    cuts = [(text[: gap.start()], text[gap.end() :]) for gap in re.finditer(r"[\s_:|(]+([-\u2013]\s+)?", text)]
    found = [(rest, name) for cut in cuts for rest, name in (cut, cut[::-1]) if _names(name, measures, mapped)]
    rest, measure = max(found, key=lambda pair: len(pair[1]), default=("", ""))
    return rest.removesuffix(")") if "(" not in rest else rest, measure.removesuffix(")")


def _paired(
    pairs: Sequence[Pair], headings: Sequence[Cell], form: Form, mapped: ColumnMap, hospitals: Collection[str]
) -> list[Across]:
    """The columns that each hold one measure of one date or hospital. Either may be the upper of a pair."""
    if "date" not in form.keys:
        return []
    keys = match_columns(headings, form.keys, {key: mapped[key] for key in form.keys if key in mapped})
    taken = {place for at in keys.values() for place in at}
    full = {at: pair for at, pair in enumerate(pairs) if all(pair) and pair[0] != pair[1] and at not in taken}
    for side in (0, 1):
        named = [(at, pair[side], pair[1 - side]) for at, pair in full.items()]
        if "date" not in keys and (dated := [entry for entry in named if is_date(entry[1])]):
            return [Across(at, "date", name, measure) for at, name, measure in dated]
        main = [form.main] if form.main else form.values
        names = {name for _, name, measure in named if _names(measure, main, mapped) and not is_date(name)}
        known = any(name_key(name) in hospitals for name in names)
        units = any(set(words(name)) <= _UNITS for name in names)
        if "hospital" not in (*keys, *mapped) and (known or (len(names) > 1 and not units)):
            return [Across(at, "hospital", name, measure) for at, name, measure in named if name in names]
    return []


def _bare(grid: Grid, index: int, form: Form, mapped: ColumnMap, hospitals: Collection[str]) -> list[Across]:
    """Headings that are only dates, beside a blank corner, or only the names of hospitals."""
    row = grid.rows[index]
    places = match_columns(row, form.columns, mapped)
    if not row[0] and "date" not in places and any(map(is_date, row)):
        return [Across(at, "date", cell) for at, cell in enumerate(row) if is_date(cell)]
    named = {*places, *mapped}
    if named & {"hospital", "hospital_id", "value"} or (form.main in named and "measure" not in named):
        return []
    taken = {place for at in places.values() for place in at}
    sample = grid.rows[index + 1 : index + 1 + _ROWS_SAMPLED]
    spare = {at: name for at, name in enumerate(row) if name and at not in taken}
    counted = {at for at in spare if any(at < len(below) and is_count(below[at]) for below in sample)}
    known = {at for at, name in spare.items() if name_key(name) in hospitals}
    # Unknown headings over numbers are hospitals only if another table, or a column of measures, says so.
    if not (known & counted or ("measure" in places and len(counted) > 1)):
        return []
    return [Across(at, "hospital", spare[at]) for at in sorted(known | counted)]


def _with_corner(headings: Sequence[Cell], across: Sequence[Across]) -> Sequence[Cell]:
    """A pivot table leaves the heading of its first column blank."""
    if across and not headings[0]:
        missing = "hospital" if across[0].key == "date" else "date"
        if not match_columns(headings, [missing], {}):
            return [missing, *headings[1:]]
    return headings
