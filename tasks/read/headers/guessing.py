"""Guesses a column map from the words in unknown headings and the cells under them.

A guess is only ever shown to the user, in an error or a drafted case file. Nothing is read on the strength of it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from surgeflow.tasks.read.formats.cells import Cell
from surgeflow.tasks.read.headers import vocabulary as known
from surgeflow.tasks.read.headers.column_map import ColumnMap, map_line, match_columns, names_in
from surgeflow.tasks.read.headers.columns import Form
from surgeflow.tasks.read.headers.header import Header
from surgeflow.tasks.read.headers.headings import squashed, words
from surgeflow.tasks.read.headers.readings import Columns
from surgeflow.tasks.read.values.dates import is_date
from surgeflow.tasks.read.values.numbers import is_count, is_missing

_ROWS_SAMPLED = 400
_MOST_MEASURES = 200


def _weights(**by_weight: str) -> dict[str, float]:
    scale = {"strong": 3, "weak": 1, "doubtful": -1, "never": -20}
    return {word: scale[weight] for weight, text in by_weight.items() for word in text.split()}


_OCCUPIED, _PATIENTS, _ICU, _ADMITTED, _NO_COUNT, _SUBGROUPS = map(
    " ".join, (known.OCCUPIED, known.PATIENTS, known.ICU, known.ADMITTED, known.NO_COUNT, known.SUBGROUPS)
)
_NOT_PATIENTS = " ".join(
    known.FREE | known.AVAILABLE | known.ADMITTED | known.NO_COUNT | known.OTHER_COUNTS | {"capacity"}
)
_NOT_BEDS = " ".join(known.OCCUPIED | known.FREE | known.AVAILABLE | known.NO_COUNT | known.OTHER_COUNTS | {"patients"})
_VOCABULARY = {
    "date": _weights(
        strong="date day week datum fecha data jour",
        weak="time timestamp period report end",
        doubtful="updated created",
    ),
    "hospital": _weights(
        strong="hospital hosp facility provider site trust organisation organization org institution clinic klinik",
        weak="name area location unit",
        doubtful="county region state city id code",
        never="type subtype network system address pk",
    ),
    "hospital_id": _weights(
        strong="id pk pfi", weak="code ccn number hospital facility", never=f"fips zip object beds patients {_OCCUPIED}"
    ),
    "census": _weights(strong=_OCCUPIED, weak=_PATIENTS, doubtful=_SUBGROUPS, never=f"{_NOT_PATIENTS} {_ICU}"),
    "beds": _weights(
        strong=" ".join(known.BEDS),
        weak="staffed total inpatient open",
        doubtful=_SUBGROUPS,
        never=f"{_NOT_BEDS} {_ICU}",
    ),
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


@dataclass(frozen=True)
class Guess:
    """The headings for one of our columns, several for a sum, and the next most likely."""

    headings: list[str]
    rivals: list[str]
    is_open: bool = False


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: list[Cell]
    filled: float

    def mostly(self, test: Callable[[Cell], bool]) -> bool:
        return bool(self.cells) and sum(map(test, self.cells)) >= 0.8 * len(self.cells)


def guess_columns(header: Header, form: Form) -> dict[str, Guess]:
    """The likeliest headings for each column that the table could use."""
    keys, counts = _keys_and_counts(header, form)
    values = _values(counts, form)
    if header.across and "measure" not in keys and not any(column.measure for column in header.across):
        values.pop(form.main or "", None)
    return keys | values


def count_headings(header: Header, form: Form) -> list[str]:
    """The headings, or the names of measures, that stand for numbers."""
    return _keys_and_counts(header, form)[1]


def _keys_and_counts(header: Header, form: Form) -> tuple[dict[str, Guess], list[str]]:
    columns = _sampled(header)
    dated = [column for column in columns if column.mostly(is_date) and _may_be_dates(column)]
    dates = [column.heading for column in dated]
    counts = [column for column in columns if column.mostly(is_count) and column.heading not in dates]
    texts = [column for column in columns if column.cells and column not in counts and column.heading not in dates]
    guesses = {}
    given = {column.key for column in header.across}
    if "date" in form.keys and "date" not in given and dates:
        guesses["date"] = _one_of("date", dated)
    if form.name == "routes":
        return {end: Guess([column.heading], []) for end, column in zip(form.keys, texts, strict=False)}, []
    if hospitals_across(header, form):
        return guesses, []
    measures = sorted({str(column.measure) for column in header.across if column.measure})
    if long_form := _measure_column(header, texts, counts, form):
        measure, measures = long_form
        texts = [column for column in texts if column.heading != measure]
        guesses["measure"] = Guess([measure], [])
        if counts and not header.across:
            guesses["value"] = _one_of("value", counts[::-1])
    if "hospital" not in given:
        guesses |= _hospital(texts, columns)
    taken = {heading for guess in guesses.values() for heading in guess.headings}
    numbers = [column for column in counts if column.heading not in taken]
    usable = [column.heading for column in numbers if column.filled >= 0.5] or [column.heading for column in numbers]
    return guesses, measures or usable


def _one_of(name: str, columns: Sequence[_Column]) -> Guess:
    """The choice is open if another column's words are as good, and it divides the rows in another way."""
    scores = {column.heading: max(_score(name, column.heading), 0) for column in columns}
    best, *others = sorted(columns, key=lambda column: -scores[column.heading])
    near = [column for column in others if scores[column.heading] > scores[best.heading] - 1]
    if name == "hospital":
        near = [column for column in near if len(set(column.cells)) not in (1, len(set(best.cells)))]
    rivals = [column.heading for column in near if column.cells != best.cells]
    return Guess([best.heading], rivals[:3], is_open=bool(rivals))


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
    if not form.has_source:
        return []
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
    own = set(known.plain_words(heading))
    if column.startswith("icu_") and not own & known.ICU:
        return 0
    weights = [_VOCABULARY[column].get(word, 0) for word in own]
    if column.endswith("census") and not own & (known.OCCUPIED | known.PATIENTS):
        return 0
    if column in ("beds", "icu_beds", "admissions") and max(weights, default=0) < 3:
        return 0
    # Each word that we do not know narrows the meaning, so the plainest heading wins a tie.
    plain = min(sum(weights), 3 + sum(weight for weight in weights if weight < 3)) - 0.1 * len(own)
    return plain + 10 * bool(match_columns([heading], [column], {}))


