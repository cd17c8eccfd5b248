"""Reads a user's own tables, from files or DataFrames, into a dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.validation import suggestion
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.formats.cells import Grid, frame_grid
from surgeflow.tasks.read.formats.grid import read_grids
from surgeflow.tasks.read.formats.limits import check_limit
from surgeflow.tasks.read.headers.column_map import ColumnMap
from surgeflow.tasks.read.headers.columns import FORMS, Form
from surgeflow.tasks.read.headers.headings import care_columns, squashed
from surgeflow.tasks.read.tables.census import read_census
from surgeflow.tasks.read.tables.companions import read_routes, read_supplies
from surgeflow.tasks.read.tables.forecast import read_forecast
from surgeflow.tasks.read.tables.future_beds import read_future_beds
from surgeflow.tasks.read.tables.gathering.exports import Export, gather
from surgeflow.tasks.read.tables.hospitals import (
    hospital_facts,
    leave_out_bedless,
    only_listed,
    read_hospitals,
    under_every_name,
    with_beds,
)
from surgeflow.tasks.read.tables.listings import listings
from surgeflow.tasks.read.tables.side_columns import cut_off
from surgeflow.tasks.read.tables.surge import read_surge
from surgeflow.tasks.read.tables.table import Table
from surgeflow.tasks.read.values.dates import Order
from surgeflow.tasks.read.values.file_dates import date_in, is_after
from surgeflow.tasks.read.values.findings import Findings
from surgeflow.tasks.read.values.names import Roster, name_key
from surgeflow.tasks.read.values.specialists import specialist_warnings


def read_user_tables(
    case: Case, files: Mapping[str, RawFile], settings: Settings, until: date | None, latest: bool = False
) -> Dataset:
    """Uses no census row dated after `until`. Raises one InputError with every problem in every table.

    `latest` says that the plan is for the days after the newest census.
    """
    exports: dict[str, list[Export]] = {key.partition("/")[0]: [] for key in files}
    _check_table_names(exports)
    findings = Findings()
    for key, file in files.items():
        name, _, inside = key.partition("/")
        if name == "surge" and not settings.surge.enabled:
            continue
        if inside and any(file.origin == files[table].origin for table in exports if table in files):
            continue  # The pattern *.csv also matches hospitals.csv.
        try:
            sheet = case.sources[name].sheet if name in case.sources else None
            exports[name].append(Export(read_grids(file, settings.tables, sheet), inside))
        except InputError as error:
            if not (exports[name] and is_after(date_in(inside), until)):
                findings.problems += error.args
    # One workbook may hold all the tables, each on a sheet of its name.
    for export in exports["census"][-1:]:
        for grid in export.grids if len(export.grids) > 1 else ():
            if (name := squashed(grid.sheet)) in FORMS and name not in exports and grid.rows:
                exports[name] = [Export([grid])]
    tiers = [] if settings.surge.enabled else exports.pop("surge", [])
    tables = _gathered(exports, case.sources, settings, until, findings)
    dataset, roster, order = _dataset(tables, "hospitals" in exports, settings, until, latest, findings)
    if settings.surge.enabled or not (until or latest) or not (tiers or "surge" in files):
        return dataset
    return with_surge_table(dataset, tiers or files["surge"], case.sources.get("surge"), settings, roster, order)


def dataset_from_frames(
    frames: Mapping[str, pd.DataFrame], settings: Settings, until: date | None, latest: bool = False
) -> Dataset:
    """The same checks for DataFrames. Messages count rows from 1, whatever the index."""
    _check_table_names(frames)
    for name, frame in frames.items():
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"The {name} table is a {type(frame).__name__}. Pass a pandas DataFrame.")
        check_limit(f"The {name} table", "rows", len(frame))
    exports = {name: [Export([frame_grid(frame, f"The {name} table")])] for name, frame in frames.items()}
    findings = Findings()
    tables = _gathered(exports, {}, settings, until, findings)
    return _dataset(tables, "hospitals" in exports, settings, until, latest, findings)[0]


def with_surge_table(
    dataset: Dataset,
    given: RawFile | Sequence[Export],
    source: Source | None,
    settings: Settings,
    roster: Roster | None = None,
    order: Order | None = None,
) -> Dataset:
    """Adds tiers to data that was read without them.

    A scenario that plans none needs only those that are open, and is not stopped by a table that cannot be read.
    """
    findings, roster = Findings(), roster or Roster(dataset.hospitals["hospital"], ())
    with findings.collecting():
        if isinstance(given, RawFile):
            given = [Export(read_grids(given, settings.tables, source.sheet if source else None))]
        tiers = read_surge(gather(given, FORMS["surge"], source, (), None, findings), roster, settings, order)
    if findings.problems and not settings.surge.enabled:
        warning = f"No surge tier counts as open, since the surge table cannot be read: {findings.problems[0]}"
        return replace(dataset, warnings=(*dataset.warnings, warning))
    findings.raise_problems()
    notes = (*dataset.notes, *findings.all_notes()) if settings.surge.enabled else dataset.notes
    warnings = (*dataset.warnings, *findings.warnings)
    return replace(dataset, surge=tiers.reset_index(drop=True), notes=notes, warnings=warnings)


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
    tables: dict[str, Table],
    has_hospitals: bool,
    settings: Settings,
    until: date | None,
    latest: bool,
    findings: Findings,
) -> tuple[Dataset, Roster, Order | None]:
    """Also gives what a further table is read with: the hospitals' names, and the order of day and month."""
    # Without a readable census the other tables are still checked, though not their names.
    census, hospitals, roster, order, today = None, None, Roster((), ()), None, None
    if {"census", "hospitals"} <= tables.keys():
        tables["hospitals"] = under_every_name(tables["hospitals"], tables["census"], settings.cleaning.same_hospital)
        if settings.tables.unlisted_hospitals == "skip":
            tables["census"] = only_listed(tables["census"], tables["hospitals"])
    if "census" in tables:
        with findings.collecting():
            census, roster, order = read_census(tables["census"], settings, until, looking_ahead=latest or bool(until))
            today = pd.Timestamp(until) if until else census.cells["day"].max()
    if "hospitals" in tables:
        with findings.collecting():
            hospitals = read_hospitals(tables["hospitals"], census, roster, settings.tables)
    frames = {}
    if census and (hospitals or not has_hospitals):
        leave_out_bedless(census, hospitals, roster, settings.tables)
        census = census.keep(census.cells["hospital"].isin(roster.hospitals))
        frames = {"census": with_beds(census, hospitals), "hospitals": hospital_facts(census, hospitals)}
    readers = {
        "routes": lambda table: read_routes(table, roster, settings),
        "forecast": lambda table: read_forecast(table, roster, settings, order, today),
        "supplies": lambda table: read_supplies(table, roster, settings, order, until),
        "surge": lambda table: read_surge(table, roster, settings, order),
    }
    for name in (name for name in readers if name in tables):
        with findings.collecting():
            frames[name] = readers[name](tables[name])
    findings.raise_problems()
    future_beds = read_future_beds(tables["census"], roster, settings, until) if until else None
    finished = {name: _finished(frame, FORMS[name]) for name, frame in frames.items()}
    notes, warnings = (tuple(dict.fromkeys(said)) for said in (findings.all_notes(), findings.warnings))
    if settings.move_patients:
        warnings += tuple(specialist_warnings(finished["hospitals"]))
    orders = dict.fromkeys(listed for table in (census, hospitals) if table for listed in listings(table))
    ends = cut_off(census) if census else ()
    dataset = Dataset(**finished, notes=notes, warnings=warnings, listings=tuple(orders), cut_off=ends)
    return replace(dataset, future_beds=future_beds), roster, order


