"""Drafts a case file for a user's own census export, with what was guessed in comments."""

import csv
import io
import os
from dataclasses import dataclass, replace
from pathlib import Path

from surgeflow.config.case import Case, Source
from surgeflow.config.catalog import census_source
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import printable
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.drafting.starter import write_new_files
from surgeflow.tasks.read.formats.grid import read_grids
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.headers.columns import FORMS, Form
from surgeflow.tasks.read.headers.guessing import Guess, guess_columns, hospitals_across, map_line, toml_value
from surgeflow.tasks.read.headers.header import Header, match_columns
from surgeflow.tasks.read.headers.header_search import best_header, likely_sheets, merit
from surgeflow.tasks.read.tables.gathering import Export, gather
from surgeflow.tasks.read.tables.rows import data_rows, is_total
from surgeflow.tasks.read.tables.user import read_user_tables
from surgeflow.tasks.read.values.file_dates import date_in, title_date
from surgeflow.tasks.read.values.findings import Findings, listed
from surgeflow.tasks.read.values.names import one_spelling

_FORM = FORMS["census"].with_values(["icu_census", "icu_beds"])
_MEANINGS = {
    "date": "the day",
    "hospital": "the hospital's name",
    "hospital_id": "tells apart hospitals with one name, and follows a change of name",
    "measure": "the column that says what each row counts",
    "value": "the column with the number",
    "census": "patients in a bed",
    "beds": "beds open to those patients, occupied or free",
}
_SETTINGS = """
# [stay]
# days = 5  # The usual stay. The default is about 12 days, as for COVID-19; all-cause stays are far shorter.

# [window]
# start = 2025-01-10
# end = 2025-01-20

# [tables]
# repeated_rows = "last"    # Or "sum" or "highest", for rows of one hospital and day that disagree.
# date_order = "day-first"  # For dates such as 03/04/2025, when the series cannot settle them.
# missing_values = ["-1"]   # Codes that stand for an unknown count.
"""


@dataclass(frozen=True)
class Draft:
    """The files written, the map in them, and what reading the export with it gave: a summary, or problems."""

    paths: list[Path]
    columns: list[str]
    summary: str = ""
    problems: tuple[str, ...] = ()


def write_draft(folder: Path, export: Path) -> Draft:
    """The export stays where it is. It may be a file, a pattern with `*`, or a folder with a file for each day."""
    source = census_source(export.expanduser().absolute())
    files = {key: _raw_file(path) for key, path in source.local_files("census").items()}
    header, form, sheets = _likeliest_header(*next(iter(files.items())))
    guesses = guess_columns(header, form)
    columns = {column: guess.headings for column, guess in guesses.items() if column in _MEANINGS}
    source = source.model_copy(update={"columns": columns, "sheet": header.grid.sheet if sheets else None})
    contents, across = {}, [name for name in hospitals_across(header, form) if not is_total(name)]
    try:
        dataset = read_user_tables(Case(name="draft", sources={"census": source}), files, Settings(), None)
        days = dataset.census["date"]
        summary = (
            f"It reads as {len(dataset.hospitals):,} hospitals, from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}."
        )
        problems: tuple[str, ...] = ()
    except InputError as error:
        summary, problems = "", error.args
        if "beds" not in columns and (names := across or _hospital_names(files, source)):
            contents["hospitals.csv"] = _beds_to_fill_in(names)
            problems = ("No column of beds was found. Fill in each hospital's beds in hospitals.csv.",)
    text = _case_file(folder, source, sheets, header, guesses, with_hospitals=bool(contents))
    paths = write_new_files(folder, {"case.toml": text.encode(), **contents})
    return Draft(paths, [map_line(column, headings) for column, headings in columns.items()], summary, problems)


def _raw_file(path: Path) -> RawFile:
    try:
        check_limit(str(path), "megabytes", path.stat().st_size / 2**20)
        return RawFile(str(path), path.read_bytes(), "")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give --from your census export.") from None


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
    return best, form, [] if daily_sheets else [str(header.grid.sheet) for header in headers if header is not best]


def _hospital_names(files: dict[str, RawFile], source: Source) -> list[str]:
    exports = [
        Export(read_grids(file, Settings().tables, source.sheet), key.partition("/")[2]) for key, file in files.items()
    ]
    try:
        table = data_rows(gather(exports, _FORM, source, (), None, Findings()))
    except InputError:
        return []
    return sorted(set(one_spelling(table.cells["hospital"])) - {""})


def _beds_to_fill_in(names: list[str]) -> bytes:
    content = io.StringIO()
    # A spreadsheet would run a name that starts like a formula. The reader ignores the space.
    rows = [(f" {name}" if name[0] in "=+-@" else name, "") for name in names]
    csv.writer(content).writerows([("hospital", "beds"), *rows])
    return content.getvalue().encode("utf-8-sig")


def _case_file(
    folder: Path, source: Source, sheets: list[str], header: Header, guesses: dict[str, Guess], with_hospitals: bool
) -> str:
    lines = [
        "# A drafted Surgeflow case. Check each guess below against your export before you act on a plan.",
        "",
        f"title = {toml_value(folder.resolve().name)}",
        "",
        "[sources.census]",
        f"path = {toml_value(_path_from(folder, str(source.path)))}",
    ]
    if source.sheet:
        lines.append(f"sheet = {toml_value(source.sheet)}  # Guessed. Others: {_shown(sheets)}.")
    lines += [
        '# match = { county = ["Essex", "Union"] }  # Keeps only some rows; exclude leaves some out.',
        '# timezone = "America/New_York"  # For times given as seconds since 1970, which are otherwise in UTC.',
        "",
        "# Our name = your heading. A list is added up.",
        "[sources.census.columns]",
    ]
    given = {column.key for column in header.across} | ({"census"} if header.across else set())
    if hospitals_across(header, _FORM):
        given = {"hospital", "census"}
        lines.append("# Guessed: each column that hospitals.csv names is a hospital, and its cells are the census.")
    for column, guess in guesses.items():
        known = len(guess.headings) == 1 and match_columns(guess.headings, [column], {})
        remark = f"{'Recognised' if known else 'Guessed'}: {_MEANINGS.get(column, 'optional')}."
        remark += f" Or: {_shown(guess.rivals)}." if guess.rivals and not known else ""
        lines.append(f"{'' if column in _MEANINGS or known else '# '}{map_line(column, guess.headings)}  # {remark}")
    for column in (column for column in ("date", "hospital", "census", "beds") if column not in (*guesses, *given)):
        lines.append(f'# {column} = ""  # No such heading was found: {_MEANINGS[column]}.')
    if with_hospitals:
        lines += ["", "# The export has no beds: fill them in here.", "[sources.hospitals]", 'path = "hospitals.csv"']
    return "\n".join(lines) + "\n" + _SETTINGS


def _path_from(folder: Path, path: str) -> str:
    """A relative path if the export lies in or beside the case's folder, so that the two can move together."""
    if Path(path).is_relative_to(folder.resolve().parent):
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    return Path(path).as_posix()


def _shown(texts: list[str]) -> str:
    return printable(listed(map(toml_value, texts)))
