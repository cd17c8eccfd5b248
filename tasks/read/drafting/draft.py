"""Drafts a case file for a user's own export, tests the draft by reading the export, and says what it is unsure of."""

import csv
import datetime
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from surgeflow.config.case import Case, Source
from surgeflow.config.catalog import TABLE_SUFFIXES, census_source
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.drafting.case_text import CARE_TYPES, MEANINGS, case_text
from surgeflow.tasks.read.drafting.questions import Ask, Map, Question, about_keys, tested_counts
from surgeflow.tasks.read.drafting.starter import write_new_files
from surgeflow.tasks.read.drafting.stays import guess_stays
from surgeflow.tasks.read.formats.grid import read_grids
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.headers.column_map import map_line
from surgeflow.tasks.read.headers.columns import FORMS, Form
from surgeflow.tasks.read.headers.guessing import count_headings, guess_columns, hospitals_across
from surgeflow.tasks.read.headers.header import Header
from surgeflow.tasks.read.headers.header_search import best_header, likely_sheets, merit
from surgeflow.tasks.read.headers.vocabulary import ICU, scope
from surgeflow.tasks.read.stays.counting import Counts, count_stays
from surgeflow.tasks.read.stays.extract import REQUIRED, first_rows
from surgeflow.tasks.read.tables.gathering.exports import Export, gather
from surgeflow.tasks.read.tables.rows import data_rows, is_total
from surgeflow.tasks.read.tables.user import read_user_tables
from surgeflow.tasks.read.values.file_dates import date_in, title_date
from surgeflow.tasks.read.values.findings import Findings
from surgeflow.tasks.read.values.names import one_spelling
from surgeflow.tasks.read.values.specialists import unlabelled_specialists

_FORM = FORMS["census"].with_values(["icu_census", "icu_beds"])
_NO_BEDS = "No column of beds was found. Fill in each hospital's beds in hospitals.csv."


@dataclass(frozen=True)
class Draft:
    """The files written and the map in them, with what speaks for it and the questions that nobody has answered.

    `dataset` is the export as that map reads it, with beds of NaN if it has none. If it cannot be read, `problems` say
    why.
    """

    paths: list[Path]
    columns: list[str]
    support: list[str]
    questions: list[Question]
    dataset: Dataset | None
    problems: tuple[str, ...]


@dataclass
class _Guessed:
    table: str
    source: Source
    ask: Ask | None
    sheets: list[str] = field(default_factory=list)  # those passed over
    optional: Map = field(default_factory=dict)
    needed: Sequence[str] = ()
    across: list[str] = field(default_factory=list)  # the headings that are hospitals
    support: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)

    def settle(self, columns: Map, questions: Sequence[Question]) -> None:
        for question in questions:
            if answer := self.ask and self.ask(question):
                columns = columns | answer.columns
            else:
                self.questions.append(question)
        columns = {column: headings for column, headings in columns.items() if headings}
        self.source = self.source.model_copy(update={"columns": self.source.columns | columns})


def write_draft(folder: Path, export: Path, ask: Ask | None = None) -> Draft:
    """The export stays where it is. It may be a file, a pattern with `*`, or a folder with a file for each day."""
    source = census_source(export.expanduser().absolute())
    files = {key: _raw_file(path) for key, path in source.local_files("census").items()}
    guessed = _as_stays(files, source, ask) or _as_census(files, source, ask)
    source, contents, problems = guessed.source, {}, tuple[str, ...]()
    hospitals = None if "beds" in source.columns else _hospitals_beside(files)
    try:
        dataset: Dataset | None = _read(files, guessed, hospitals)
    except InputError as error:
        dataset, problems = None, error.args
    if "beds" not in source.columns and not hospitals and (dataset or guessed.across):
        names = dataset.hospitals["hospital"].tolist() if dataset else guessed.across
        hospitals = folder.resolve() / "hospitals.csv"
        contents["hospitals.csv"] = _hospitals_table("beds", dict.fromkeys(names, ""))
        problems = (*problems, _NO_BEDS)
    if dataset and (likely := unlabelled_specialists(dataset.hospitals)):
        given = dataset.hospitals.set_index("hospital").reindex(columns=["care_type"])["care_type"].dropna().to_dict()
        labels = {name: likely.get(name) or given.get(name, "general") for name in dataset.hospitals["hospital"]}
        contents[CARE_TYPES] = _hospitals_table("care_type", labels)
        problems = (
            f"Care types were guessed from the names, in {CARE_TYPES}. case.toml says how to confirm them.",
            *problems,
        )
    text = case_text(
        folder,
        guessed.table,
        source,
        sheets=guessed.sheets,
        optional=guessed.optional,
        lacking=[column for column in guessed.needed if column not in source.columns],
        questions=guessed.questions,
        hospitals=hospitals,
        with_care_types=CARE_TYPES in contents,
    )
    paths = write_new_files(folder, {"case.toml": text.encode(), **contents})
    lines = [map_line(column, headings) for column, headings in source.columns.items()]
    return Draft(paths, lines, guessed.support, guessed.questions, dataset, problems)


def _raw_file(path: Path) -> RawFile:
    try:
        check_limit(str(path), "megabytes", path.stat().st_size / 2**20)
        return RawFile(str(path), path.read_bytes(), "")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give --from your census export.") from None


