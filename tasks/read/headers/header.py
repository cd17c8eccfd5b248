"""Takes one layout for the header: which of our columns each heading is, and what speaks against that."""

from collections.abc import Sequence
from dataclasses import dataclass

from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.headers.column_map import ColumnMap, match_columns, naming_problems
from surgeflow.tasks.read.headers.columns import Form
from surgeflow.tasks.read.headers.headings import names_a_week, squashed
from surgeflow.tasks.read.headers.wide import Across, Layout, dates_across


@dataclass(frozen=True)
class Header:
    """The headings `cells`, which end at row `index`. `places` gives our columns their positions, several for a sum."""

    grid: Grid
    index: int
    cells: Sequence[Cell]
    places: dict[str, list[int]]
    across: Sequence[Across]
    problems: list[str]


def as_header(grid: Grid, layout: Layout, form: Form, mapped: ColumnMap) -> Header:
    """A layout that lacks a date column is taken to have a column per date."""
    index, row, across = layout
    taken = {column.place for column in across}
    places = match_columns(["" if at in taken else cell for at, cell in enumerate(row)], form.columns, mapped)
    weeks = [at for at, cell in enumerate(row) if form.name == "forecast" and names_a_week(cell)]
    if weeks and "date" not in mapped:
        places.setdefault("date", weeks[:1])  # A week's first and last day say the same, so either will do.
    if not across and "date" in form.keys and "date" not in (*places, *mapped) and not form.dated_by_name:
        across = dates_across(row)
    measured = any(column.measure for column in across)
    long_form = not measured and (
        "measure" in mapped or ("measure" in places and ("value" in places or bool(across)) and form.main not in places)
    )
    if not long_form:
        places = {column: at for column, at in places.items() if column not in ("measure", "value")}
    _settle_identifier(row, places, mapped, dated="date" in places or form.dated_by_name)
    given = {column.key for column in across} | ({"date"} if form.dated_by_name else set())
    required = [key for key in form.keys if key not in given]
    if long_form:
        required += ["measure"] if across else ["measure", "value"]
    elif not measured:
        required += [*mapped, *([form.main] if form.main and not across else [])]
    where = f"{grid.origin}, row {grid.lines[index]}" if grid.lines[index] else grid.origin
    problems = naming_problems(row, places, form, mapped, dict.fromkeys(required))
    if across and not (long_form or measured or form.main):
        problems.append(f"with a column per {across[0].key}, add a measure column that says stock or delivery.")
    return Header(grid, index, row, places, across, [f"{where}: {problem}" for problem in problems])


def _settle_identifier(row: Sequence[Cell], places: dict[str, list[int]], mapped: ColumnMap, dated: bool) -> None:
    """An id names the hospital when nothing else does. Beside a name, it is only a second way to refer to it."""
    identifiers = places.get("hospital_id", [])
    if identifiers and "hospital" not in places and "hospital" not in mapped:
        places["hospital"] = places.pop("hospital_id")
    elif identifiers and "hospital_id" not in mapped:
        # In a table with dates, a bare "id" numbers the rows.
        usable = [at for at in identifiers if not dated or squashed(row[at]) not in ("id", "code")]
        del places["hospital_id"]
        if usable and not ("hospital" in mapped and dated):
            places["hospital_id"] = usable[:1]
