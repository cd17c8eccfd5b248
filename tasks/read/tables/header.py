"""Finds a table's header row, and which of our columns each heading is."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.tables.cells import Cell, Grid
from surgeflow.tasks.read.tables.columns import TEXT_COLUMNS, Form, matches, squashed
from surgeflow.tasks.read.tables.dates import is_date, looks_like_date
from surgeflow.tasks.read.tables.findings import listed, quoted

ColumnMap = Mapping[str, str | list[str]]
_ROWS_SEARCHED = 100


@dataclass(frozen=True)
class Header:
    """`places` gives each of our columns its positions, several for a sum; `dates` are those of a column per date."""

    grid: Grid
    index: int
    places: dict[str, list[int]]
    dates: list[int]
    problems: list[str]

    @property
    def cells(self) -> Sequence[Cell]:
        return self.grid.rows[self.index]


def names_in(entry: str | list[str]) -> list[str]:
    return [entry] if isinstance(entry, str) else entry


def find_header(grids: Sequence[Grid], form: Form, mapped: ColumnMap) -> Header:
    """Looks past titles and cover sheets for the one row that names the table's columns."""
    _check_map(form, mapped)
    named = [grid for grid in grids if squashed(grid.sheet) == form.name]
    headers = [header for grid in named or grids if (header := _best_header(grid, form, mapped))]
    if not headers:
        raise InputError(f"{grids[0].origin} is empty. It needs a header row with {', '.join(form.keys)}.")
    sound = [header for header in headers if not header.problems]
    if len(sound) > 1:
        raise InputError(
            f"{sound[0].grid.origin}: the sheets {listed(header.grid.sheet for header in sound)} could each be the "
            f"{form.name} table. Join them, name one of them {form.name!r}, or set sources.{form.name}.sheet."
        )
    if not sound:
        raise InputError(*max(headers, key=lambda header: len(header.places)).problems)
    return sound[0]


def _check_map(form: Form, mapped: ColumnMap) -> None:
    problems = []
    for column, entry in mapped.items():
        where, count = f"sources.{form.name}.columns.{column}", len(names_in(entry))
        if column not in form.columns:
            problems.append(f"{where} is not a column of that table.{suggestion(column, form.columns)}")
        elif count == 0 or (count > 1 and column not in form.values):
            problems.append(f"{where} must name one column; only counts can be a sum of several.")
    if problems:
        raise InputError(*problems)


def _best_header(grid: Grid, form: Form, mapped: ColumnMap) -> Header | None:
    candidates: list[Header] = []
    for index, row in enumerate(grid.rows):
        if any(row):
            candidates.append(_as_header(grid, index, form, mapped))
            # A title such as "Hospital,,," can name the one column that a table needs.
            if (not candidates[-1].problems and len(candidates[-1].places) > 1) or len(candidates) == _ROWS_SEARCHED:
                break
    return max(candidates, key=lambda header: (not header.problems, len(header.places)), default=None)


def match_columns(headings: Sequence[Cell], columns: Iterable[str], mapped: ColumnMap) -> dict[str, list[int]]:
    """The places of each column that is there. What the user has mapped is never taken for anything else."""
    places = defaultdict(list)
    for place, heading in enumerate(headings):
        places[squashed(heading)].append(place)
    found = {}
    for column, entry in mapped.items():
        parts = [_named(name, headings, places) for name in names_in(entry)]
        if all(parts):
            found[column] = [place for part in parts for place in part]
    for name in (name for entry in mapped.values() for name in names_in(entry)):
        places.pop(squashed(name), None)
    for column in (column for column in columns if column not in mapped):
        at = matches(column, places)
        if at and not (len(at) > 1 and column in (*TEXT_COLUMNS, "minutes")):
            found[column] = at
    return found


def _named(name: str, headings: Sequence[Cell], places: Mapping[str, list[int]]) -> list[int]:
    alike = places.get(squashed(name), [])
    return [place for place in alike if headings[place] == name] or alike


def naming_problems(
    headings: Sequence[Cell], places: Mapping[str, list[int]], form: Form, mapped: ColumnMap, required: Iterable[str]
) -> list[str]:
    """What is missing or doubled among headings, or among the measures of a table in long form."""
    texts = {squashed(heading): str(heading) for heading in headings if heading}
    problems = []
    for column in required:
        if column in places:
            continue
        for name in names_in(mapped.get(column, column)):
            if squashed(name) not in texts or column not in mapped:
                problems.append(
                    f"there is no {name!r} among {listed(map(quoted, texts.values()))}."
                    f"{suggestion(name, texts.values())} Rename it, or set sources.{form.name}.columns.{column}."
                )
    for column, at in places.items():
        if len(at) > len(names_in(mapped.get(column, column))):
            problems.append(
                f"{listed(quoted(headings[place]) for place in at)} could each be {column}. "
                f"Rename or remove the others, or set sources.{form.name}.columns.{column}."
            )
    return problems


def _as_header(grid: Grid, index: int, form: Form, mapped: ColumnMap) -> Header:
    row = grid.rows[index]
    places = match_columns(row, form.columns, mapped)
    dates = []
    if "date" in form.keys and "date" not in places and "date" not in mapped:
        dates = [place for place, heading in enumerate(row) if is_date(heading) or looks_like_date(heading)]
    long_form = "measure" in mapped or (
        "measure" in places and ("value" in places or bool(dates)) and form.main not in places
    )
    if not long_form:
        places = {column: at for column, at in places.items() if column not in ("measure", "value")}
    _settle_identifier(row, places, mapped)
    required = [key for key in form.keys if key != "date" or not dates]
    if long_form:
        required += ["measure"] if dates else ["measure", "value"]
    else:
        required += [*mapped, *([form.main] if form.main and not dates else [])]
    where = f"{grid.origin}, row {grid.lines[index]}" if grid.lines[index] else grid.origin
    problems = naming_problems(row, places, form, mapped, dict.fromkeys(required))
    if dates and not (long_form or form.main):
        problems.append(f"with a column per date, add a measure column that says {' or '.join(form.values)}.")
    return Header(grid, index, places, dates, [f"{where}: {problem}" for problem in problems])


def _settle_identifier(row: Sequence[Cell], places: dict[str, list[int]], mapped: ColumnMap) -> None:
    """An id names the hospital when nothing else does. Beside a name, it is only a second way to refer to it."""
    identifiers = places.get("hospital_id", [])
    if identifiers and "hospital" not in places and "hospital" not in mapped:
        places["hospital"] = places.pop("hospital_id")
    elif identifiers and "hospital_id" not in mapped:
        # In a table with dates, a bare "id" numbers the rows.
        usable = [at for at in identifiers if "date" not in places or squashed(row[at]) not in ("id", "code")]
        del places["hospital_id"]
        if usable and not ("hospital" in mapped and "date" in places):
            places["hospital_id"] = usable[:1]
