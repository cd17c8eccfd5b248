"""Looks past titles and cover sheets for the header of a table."""

from collections.abc import Collection, Iterator, Sequence
from itertools import islice, zip_longest

from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.headers.column_map import ColumnMap
from surgeflow.tasks.read.headers.columns import Form
from surgeflow.tasks.read.headers.header import Header, as_header
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.headers.wide import Layout, next_row, other_layouts
from surgeflow.tasks.read.values.dates import is_date
from surgeflow.tasks.read.values.numbers import is_count, is_missing

_ROWS_SEARCHED = 100
_ROWS_SEARCHED_FOR_OTHER_LAYOUTS = 20


def likely_sheets(grids: Sequence[Grid], form: Form) -> Sequence[Grid]:
    return [grid for grid in grids if squashed(grid.sheet) == form.name] or grids


def best_header(grid: Grid, form: Form, mapped: ColumnMap, hospitals: Collection[str] = ()) -> Header | None:
    """A header without problems, or else the row most likely meant as one. `hospitals` are known names, as keys."""
    candidates: list[Header] = []
    for index in _possible_rows(grid):
        candidates.append(as_header(grid, Layout(index, grid.rows[index]), form, mapped))
        # A title such as "Hospital,,," can name the one column that a table needs.
        if not candidates[-1].problems and len(candidates[-1].places) > 1:
            break
    best = max(candidates, key=merit, default=None)
    if best is None or not (best.problems or _needs_two_rows(best)):
        return best
    rows = [header.index for header in candidates[:_ROWS_SEARCHED_FOR_OTHER_LAYOUTS]]
    layouts = (layout for index in rows for layout in other_layouts(grid, index, form, mapped, hospitals))
    others = [as_header(grid, layout, form, mapped) for layout in layouts]
    return max(others if not best.problems and others else [best, *others], key=merit)


def merit(header: Header) -> tuple[bool, int, int]:
    """Among failures, a row of many unknown headings beats a title that has one known word."""
    recognised = len(header.places) + bool(header.across) + any(column.measure for column in header.across)
    if not header.problems:
        return True, recognised, 0
    width = len(_filled(header.cells))
    return False, recognised + min(width, 3), width


def _needs_two_rows(header: Header) -> bool:
    """Whether a row that reads as a header is only half of one."""
    dates = [column.name for column in header.across]
    if len(set(dates)) < len(dates):
        return True
    _, below = next_row(header.grid, header.index)
    if any(is_count(cell) or is_date(cell) for cell in below):
        return False
    used = {column.place for column in header.across} | {place for at in header.places.values() for place in at}
    pairs = list(zip_longest(header.cells, below, fillvalue=""))
    keys = [pairs[place] for key in ("date", "hospital") for place in header.places.get(key, ())]
    spanned = any(at - 1 in used and not upper and not is_missing(lower) for at, (upper, lower) in enumerate(pairs))
    return spanned and all(lower in ("", upper) for upper, lower in keys)


def _possible_rows(grid: Grid) -> Iterator[int]:
    """Leaves out rows of data, where a cell such as Idaho's ID could pass for a heading."""
    widest_text = 0
    for index in islice((index for index, row in enumerate(grid.rows) if any(row)), _ROWS_SEARCHED):
        cells = _filled(grid.rows[index])
        if not any(is_count(cell) or is_date(cell) for cell in cells):
            # A column that numbers the rows often has no heading.
            widest_text = max(widest_text, len(cells) + (not grid.rows[index][0]))
        elif len(cells) <= widest_text and _looks_like_data(grid, index):
            continue
        yield index


def _looks_like_data(grid: Grid, index: int) -> bool:
    row = grid.rows[index]
    if any(is_count(cell) and not is_date(cell) for cell in row):
        return True
    neighbours = (*grid.rows[index - 1 : index], *grid.rows[index + 1 : index + 2])
    pairs = (pair for other in neighbours for pair in zip(row, other, strict=False))
    return any(all(is_date(cell) and not is_count(cell) for cell in pair) for pair in pairs)


def _filled(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]