def _gathered(
    exports: Mapping[str, Sequence[Export]],
    sources: Mapping[str, Source],
    settings: Settings,
    until: date | None,
    findings: Findings,
) -> dict[str, Table]:
    grids = [grid for export in exports["census"] for grid in export.grids]
    forms = _forms(grids, sources["census"].columns if "census" in sources else {}, settings)
    tables: dict[str, Table] = {}
    known: set[str] = set()
    # The hospitals table comes first, since its names show when each column of another is a hospital.
    for name in sorted(forms, key=lambda name: name != "hospitals"):
        if exports.get(name):
            with findings.collecting():
                source, dates = sources.get(name), settings.tables.forecast_dates
                tables[name] = gather(exports[name], forms[name], source, known, until, findings, dates)
                for column in tables[name].cells.columns.intersection(["hospital", "hospital_id"]):
                    known |= set(map(name_key, tables[name].cells[column].unique()))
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
    if form.name == "surge":
        return frame.reset_index(drop=True)  # The order of its rows has a meaning.
    frame = frame.rename(columns={"day": "date"}).fillna(form.blanks)
    names = [key for key in form.keys if key != "date"]
    known = [column for column in form.columns if column in frame]
    columns = [*known, *sorted(set(frame.columns) - set(known))]
    if form.name != "supplies":
        columns = [column for column in columns if frame.empty or frame[column].notna().any()]
    frame = frame[columns].astype(dict.fromkeys(names, "str"))
    return frame.sort_values([*names, *(key for key in form.keys if key == "date")], ignore_index=True)
