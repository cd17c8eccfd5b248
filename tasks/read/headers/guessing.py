"""Guesses a column map from the words in unknown headings and the cells under them.

A guess is only ever shown to the user, in an error or a drafted case file. Nothing is read on the strength of it.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers.columns import Form, squashed, words
from surgeflow.tasks.read.headers.header import ColumnMap, Header, match_columns, names_in
from surgeflow.tasks.read.values.dates import is_date
from surgeflow.tasks.read.values.numbers import is_count, is_missing

_ROWS_SAMPLED = 400
_MOST_MEASURES = 200


def _weights(**by_weight: str) -> dict[str, float]:
    scale = {"strong": 3, "weak": 1, "doubtful": -1, "never": -20}
    return {word: scale[weight] for weight, text in by_weight.items() for word in text.split()}


_OCCUPIED = "occupied census hospitalized hospitalised inuse use used taken filled occ belegt ocupadas occupés occupes"
_FREE = "free available avail vacant empty unoccupied frei libres"
_ICU = "icu itu intensive critical ccu"
_ADMITTED = "admissions admitted admits admission adm arrivals"
_NO_COUNT = "% percent percentage pct rate ratio utilization coverage county age id code cumulative per"
_OTHER_PATIENTS = "discharged discharges deaths dead ventilator ventilators ventilated intubated staff"
_SUBGROUPS = "covid confirmed suspected influenza flu pediatric paediatric adult sum licensed"
_NOT_PATIENTS = f"{_FREE} {_ADMITTED} {_NO_COUNT} {_OTHER_PATIENTS} new newly capacity"
_NOT_BEDS = f"{_OCCUPIED} {_FREE} {_NO_COUNT} {_OTHER_PATIENTS} patients occupancy increase"
_PATIENTS = "patients inpatients inpatient active occupancy currently current total heads"
_VOCABULARY = {
    "date": _weights(strong="date day week", weak="time timestamp period report end", doubtful="updated created"),
    "hospital": _weights(
        strong="hospital hosp facility provider site trust organisation organization org institution clinic",
        weak="name area location unit",
        doubtful="county region state city id code",
        never="type subtype network system address pk",
    ),
    "hospital_id": _weights(
        strong="id pk pfi", weak="code ccn number hospital facility", never=f"fips zip object beds patients {_OCCUPIED}"
    ),
    "census": _weights(strong=_OCCUPIED, weak=_PATIENTS, doubtful=_SUBGROUPS, never=f"{_NOT_PATIENTS} {_ICU}"),
    "beds": _weights(
        strong="beds bed bds capacity betten camas lits",
        weak="staffed total inpatient open",
        doubtful=_SUBGROUPS,
        never=f"{_NOT_BEDS} {_ICU}",
    ),
    "free": _weights(strong=_FREE, weak="beds bed total", doubtful=_SUBGROUPS, never=f"{_NO_COUNT} {_ICU} capacity"),
    "admissions": _weights(
        strong=f"{_ADMITTED} forecast predicted expected",
        weak="new newly total mean median",
        never=f"{_NO_COUNT} {_ICU} after",
    ),
    "icu_census": _weights(strong=_OCCUPIED, weak=_PATIENTS, doubtful=_SUBGROUPS, never=_NOT_PATIENTS),
    "icu_beds": _weights(strong="beds bed capacity", weak="staffed total", doubtful=_SUBGROUPS, never=_NOT_BEDS),
    "latitude": _weights(strong="latitude lat"),
    "longitude": _weights(strong="longitude lon lng"),
    "value": _weights(strong="value values answer", weak="count amount number", never="id code file"),
}
_IDENTIFIER_WORDS = {"id", "pk", "pfi", "code", "ccn", "number"}
_KNOWN_WORDS = {word for weights in _VOCABULARY.values() for word in weights} - {"adult", "pediatric", "paediatric"}


@dataclass(frozen=True)
class Guess:
    """The headings for one of our columns, several for a sum, and the next most likely."""

    headings: list[str]
    rivals: list[str]


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[Cell]
    filled: float

    def mostly(self, test: Callable[[Cell], bool]) -> bool:
        return bool(self.cells) and sum(map(test, self.cells)) >= 0.8 * len(self.cells)


def guess_columns(header: Header, form: Form) -> dict[str, Guess]:
    """The likeliest headings for each column that the table could use."""
    columns = _sampled(header)
    dates = [column.heading for column in columns if column.mostly(is_date) and _may_be_dates(column)]
    counts = [column for column in columns if column.mostly(is_count) and column.heading not in dates]
    texts = [column for column in columns if column.cells and column not in counts and column.heading not in dates]
    guesses = {}
    given = {column.key for column in header.across}
    if "date" in form.keys and "date" not in given and dates:
        guesses["date"] = _best("date", dates) or Guess(dates[:1], dates[1:])
    if form.name == "routes":
        return {end: Guess([column.heading], []) for end, column in zip(form.keys, texts, strict=False)}
    if hospitals_across(header, form):
        return guesses
    measures = sorted({str(column.measure) for column in header.across if column.measure})
    if long_form := _measure_column(header, texts, form):
        measure, measures = long_form
        texts = [column for column in texts if column.heading != measure]
        guesses["measure"] = Guess([measure], [])
        if counts and not header.across:
            headings = [column.heading for column in counts]
            guesses["value"] = _best("value", headings) or Guess(headings[-1:], headings[:-1])
    if "hospital" not in given:
        guesses |= _hospital(texts, columns)
    taken = {heading for guess in guesses.values() for heading in guess.headings}
    numbers = [column for column in counts if column.heading not in taken]
    usable = [column.heading for column in numbers if column.filled >= 0.5] or [column.heading for column in numbers]
    values = _values(measures or usable, form)
    if header.across and not measures:
        values.pop(form.main or "", None)
    return guesses | values


def hospitals_across(header: Header, form: Form) -> list[str]:
    """The headings that seem to be hospitals: those over counts, if no date repeats and no measure is named."""
    columns = _sampled(header)
    dates = next((column for column in columns if column.mostly(is_date) and _may_be_dates(column)), None)
    if form.name != "census" or header.across or not dates or not 1 < len(set(dates.cells)) == len(dates.cells):
        return []
    names = [column.heading for column in columns if column.mostly(is_count) and column is not dates]
    others = [column.heading for column in columns if column.heading not in names]
    if len(names) < 2 or _best("hospital", others) or _best("census", names) or _best("beds", names):
        return []
    return names


def proposal(header: Header, form: Form, mapped: ColumnMap) -> list[str]:
    """The end of an error: a map to paste, with whatever the user has already mapped rightly. Nothing if none helps."""
    if hospitals_across(header, form):
        return [
            "If each column is a hospital, name them with their beds in a hospitals table. "
            "`surgeflow init DIR --from FILE` drafts one."
        ]
    guesses = guess_columns(header, form)
    needed = (*form.keys, "hospital_id", "measure", "value", form.main, "beds")
    entries = {column: guess.headings for column, guess in guesses.items() if column in needed}
    present = set(map(squashed, header.cells))
    entries |= {
        column: names_in(entry) for column, entry in mapped.items() if present >= set(map(squashed, names_in(entry)))
    }
    if all(match_columns(headings, [column], {}) and len(headings) == 1 for column, headings in entries.items()):
        return []
    lines = [f"[sources.{form.name}.columns]", *(map_line(column, headings) for column, headings in entries.items())]
    advice = "This column map is a guess from the headings. Check it and paste it at the end of your case file"
    if form.name == "census":
        advice += ", or draft one with `surgeflow init DIR --from FILE`"
    return ["\n".join([f"{advice}:", "", *lines, ""])]


def map_line(column: str, headings: Sequence[str]) -> str:
    return f"{column} = {toml_value(headings[0] if len(headings) == 1 else list(headings))}"


def toml_value(value: str | list[str]) -> str:
    """JSON writes texts and lists of them as TOML does, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _sampled(header: Header) -> list[_Column]:
    body = header.grid.rows[header.index + 1 :]
    rows = [row for row in body[:: max(1, len(body) // _ROWS_SAMPLED) | 1] if sum(map(bool, row)) > 1]
    across = {column.place for column in header.across}
    columns = []
    for place, (heading, *cells) in enumerate(zip_longest(header.cells, *rows, fillvalue="")):
        if heading and place not in across:
            given = [cell for cell in cells if not is_missing(cell)]
            columns.append(_Column(str(heading), given, len(given) / max(len(rows), 1)))
    return columns


def _may_be_dates(column: _Column) -> bool:
    """A postal code can be read as a spreadsheet's date, so numbers need a heading that speaks of time."""
    return not column.mostly(is_count) or _score("date", column.heading) > 0


def _score(column: str, heading: str) -> float:
    own = set(words(heading))
    if column.startswith("icu_") and not own & set(_ICU.split()):
        return 0
    weights = [_VOCABULARY[column].get(word, 0) for word in own]
    if column.endswith("census") and not own & ({*_OCCUPIED.split(), *_PATIENTS.split()} - {"total"}):
        return 0
    if column in ("beds", "icu_beds", "free", "admissions") and max(weights, default=0) < 3:
        return 0
    # Each word that we do not know narrows the meaning, so the plainest heading wins a tie.
    plain = min(sum(weights), 3 + sum(weight for weight in weights if weight < 3)) - 0.1 * len(own)
    return plain + 10 * bool(match_columns([heading], [column], {}))


def _best(column: str, headings: Sequence[str]) -> Guess | None:
    scores = {heading: _score(column, heading) for heading in headings}
    ranked = sorted((heading for heading in headings if scores[heading] > 0), key=lambda heading: -scores[heading])
    return Guess(ranked[:1], ranked[1:4]) if ranked else None


def _hospital(texts: Sequence[_Column], columns: Sequence[_Column]) -> dict[str, Guess]:
    varied = [column.heading for column in sorted(texts, key=lambda column: -len(set(column.cells)))]
    name = _best("hospital", varied) or (Guess(varied[:1], varied[1:4]) if varied else None)
    if name is None:
        identifier = _best("hospital_id", [column.heading for column in columns])
        return {"hospital": identifier} if identifier else {}
    names = next(len(set(column.cells)) for column in texts if column.heading == name.headings[0])
    # An id takes about as many values as the name does.
    alike = [column.heading for column in columns if 0.8 * names <= len(set(column.cells)) <= 1.5 * names]
    identifier = _best("hospital_id", [heading for heading in alike if heading not in name.headings])
    if identifier and set(words(identifier.headings[0])) & _IDENTIFIER_WORDS:
        return {"hospital": name, "hospital_id": identifier}
    return {"hospital": name}


def _measure_column(header: Header, texts: Sequence[_Column], form: Form) -> tuple[str, list[str]] | None:
    """The heading of a column whose cells name measures, and those names."""
    if not form.main or any(column.measure for column in header.across):
        return None
    for column in texts:
        if 2 * len(set(column.cells)) > len(column.cells) and not match_columns([column.heading], ["measure"], {}):
            continue
        place = list(map(str, header.cells)).index(column.heading)
        names = sorted({str(row[place]) for row in header.grid.rows[header.index + 1 :] if place < len(row)} - {""})
        if 1 < len(names) <= _MOST_MEASURES and any(_score(form.main, name) > 2 for name in names):
            return column.heading, names
    return None


def _values(headings: Sequence[str], form: Form) -> dict[str, Guess]:
    found = {column: _best(column, headings) for column in (*form.values, "free") if column in _VOCABULARY}
    guesses = {column: guess for column, guess in found.items() if guess}
    for column in guesses.keys() & {"census", "beds", "free"}:
        parts = _with_siblings(guesses[column].headings[0], headings)
        guesses[column] = Guess(parts, [rival for rival in guesses[column].rivals if rival not in parts])
    if "census" in guesses and "beds" in guesses:
        # "Inpatient beds" goes with "Inpatient beds used", where "Total beds" may count others too.
        options = [*guesses["beds"].headings, *guesses["beds"].rivals]
        paired = [name for name in options if set(words(name)) <= set(words(guesses["census"].headings[0]))]
        if paired and len(guesses["beds"].headings) == 1:
            guesses["beds"] = Guess(paired[:1], [name for name in options if name != paired[0]])
    free = guesses.pop("free", None)
    if free and "census" in guesses and "beds" not in guesses and "beds" in form.values:
        guesses["beds"] = Guess([*guesses["census"].headings, *free.headings], [])
    # Beside "Occupied", a heading such as "Total open" need not say that it counts beds.
    plain = [name for name in headings if set(words(name)) - {"total"} in ({"staffed"}, {"open"})]
    if plain and "census" in guesses:
        guesses.setdefault("beds", Guess(plain[:1], plain[1:4]))
    if form.main and form.main not in guesses:
        taken = {heading for guess in guesses.values() for heading in guess.headings}
        spare = [name for name in headings if name not in taken and not set(words(name)) & set(_NOT_PATIENTS.split())]
        if spare:
            guesses[form.main] = Guess(spare[:1], spare[1:4])
    return {column: guesses[column] for column in form.values if column in guesses}


def _with_siblings(heading: str, headings: Sequence[str]) -> list[str]:
    """Headings that differ only in the name of a unit, as "Medical beds" and "Surgical beds" do, are parts of a sum."""
    own = words(heading)
    for at in (at for at, word in enumerate(own) if word not in _KNOWN_WORDS and len(own) > 1):
        rest = [*own[:at], *own[at + 1 :]]
        siblings = [
            other
            for other in headings
            if len(theirs := words(other)) == len(own)
            and [*theirs[:at], *theirs[at + 1 :]] == rest
            and theirs[at] not in _KNOWN_WORDS
        ]
        if len(siblings) > 1:
            return siblings
    return [heading]