def _best(column: str, headings: Sequence[str]) -> Guess | None:
    scores = {heading: _score(column, heading) for heading in headings}
    ranked = sorted((heading for heading in headings if scores[heading] > 0), key=lambda heading: -scores[heading])
    return Guess(ranked[:1], ranked[1:4]) if ranked else None


def _hospital(texts: Sequence[_Column], columns: Sequence[_Column]) -> dict[str, Guess]:
    if not texts:
        identifier = _best("hospital_id", [column.heading for column in columns])
        return {"hospital": identifier} if identifier else {}
    name = _one_of("hospital", sorted(texts, key=lambda column: -len(set(column.cells))))
    names = next(len(set(column.cells)) for column in texts if column.heading == name.headings[0])
    # An id takes about as many values as the name does.
    alike = [column.heading for column in columns if 0.8 * names <= len(set(column.cells)) <= 1.5 * names]
    identifier = _best("hospital_id", [heading for heading in alike if heading not in name.headings])
    if identifier and set(words(identifier.headings[0])) & _IDENTIFIER_WORDS:
        return {"hospital": name, "hospital_id": identifier}
    return {"hospital": name}


def _measure_column(
    header: Header, texts: Sequence[_Column], counts: Sequence[_Column], form: Form
) -> tuple[str, list[str]] | None:
    """The heading of a column whose cells name measures, and those names.

    Where no word of them is known, it is one that has the same few labels under every hospital, beside one number.
    """
    if not form.main or any(column.measure for column in header.across):
        return None
    one_number = not counts if header.across else len(counts) == 1 and _score(form.main, counts[0].heading) < 2
    unknown = []
    for column in texts:
        if 2 * len(set(column.cells)) > len(column.cells) and not match_columns([column.heading], ["measure"], {}):
            continue
        place = list(map(str, header.cells)).index(column.heading)
        names = sorted({str(row[place]) for row in header.grid.rows[header.index + 1 :] if place < len(row)} - {""})
        if 1 < len(names) <= _MOST_MEASURES and any(_score(form.main, name) > 2 for name in names):
            return column.heading, names
        others = [other for other in texts if other is not column and _score("hospital", column.heading) <= 0]
        if one_number and len(names) > 1 and any(_is_crossed(column, other) for other in others):
            unknown.append((column.heading, names))
    return min(unknown, key=lambda found: len(found[1]), default=None) if form.name == "census" else None


def _is_crossed(labels: _Column, names: _Column) -> bool:
    pairs = set(zip(labels.cells, names.cells, strict=False))
    return len(set(names.cells)) > 1 and len(pairs) > 1.5 * max(len(set(labels.cells)), len(set(names.cells)))


def _values(headings: Sequence[str], form: Form) -> dict[str, Guess]:
    guesses = {column: _best(column, headings) for column in form.values if column in _VOCABULARY}
    if form.name == "census":
        best = next(iter(Columns(headings).readings()), None)
        guesses["census"] = Guess([*best.census], []) if best else None
        guesses["beds"] = Guess([*best.beds], []) if best and best.beds else None
    elif form.main and not guesses.get(form.main):
        taken = {heading for guess in guesses.values() if guess for heading in guess.headings}
        spare = [name for name in headings if name not in taken and not set(words(name)) & set(_NOT_PATIENTS.split())]
        guesses[form.main] = Guess(spare[:1], spare[1:4]) if spare else None
    return {column: guess for column in form.values if (guess := guesses.get(column))}
