"""Judges whether a case's data, as read, can be trusted for a plan."""

from datetime import date

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.fetch.snapshots import Snapshot, source_of
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.read.tables.dates import is_date
from surgeflow.tasks.read.tables.grid import read_grid

COMPLETE_SHARE = 0.9  # Of the hospitals that usually report.
USUAL_DAYS = 5
VANISHED_DAYS = 3
RECENT_DAYS = 28  # Older faults would otherwise stop a feed for ever.
HEADER_ROWS = 30
# `beds` may be only the share open to these patients, so loads of two or three times are real.
IMPOSSIBLE_LOAD = 4
IMPOSSIBLE_EXCESS = 10

Finding = tuple[bool, str]  # Whether something is wrong, and what was seen.


class ChecksFailed(SurgeflowError):
    """A check that is set to stop found a fault. `checks` is the whole table."""

    def __init__(self, checks: pd.DataFrame) -> None:
        super().__init__(checks)
        self.checks = checks

    def __str__(self) -> str:
        stops = self.checks[self.checks["level"] == "stop"]
        return "\n".join(
            f"Data check {check} stopped the run. {message} To plan anyway, use --set checks.{check}=warn."
            for check, message in zip(stops["check"], stops["message"], strict=True)
        )


def check_data(
    case: Case, snapshot: Snapshot, dataset: Dataset, settings: Settings, as_of: date | None, today: date
) -> pd.DataFrame:
    """A row per check. `as_of` is a date that the user chose: the age is then counted from it, not from today."""
    now = min(as_of or today, today)
    known = _reports(dataset, as_of)
    until = as_of or settings.window.end
    planned = _reports(dataset, until)
    if planned.empty:
        planned = known = _reports(dataset, None)  # Cleaning refuses such a date, and says why.
    findings = {
        "stale": _stale(case, snapshot, dataset, _last_day(known), now),
        "schema_change": _schema_change(case, snapshot, settings),
        "partial_day": _partial_day(planned),
        "vanished": _vanished(planned, _last_accepted(case, snapshot, settings, until)),
        "occupancy": _occupancy(planned, settings, live=bool(as_of or case.as_of)),
    }
    rows = [("age", "ok", f"The data runs to {_last_day(known)}.")]
    for check, (wrong, message) in findings.items():
        if (reaction := getattr(settings.checks, check)) != "ignore":
            rows.append((check, reaction if wrong else "ok", message))
    checks = pd.DataFrame(rows, columns=["check", "level", "message"])
    if (checks["level"] == "stop").any():
        raise ChecksFailed(checks)
    return checks


def newest_complete_day(dataset: Dataset) -> date:
    """The last day on which nearly all the hospitals that usually report gave a census."""
    reporting = _reporting(_reports(dataset, None))
    return reporting.index[reporting["complete"]][-1].date()


def _reports(dataset: Dataset, until: date | None) -> pd.DataFrame:
    reports = dataset.census.dropna(subset="census")
    if reports.empty:
        raise InputError("The data holds no census for these days. Check the dates and the census column.")
    return reports[reports["date"] <= pd.Timestamp(until)] if until else reports


def _last_day(reports: pd.DataFrame) -> date:
    return reports["date"].max().date()


def _reporting(reports: pd.DataFrame) -> pd.DataFrame:
    count = reports.groupby("date")["hospital"].nunique()
    usual = count.rolling(USUAL_DAYS, min_periods=1).median().shift().fillna(count)
    return pd.DataFrame({"count": count, "usual": usual, "complete": count >= COMPLETE_SHARE * usual})


def _stale(case: Case, snapshot: Snapshot, dataset: Dataset, last_day: date, now: date) -> Finding:
    """A source with no dates of its own is as old as its last change."""
    newest = {"census": last_day}
    for name, table in (("forecast", dataset.forecast), ("supplies", dataset.supplies)):
        if table is not None and not table.empty:
            newest[name] = _last_day(table)
    late, judged = [], False
    for name, source in case.sources.items():
        changes = [entry.changed_at.date() for key, entry in snapshot.entries.items() if source_of(key) == name]
        if (limit := source.stale_days) is not None and changes:
            judged, day = True, newest.get(name, max(changes))
            if (age := (now - day).days) > limit:
                late.append(f"Source {name} ends on {day}, {age} days before {now} (stale_days = {limit}).")
    return bool(late), " ".join(late) or ("Every feed is up to date." if judged else "No source is a live feed.")


