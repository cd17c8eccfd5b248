"""Decides which of our columns each heading of a row is."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.headers.columns import TEXT_COLUMNS, Form, Kind, declared
from surgeflow.tasks.read.headers.headings import holds_percentages, matches, names_a_week, squashed
from surgeflow.tasks.read.values.dates import is_date, looks_like_date
from surgeflow.tasks.read.values.findings import listed, quoted

ColumnMap = Mapping[str, str | list[str]]
_MINUS = ("-", "\u2212")


@dataclass(frozen=True)
class Across:
    """A column whose heading is data: `key` says whether `name` is a date or a hospital. It may name a measure too."""

    place: int
    key: str
    name: Cell
    measure: Cell = ""


@dataclass(frozen=True)
class Header:
    """The headings `cells`, which end at row `index`. `places` gives our columns their positions, several for a sum."""

    grid: Grid
    index: int
    cells: Sequence[Cell]
    places: dict[str, list[int]]
    across: Sequence[Across]
    problems: list[str]


def names_in(entry: str | list[str]) -> list[str]:
    return [entry] if isinstance(entry, str) else entry


def subtracted_parts(mapped: ColumnMap, parts: Mapping[str, list[str]], headings: Mapping[str, str]) -> frozenset[str]:
    """The parts that a list names with a minus sign, which is not in their own heading."""
    return frozenset(
        part
        for column, entry in mapped.items()
        if len(names := names_in(entry)) > 1
        for name, part in zip(names, parts.get(column, ()), strict=False)
        if name.lstrip().startswith(_MINUS) and not headings[part].startswith(_MINUS)
    )


def as_header(
    grid: Grid, index: int, row: Sequence[Cell], form: Form, mapped: ColumnMap, across: Sequence[Across] = ()
) -> Header:
    """Takes a row for the header, and says what speaks against that. It finds a column per date by itself."""
    taken = {column.place for column in across}
    places = match_columns(["" if at in taken else cell for at, cell in enumerate(row)], form.columns, mapped)
    weeks = [at for at, cell in enumerate(row) if form.name == "forecast" and names_a_week(cell)]
    if weeks and "date" not in mapped:
        places.setdefault("date", weeks[:1])  # A week's first and last day say the same, so either will do.
    if not across and "date" in form.keys and "date" not in (*places, *mapped) and not form.dated_by_name:
        across = [Across(at, "date", cell) for at, cell in enumerate(row) if is_date(cell) or looks_like_date(cell)]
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


def match_columns(headings: Sequence[Cell], columns: Iterable[str], mapped: ColumnMap) -> dict[str, list[int]]:
    """The places of each column that is there. What the user has mapped is not taken for anything else."""
    places = defaultdict(list)
    for place, heading in enumerate(headings):
        places[squashed(heading)].append(place)
    found = {}
    for column, entry in mapped.items():
        parts = [_named(name, headings, places) for name in names_in(entry)]
        if all(parts):
            found[column] = [place for part in parts for place in part]
    taken = {squashed(name) for entry in mapped.values() for name in names_in(entry)}
    spare = {heading: at for heading, at in places.items() if heading not in taken}
    for column in (column for column in columns if column not in mapped):
        at = matches(column, spare) or matches(column, _parts_of_beds(column, places, mapped))
        if at and not (len(at) > 1 and (column in TEXT_COLUMNS or declared(column).kind is Kind.DURATION)):
            found[column] = at
    return found


def _parts_of_beds(column: str, places: Mapping[str, list[int]], mapped: ColumnMap) -> dict[str, list[int]]:
    """Beds are often the occupied plus the free, and the occupied are still the census."""
    parts = names_in(mapped.get(column.removesuffix("census") + "beds", [])) if column.endswith("census") else []
    return {key: places[key] for key in map(squashed, parts) if key in places and len(parts) > 1}


def _named(name: str, headings: Sequence[Cell], places: Mapping[str, list[int]]) -> list[int]:
    alike = places.get(squashed(name), [])
    own, unsigned = ([at for at in alike if headings[at] == text] for text in (name, name.lstrip("".join(_MINUS))))
    return own or unsigned or alike


def naming_problems(
    headings: Sequence[Cell], places: Mapping[str, list[int]], form: Form, mapped: ColumnMap, required: Collection[str]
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
                    f"{suggestion(name, texts.values())} Rename it{form.or_set(f'columns.{column}')}."
                )
    if form.main in required and form.main not in places and (shares := [*filter(holds_percentages, texts.values())]):
        problems.append(f"{quoted(shares[0])} holds percentages, and cannot be the {form.main}, which is a count.")
    for column, at in places.items():
        if len(at) > len(names_in(mapped.get(column, column))):
            problems.append(
                f"{listed(quoted(headings[place]) for place in at)} could each be {column}. "
                f"Rename or remove the others{form.or_set(f'columns.{column}')}."
            )
    return problems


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