def _as_stays(files: dict[str, RawFile], source: Source, ask: Ask | None) -> _Guessed | None:
    grids = first_rows(next(iter(files.values())), Settings().tables)
    if not (found := guess_stays(grids)):
        return None
    grid, columns, questions = found
    sheets = [str(other.sheet) for other in grids if other is not grid]
    source = source.model_copy(update={"sheet": grid.sheet if sheets else None})
    guessed = _Guessed("stays", source, ask, sheets, needed=REQUIRED)
    guessed.settle(columns, questions)
    return guessed


def _as_census(files: dict[str, RawFile], source: Source, ask: Ask | None) -> _Guessed:
    header, form, sheets = _likeliest_header(*next(iter(files.items())))
    source = source.model_copy(update={"sheet": header.grid.sheet if sheets else None})
    guesses, across = guess_columns(header, form), hospitals_across(header, form)
    given = {column.key for column in header.across} | ({"census"} if header.across or across else set())
    given |= {"hospital"} if across else {"date"} if form.dated_by_name else set()
    guessed = _Guessed("census", source, ask, sheets, across=[name for name in across if not is_total(name)])
    guessed.needed = [column for column in ("date", "hospital", "census", "beds") if column not in given]
    counts: Map = {column: guesses[column].headings for column in ("census", "beds") if column in guesses}
    keys = {column: guess.headings for column, guess in guesses.items() if column in MEANINGS and column not in counts}
    guessed.settle(keys, about_keys(guesses))
    questions: list[Question] = []
    if "census" in counts:
        tables = Settings().tables
        exports = [Export(read_grids(file, tables, source.sheet), key.partition("/")[2]) for key, file in files.items()]
        taken = {heading for entry in guessed.source.columns.values() for heading in entry}
        candidates = [heading for heading in count_headings(header, form) if heading not in taken]
        counts, guessed.support, questions = tested_counts(exports, _FORM, guessed.source, candidates)
    guessed.settle(counts, questions)
    # A census of the ICU alone has no bed type within it.
    is_icu = any(all(ICU & scope(heading) for heading in counts[column]) for column in counts.keys() & {"census"})
    guessed.optional = {
        column: guess.headings
        for column, guess in guesses.items()
        if column not in MEANINGS and not (is_icu and column.startswith("icu_"))
    }
    return guessed


def _likeliest_header(key: str, file: RawFile) -> tuple[Header, Form, list[str]]:
    """Also gives the other sheets, if one had to be chosen."""
    grids = likely_sheets(read_grids(file, Settings().tables), _FORM)
    daily_sheets = sum(bool(date_in(grid.sheet or "")) for grid in grids) > 1
    daily_files = "/" in key and bool(date_in(key) or title_date(grids[0]))
    form = replace(_FORM, dated_by_name=daily_sheets or daily_files)
    headers = [header for grid in grids if (header := best_header(grid, _FORM, {}))]
    if form.dated_by_name and all(header.problems for header in headers):
        headers = [header for grid in grids if (header := best_header(grid, form, {}))]
    if not headers:
        raise InputError(
            f"{file.origin} is empty. Give --from an export with a header row and a row for each hospital."
        )
    best = max(headers, key=merit)
    if not any(map(any, best.grid.rows[best.index + 1 :])):
        raise InputError(f"{file.origin} has a header, but no rows of data. Check the export that wrote it.")
    return best, form, [] if daily_sheets else [str(header.grid.sheet) for header in headers if header is not best]


def _hospitals_beside(files: dict[str, RawFile]) -> Path | None:
    origins = [Path(file.origin) for file in files.values()]
    beside = (origins[0].with_name(f"hospitals{suffix}") for suffix in TABLE_SUFFIXES)
    return next((path for path in beside if path.is_file() and [path] != origins), None)


def _read(files: dict[str, RawFile], guessed: _Guessed, hospitals: Path | None) -> Dataset:
    """Reads as a plan would, but can do without beds."""
    settings, source, notes, warnings = Settings(), guessed.source, list[str](), list[str]()
    if guessed.table == "stays":
        counted = count_stays(list(files.values()), source, settings.tables, datetime.date.today())
        counts = Counts.of(RawFile("", counted, ""))
        files, notes, warnings = {"census": counts.census_file(str(source.path))}, counts.notes, counts.warnings
        source = Source(path=source.path)
    lacks_beds = "beds" not in source.columns and not hospitals
    if hospitals:
        files = files | {"hospitals": _raw_file(hospitals)}
    elif lacks_beds and (names := guessed.across or _hospital_names(files, source)):
        files = files | {"hospitals": RawFile("hospitals.csv", _hospitals_table("beds", dict.fromkeys(names, "1")), "")}
    dataset = read_user_tables(Case(name="draft", sources={"census": source}), files, settings, None)
    census = dataset.census.assign(beds=float("nan")) if lacks_beds else dataset.census
    return replace(dataset, census=census, notes=(*notes, *dataset.notes), warnings=(*warnings, *dataset.warnings))


def _hospital_names(files: dict[str, RawFile], source: Source) -> list[str]:
    exports = [
        Export(read_grids(file, Settings().tables, source.sheet), key.partition("/")[2]) for key, file in files.items()
    ]
    table = data_rows(gather(exports, _FORM, source, (), None, Findings()))
    return sorted(set(one_spelling(table.cells["hospital"])) - {""})


def _hospitals_table(column: str, cells: Mapping[str, str]) -> bytes:
    content = io.StringIO()
    # A spreadsheet would run a name that starts like a formula. The reader ignores the space.
    rows = [(f" {name}" if name[0] in "=+-@" else name, cell) for name, cell in cells.items()]
    csv.writer(content).writerows([("hospital", column), *rows])
    return content.getvalue().encode("utf-8-sig")
