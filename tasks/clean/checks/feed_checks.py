"""Checks of a case's sources as fetched: their age, and what changed since the last good fetch."""

from datetime import date

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.tasks.clean.checks.report_checks import RECENT_DAYS
from surgeflow.tasks.clean.rows import tidied
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.fetch.snapshots import Snapshot, source_of
from surgeflow.tasks.read.formats.grid import read_grid
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.read.values.dates import is_date

HEADER_ROWS = 30


def stale(case: Case, snapshot: Snapshot, dataset: Dataset, last_day: date, now: date) -> list[str]:
    """A source with no dates of its own is as old as its last change."""
    newest = {"census": last_day, "stays": last_day}
    for name, table in (("forecast", dataset.forecast), ("supplies", dataset.supplies)):
        if table is not None and not table.empty:
            newest[name] = table["date"].max().date()
    late = []
    for name, source in case.sources.items():
        changes = [entry.changed_at.date() for key, entry in snapshot.entries.items() if source_of(key) == name]
        if (limit := source.stale_days) is not None and changes:
            day = newest.get(name, max(changes))
            if (age := (now - day).days) > limit:
                late.append(f"Source {name} ends on {day}, {age} days before {now} (stale_days = {limit}).")
    return late


def schema_change(case: Case, snapshot: Snapshot, settings: Settings) -> list[str]:
    changes = []
    for key, replaced in snapshot.replaced.items():
        file, sheet = snapshot.files[key], case.sources[source_of(key)].sheet
        # A mirror's export and its publisher's API spell the same columns differently.
        if replaced.origin == file.origin:
            before, after = (_columns(version, settings, sheet) for version in (replaced, file))
            moved = {"lost": before - after, "gained": after - before}
            if words := [f"{verb} {some_names(sorted(names))}" for verb, names in moved.items() if names]:
                changes.append(
                    f"The columns of source {key} changed since the last good fetch: it {'; it '.join(words)}."
                )
    return changes


def _columns(file: RawFile, settings: Settings, sheet: str | None) -> set[str]:
    """The names in the first row that is wider than a title. A column per date is data, not schema."""
    try:
        rows = read_grid(file, settings.tables, sheet).rows[:HEADER_ROWS]
    except InputError:
        return set()  # A reader may take a file that is no table.
    filled = [[str(cell) for cell in row if cell != ""] for row in rows]
    widest = max(map(len, filled), default=0)
    return {name for name in next((row for row in filled if 2 * len(row) > widest), []) if not is_date(name)}


def lost_since_last_fetch(
    case: Case, snapshot: Snapshot, dataset: Dataset, settings: Settings, until: date | None
) -> list[str]:
    """The hospitals and last days that were in the data that this snapshot would replace."""
    if not snapshot.replaced:
        return []
    try:
        accepted = read_case(case, snapshot.files | snapshot.replaced, settings, until)
    except SurgeflowError:
        return []  # The case has been changed to suit the new files.
    before, now = (_last_reports(tidied(data, settings), until) for data in (accepted, dataset))
    if before.empty or now.empty:
        return []
    lost, recent = [], before[before >= before.max() - pd.Timedelta(days=RECENT_DAYS)]
    if dropped := sorted(set(recent.index) - set(now.index)):
        lost.append(f"In the last good fetch, but not in this one: {some_names(dropped)}.")
    if before.max() > now.max():
        lost.append(f"The last good fetch ran to {before.max():%Y-%m-%d}, but this one to {now.max():%Y-%m-%d}.")
    return lost


def _last_reports(dataset: Dataset, until: date | None) -> pd.Series:
    reports = dataset.census.dropna(subset="census")
    if until:
        reports = reports[reports["date"] <= pd.Timestamp(until)]
    return reports.groupby("hospital")["date"].max()