def _schema_change(case: Case, snapshot: Snapshot, settings: Settings) -> Finding:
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
    return bool(changes), " ".join(changes) or "No change of columns was found."


def _columns(file: RawFile, settings: Settings, sheet: str | None) -> set[str]:
    """The names in the first row that is wider than a title. A column per date is data, not schema."""
    try:
        rows = read_grid(file, settings.tables, sheet).rows[:HEADER_ROWS]
    except InputError:
        return set()  # A reader may take a file that is no table.
    filled = [[str(cell) for cell in row if cell != ""] for row in rows]
    widest = max(map(len, filled), default=0)
    return {name for name in next((row for row in filled if 2 * len(row) > widest), []) if not is_date(name)}


def _partial_day(reports: pd.DataFrame) -> Finding:
    last = _reporting(reports).iloc[-1]
    seen = f"{last['count']} of the usual {last['usual']:.0f} hospitals reported on {_last_day(reports)}."
    return (False, seen) if last["complete"] else (True, f"Only {seen}")


def _last_accepted(case: Case, snapshot: Snapshot, settings: Settings, until: date | None) -> pd.DataFrame | None:
    """The reports in the data that this snapshot would replace."""
    if not snapshot.replaced:
        return None
    try:
        return _reports(read_case(case, snapshot.files | snapshot.replaced, settings, until), until)
    except SurgeflowError:
        return None  # The case has been changed to suit the new files.


def _vanished(reports: pd.DataFrame, accepted: pd.DataFrame | None) -> Finding:
    last_seen = reports.groupby("hospital")["date"].max()
    silence = (last_seen.max() - last_seen).dt.days
    silent = last_seen[silence.between(VANISHED_DAYS, RECENT_DAYS)]
    found = []
    if not silent.empty:
        names = some_names(f"{hospital} (last on {day:%Y-%m-%d})" for hospital, day in silent.items())
        found.append(f"No report for {VANISHED_DAYS} days or more from {names}.")
    if accepted is not None and not accepted.empty:
        if dropped := sorted(set(_recent(accepted)["hospital"]) - set(last_seen.index)):
            found.append(f"In the last good fetch, but not in this one: {some_names(dropped)}.")
        if _last_day(accepted) > _last_day(reports):
            found.append(f"The last good fetch ran to {_last_day(accepted)}, but this one to {_last_day(reports)}.")
    return bool(found), " ".join(found) or "No hospital has lately stopped reporting."


def _recent(reports: pd.DataFrame) -> pd.DataFrame:
    return reports[reports["date"] >= reports["date"].max() - pd.Timedelta(days=RECENT_DAYS)]


def _occupancy(reports: pd.DataFrame, settings: Settings, live: bool) -> Finding:
    reports = reports.sort_values("date")
    by_hospital = reports.groupby("hospital")["beds"]
    reports = reports.assign(
        beds=by_hospital.ffill() if settings.capacity.rule == "daily" else by_hospital.transform("max")
    )
    if live:
        reports = _recent(reports)
    elif settings.window.start:
        reports = reports[reports["date"] >= pd.Timestamp(settings.window.start) - pd.Timedelta(days=1)]
    excess = reports["census"] - reports["beds"]
    impossible = reports.assign(excess=excess)[
        (reports["census"] > IMPOSSIBLE_LOAD * reports["beds"]) & (excess >= IMPOSSIBLE_EXCESS)
    ]
    if impossible.empty:
        return False, "No census is impossibly far above its beds."
    worst = impossible.sort_values("excess", ascending=False, kind="stable").drop_duplicates("hospital")
    names = some_names(
        f"{row['hospital']} ({row['census']:,.0f} patients in {row['beds']:,.0f} beds on {row['date']:%Y-%m-%d})"
        for row in worst.to_dict("records")
    )
    return True, f"The census is over {IMPOSSIBLE_LOAD} times the beds at {names}."
