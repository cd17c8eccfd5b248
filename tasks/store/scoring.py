"""Sets a case's stored forecasts beside what was reported afterwards."""

import datetime
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.validation import validated
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import DamageError
from surgeflow.data_lake.runs import Run, list_runs, run_folders
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.weekly_cycle import WEEK
from surgeflow.models.metrics import NOISE
from surgeflow.tasks import steps
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.estimate.census_arrays import CensusArrays, long_table
from surgeflow.tasks.estimate.recorded import Recorded
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.report.run_view import RunView, table_of
from surgeflow.tasks.result import Result
from surgeflow.tasks.store.issuing import issues_so_far

_KEYS = ["date", "hospital", "bed_type"]
# In place of a forecast made exactly a week ago, one this many days older or newer will do.
_LEEWAY_DAYS = 4

log = logging.getLogger(__name__)


def real_plans(lake: Lake, case: str) -> list[Run]:
    """The newest first. A what-if foretells nothing."""
    return [run for run in list_runs(lake, case) if run.manifest.kind == "plan" and run.manifest.purpose != "what-if"]


def forecasts(plans: Iterable[Run]) -> dict[datetime.date, Run]:
    """One for each as-of date: the newest, unless it splits by bed type and another does not."""
    by_date: dict[datetime.date, Run] = {}
    for run in sorted(plans, key=lambda run: run.manifest.settings["care"]["enabled"]):
        if run.manifest.as_of:
            by_date.setdefault(run.manifest.as_of, run)
    return by_date


def case_outcomes(lake: Lake, reference: str, mirror: str | None) -> tuple[str, pd.DataFrame]:
    """The case's name, and the `outcomes` of all its forecasts. Takes its name in the lake, or any other reference."""
    name = reference
    if not run_folders(lake, name):
        with suppress(InputError):
            name = load_case(reference).name
    plans = real_plans(lake, name)
    if not (runs := list(forecasts(plans).values())):
        raise InputError(
            f"The lake {lake.root} holds no forecast of {name}. `surgeflow run --as-of DATE` and `surgeflow backfill` "
            "store them, and `surgeflow runs list` shows the cases."
        )
    references = [reference, *filter(None, [issues_so_far(lake, name).reference])]
    return name, outcomes(runs, [*_reports_at_hand(references, runs[0], lake, mirror), *_stored_reports(plans)])


def _reports_at_hand(references: Sequence[str], run: Run, lake: Lake, mirror: str | None) -> list[pd.DataFrame]:
    """The case's own files may have days that no run has seen yet. They are read as `run` read them."""
    for reference in references:
        try:
            case = load_case(reference)
            settings = validated(Settings, run.manifest.settings, f"Settings of run {run.manifest.id}")
            job = Job(case, run.manifest.scenario, settings)
            if case.name == run.manifest.case and not steps.lake_for_downloads(job, lake.root, mirror):
                return [_reports_in(job, lake, mirror)]
        except SurgeflowError as error:
            log.debug("Only stored reports are used: %s", error)
    return []


def _reports_in(job: Job, lake: Lake, mirror: str | None) -> pd.DataFrame:
    settings = job.settings
    dataset = read_case(job.case, steps.fetch(job, None, mirror).files, settings, None, latest=True)
    last_day = dataset.census.dropna(subset="census")["date"].max().date()
    dataset = Recorded.of(lake, job).before_cleaning(dataset, settings)
    reports = CensusArrays.of(clean(dataset, settings, last_day))
    care = CarePaths.declared(settings.care, settings.stay)
    census, beds = (reports.by_bed_type(care, measure) for measure in ("census", "beds"))
    reported = np.where(reports.columns["reported_census"] == reports.columns["census"], census, np.nan)
    columns = {"reported": reported, "cleaned": census, "capacity": beds}
    rows = long_table(reports.dates, reports.hospitals, "bed_type", list(care.bed_types), **columns)
    return table_of(Result({}, {"history": rows}), "history")


def _stored_reports(plans: Iterable[Run]) -> list[pd.DataFrame]:
    """The history of each plan, once for those that share it."""
    distinct = {run.manifest.files.get("history.parquet"): run for run in reversed(list(plans))}
    return [_table(run, "history") for run in reversed(distinct.values())]


def outcomes(runs: Iterable[Run], histories: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A row for each forecast hospital-day that has a report of its own. Of two `histories`, the earlier counts."""
    reports = pd.concat([table_of(None, "history"), *histories]).dropna(subset="reported").drop_duplicates(_KEYS)
    # A report that cleaning had to replace is no measure of a forecast.
    reports = reports[reports["reported"] == reports["cleaned"]]
    reports = reports[[*_KEYS, "reported", "capacity"]].rename(columns={"capacity": "reported_beds"})
    return pd.concat([_forecast(run) for run in runs], ignore_index=True).merge(reports, on=_KEYS)


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    """By days ahead. Runs of earlier releases have no range and no chance, and are left out of those columns."""
    miss, was_over = rows["census_before"] - rows["reported"], rows["reported"] > rows["reported_beds"] + NOISE
    has_risk = rows["chance_over"].notna()
    measured = rows[["days_ahead", "as_of"]].assign(
        census_error=miss.abs(),
        same_as_before_error=(rows["last_census"] - rows["reported"]).abs(),
        bias=miss,
        within_range=rows["reported"].between(rows["census_low"], rows["census_high"]).astype(float).where(has_risk),
        brier=(rows["chance_over"] - was_over) ** 2,
        expected_over=rows["chance_over"].fillna((rows["census_before"] > rows["capacity"] + NOISE).astype(float)),
        were_over=was_over.astype(float),
    )
    days = measured.groupby("days_ahead")
    counts = pd.DataFrame({"forecasts": days["as_of"].nunique(), "hospital_days": days.size()})
    means = days[["census_error", "same_as_before_error", "bias", "within_range", "brier"]].mean()
    return counts.join(means).join(days[["expected_over", "were_over"]].sum()).reset_index()


def last_week(lake: Lake, view: RunView) -> pd.DataFrame | None:
    """What became of the forecast of a week before an as-of plan, by that plan's own history."""
    if view.as_of is None:
        return None
    by_date, wanted = forecasts(real_plans(lake, view.case)), view.as_of - datetime.timedelta(days=WEEK)
    nearest = min(by_date, key=lambda date: abs(date - wanted), default=None)
    if nearest is None or abs((nearest - wanted).days) > _LEEWAY_DAYS:
        return None
    return outcomes([by_date[nearest]], [view.table("history")])


def _forecast(run: Run) -> pd.DataFrame:
    as_of, history = pd.Timestamp(run.manifest.as_of or ""), _table(run, "history")
    last = history.loc[history["date"] == as_of, [*_KEYS[1:], "cleaned"]].rename(columns={"cleaned": "last_census"})
    rows = _table(run, "occupancy")[[*_KEYS, "census_before", "capacity"]].merge(last)
    rows = rows.merge(_table(run, "risk"), how="left", on=_KEYS)
    return rows.assign(as_of=as_of, days_ahead=(rows["date"] - as_of).dt.days)


def _table(run: Run, name: str) -> pd.DataFrame:
    try:
        table = run.table(name)
    except DamageError as error:
        log.warning("%s That run is not scored.", error)
        table = None
    return table_of(None if table is None else Result({}, {name: table}), name)
