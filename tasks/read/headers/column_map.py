"""A user's map from our columns to their headings: checking it, applying it, and writing it as TOML."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from surgeflow.config.errors import InputError
from surgeflow.config.validation import suggestion
from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import TEXT_COLUMNS, Form, Kind, declared
from surgeflow.tasks.read.headers.headings import holds_percentages, matches, squashed
from surgeflow.tasks.read.values.findings import listed, quoted

ColumnMap = Mapping[str, str | list[str]]
_MINUS = ("-", "\u2212")


def names_in(entry: str | list[str]) -> list[str]:
    return [entry] if isinstance(entry, str) else entry


def check_map(form: Form, mapped: ColumnMap) -> None:
    problems = []
    for column, entry in mapped.items():
        where, count = f"sources.{form.name}.columns.{column}", len(names_in(entry))
        if column not in form.columns:
            problems.append(f"{where} is not a column of that table.{suggestion(column, form.columns)}")
        elif count == 0 or (count > 1 and column not in form.values):
            problems.append(f"{where} must name one column; only counts can be a sum of several.")
    if problems:
        raise InputError(*problems)


def subtracted_parts(mapped: ColumnMap, parts: Mapping[str, list[str]], headings: Mapping[str, str]) -> frozenset[str]:
    """The parts that a list names with a minus sign, which is not in their own heading."""
    return frozenset(
        part
        for column, entry in mapped.items()
        if len(names := names_in(entry)) > 1
        for name, part in zip(names, parts.get(column, ()), strict=False)
        if name.lstrip().startswith(_MINUS) and not headings[part].startswith(_MINUS)
    )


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


def map_line(column: str, entry: str | list[str]) -> str:
    headings = names_in(entry)
    return f"{column} = {toml_value(headings[0] if len(headings) == 1 else headings)}"


def toml_value(value: str | list[str]) -> str:
    """JSON writes texts and lists of them as TOML does, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
