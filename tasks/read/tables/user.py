"""Reads a user's own tables, from files or DataFrames, into a dataset."""

from collections.abc import Mapping, Sequence
from datetime import date

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.validation import suggestion
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.tables.cells import Grid, frame_grid
from surgeflow.tasks.read.tables.census import read_census
from surgeflow.tasks.read.tables.columns import FORMS, Form, care_columns, squashed
from surgeflow.tasks.read.tables.companions import read_forecast, read_routes, read_supplies
from surgeflow.tasks.read.tables.findings import Findings
from surgeflow.tasks.read.tables.grid import read_grids
from surgeflow.tasks.read.tables.header import ColumnMap, find_header
from surgeflow.tasks.read.tables.hospitals import hospital_facts, read_hospitals, with_beds
from surgeflow.tasks.read.tables.limits import check_limit
from surgeflow.tasks.read.tables.names import Roster
from surgeflow.tasks.read.tables.table import Table, lay_out


def read_user_tables(case: Case, files: Mapping[str, RawFile], settings: Settings, until: date | None) -> Dataset:
    """Uses no census row dated after `until`. Raises one InputError with every problem in every table."""
    _check_table_names(files)
    findings = Findings()
    sources = {name: source for name, source in case.sources.items() if name in files}
    grids: dict[str, list[Grid]] = {name: [] for name in files}
    for name, file in files.items():
        with findings.collecting():
            grids[name] = read_grids(file, settings.tables, sources[name].sheet if name in sources else None)
    # One workbook may hold all the tables, each on a sheet of its name.
    for grid in grids["census"]:
        if (name := squashed(grid.sheet)) in FORMS and name not in files and len(grids["census"]) > 1 and grid.rows:
            grids[name] = [grid]
    maps = {name: source.columns for name, source in sources.items()}
    return _dataset(grids, maps, settings, until, findings)


def dataset_from_frames(frames: Mapping[str, pd.DataFrame], settings: Settings, until: date | None) -> Dataset:
    """The same checks for DataFrames. Messages count rows from 1, whatever the index."""
    _check_table_names(frames)
    for name, frame in frames.items():
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"The {name} table is a {type(frame).__name__}. Pass a pandas DataFrame.")
        check_limit(f"The {name} table", "rows", len(frame))
    grids = {name: [frame_grid(frame, f"The {name} table")] for name, frame in frames.items()}
    return _dataset(grids, {}, settings, until, Findings())


def _check_table_names(tables: Mapping[str, object]) -> None:
    problems = [
        f"There is no table called {name}.{suggestion(name, FORMS)} The tables: {', '.join(FORMS)}."
        for name in tables
        if name not in FORMS
    ]
    if "census" not in tables:
        problems.append("A census table is needed. In a case file, give its path under [sources.census].")
    if problems:
        raise InputError(*problems)


def _dataset(
    grids: Mapping[str, Sequence[Grid]],
    maps: Mapping[str, ColumnMap],
    settings: Settings,
    until: date | None,
    findings: Findings,
) -> Dataset:
    tables = _laid_out(grids, maps, settings, findings)
    # Without a readable census the other tables are still checked, though not their names.
    census, hospitals, roster, order = None, None, Roster((), ()), None
    if "census" in tables:
        with findings.collecting():
            census, roster, order = read_census(tables["census"], settings.tables, until)
    if "hospitals" in tables:
        hospitals = read_hospitals(tables["hospitals"], census, roster, settings.tables)
    frames = {}
    if census and (hospitals or "hospitals" not in grids):
        frames = {"census": with_beds(census, hospitals), "hospitals": hospital_facts(census, hospitals)}
    readers = {
        "routes": lambda table: read_routes(table, roster, settings.tables),
        "forecast": lambda table: read_forecast(table, roster, settings.tables, order),
        "supplies": lambda table: read_supplies(table, roster, settings.tables, order, until),
    }
    for name in (name for name in readers if name in tables):
        with findings.collecting():
            frames[name] = readers[name](tables[name])
    findings.raise_problems()
    finished = {name: _finished(frame, FORMS[name]) for name, frame in frames.items()}
    return Dataset(
        **finished, notes=tuple(dict.fromkeys(findings.notes)), warnings=tuple(dict.fromkeys(findings.warnings))
    )


def _laid_out(
    grids: Mapping[str, Sequence[Grid]], maps: Mapping[str, ColumnMap], settings: Settings, findings: Findings
) -> dict[str, Table]:
    forms = _forms(grids["census"], maps.get("census", {}), settings)
    tables = {}
    for name, form in forms.items():
        if grids.get(name):
            with findings.collecting():
                mapped = maps.get(name, {})
                tables[name] = lay_out(find_header(grids[name], form, mapped), form, mapped, findings)
    return tables


def _forms(census: Sequence[Grid], mapped: ColumnMap, settings: Settings) -> dict[str, Form]:
    """Adds the columns of the bed types and groups that the settings declare or the census table names."""
    groups = settings.care.groups
    declared = [f"{bed_type}_census" for bed_type in ("icu", *(group.bed_type for group in groups.values()))]
    written = [cell for grid in census for row in grid.rows[:20] for cell in row]
    columns = [*care_columns([*declared, *mapped]), *(f"{group}_admissions" for group in groups)]
    taken = {squashed(column) for column in columns}
    columns += [column for column in care_columns(written) if squashed(column) not in taken]
    return FORMS | {
        "census": FORMS["census"].with_values(columns),
        "hospitals": FORMS["hospitals"].with_values(column for column in columns if column.endswith("_beds")),
    }


def _finished(frame: pd.DataFrame, form: Form) -> pd.DataFrame:
    """The frame in one order and with one set of types, whatever the file looked like."""
    frame = frame.rename(columns={"day": "date"}).fillna({"sent": 0.0, "received": 0.0})
    names = [key for key in form.keys if key != "date"]
    known = [column for column in form.columns if column in frame]
    columns = [*known, *sorted(set(frame.columns) - set(known))]
    if form.name != "supplies":
        columns = [column for column in columns if frame.empty or frame[column].notna().any()]
    frame = frame[columns].astype(dict.fromkeys(names, "str"))
    return frame.sort_values([*names, *(key for key in form.keys if key == "date")], ignore_index=True)
