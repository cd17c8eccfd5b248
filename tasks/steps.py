"""The steps from a case's sources to a plan, as plain functions. The flows wrap each one in a Prefect task."""

import datetime
import logging
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from surgeflow.config.times import today
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.clean.checks.data_checks import check_data, newest_complete_day
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import Estimates, Inputs, assemble
from surgeflow.tasks.estimate.forecast_check import FORECAST_AT_ODDS
from surgeflow.tasks.estimate.recorded import Recorded
from surgeflow.tasks.estimate.what_if import stay_note
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.fetch.snapshots import Snapshot, snapshot_folder
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.read.stays.counting import count_stays
from surgeflow.tasks.result import Result

# Scenarios that differ only in these share their data. A setting that is not listed is assumed to change it.
_SOLVE_ONLY = {
    "objective",
    "whole_patients",
    "move_patients",
    "rules",
    "costs",
    "robust",
    "stress",
    "solver",
    "sweep",
    "execution",
    "alerts",
    "orders",
    "what_if",
    "desk",
}
_NOT_IN_THE_DATA: dict[str, Any] = dict.fromkeys(_SOLVE_ONLY, True) | {
    "forecast": {"margin", "like"},
    "money": {"transfer", "currency"},
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Prepared:
    """A job's data, ready for the model. Here `as_of` is never `latest`, but the day that it stands for."""

    job: Job
    as_of: datetime.date | None
    snapshot: Snapshot
    dataset: Dataset
    checks: pd.DataFrame
    estimates: Estimates = field(default_factory=Estimates)

    @property
    def label(self) -> str:
        return replace(self.job, as_of=self.as_of).label

    def shared_with(self, job: Job) -> "Prepared":
        """The same data, for a job with the same `data_key`."""
        return replace(self, job=job)


def source_key(job: Job) -> Hashable:
    """Equal for jobs that can share one fetch."""
    return snapshot_folder(job.case, job.settings)


def data_key(job: Job) -> Hashable:
    """Equal for jobs that can share their cleaned data."""
    return source_key(job), job.as_of, job.settings.model_dump_json(exclude=_NOT_IN_THE_DATA)


def fetch(job: Job, lake: Lake | None, mirror: str | None) -> Snapshot:
    return fetch_case(job.case, job.settings, lake, mirror, count_stays)


def check(job: Job, snapshot: Snapshot, recorded: Recorded | None = None) -> Prepared:
    """The data as read, with its checks. For `latest` all of it is judged, so that its age is counted from today."""
    latest = job.as_of == "latest"
    chosen = job.as_of if isinstance(job.as_of, datetime.date) else None
    dataset = read_case(job.case, snapshot.files, job.settings, chosen, latest)
    judged = recorded.before_cleaning(dataset, job.settings) if recorded else dataset
    checks = check_data(job.case, snapshot, judged, job.settings, chosen, today(job.case.zone), latest)
    for message in checks.loc[checks["level"] == "warn", "message"]:
        log.warning("%s: %s", job.case.name, message)
    return Prepared(job, chosen, snapshot, dataset, checks)


def prepare(job: Job, snapshot: Snapshot, lake: Lake | None, recorded: Recorded | None = None) -> Prepared:
    """Reads, checks and cleans the data, with the desk's log. The lake records the snapshot as the last good one."""
    recorded = recorded or Recorded.of(lake, job)
    checked = check(job, snapshot, recorded)
    as_of, dataset = checked.as_of, checked.dataset
    if job.as_of == "latest":
        as_of = newest_complete_day(dataset)
        dataset = read_case(job.case, snapshot.files, job.settings, as_of, latest=True)
    cleaned = clean(recorded.before_cleaning(dataset, job.settings), job.settings, as_of)
    # With a chosen date, the rows after it were never checked.
    if lake and checked.as_of is None:
        accept_snapshot(lake, snapshot)
    return replace(checked, as_of=as_of, dataset=recorded.after_cleaning(cleaned, dataset, job.settings))


def estimate(prepared: Prepared) -> Inputs:
    job = prepared.job
    inputs = assemble(prepared.dataset, job.settings, prepared.as_of, prepared.estimates)
    return replace(inputs, notes=(*inputs.notes, *stay_note(job.settings, job.case)))


def with_checks(result: Result, checks: pd.DataFrame) -> Result:
    """A forecast table can be checked only once the admissions have been estimated, so its warning joins here."""
    if at_odds := " ".join(note for note in result.notes if note.startswith(FORECAST_AT_ODDS)):
        checks = pd.concat([checks, pd.DataFrame([["forecast", "warn", at_odds]], columns=checks.columns)])
    return replace(result, tables={**result.tables, "checks": checks.reset_index(drop=True)})


def lake_for_downloads(job: Job, lake: Path, mirror: str | None) -> Lake | None:
    """None if the job takes nothing from a publisher."""
    sources = [source for source in job.case.sources.values() if source.needed(job.settings)]
    return Lake(lake) if any(source.url and not (mirror and source.mirror) for source in sources) else None


def solve_job(job: Job, lake: Path, mirror: str | None) -> tuple[Prepared, Result]:
    """One scenario from sources to plan. The lake is written only to keep downloads from a publisher."""
    store = lake_for_downloads(job, lake, mirror)
    log.info("Fetch %s", job.case.name)
    snapshot = fetch(job, store, mirror)
    log.info("Clean %s", job.data_label)
    prepared = prepare(job, snapshot, store, Recorded.of(Lake(lake) if lake else None, job))
    log.info("Estimate %s", prepared.label)
    inputs = estimate(prepared)
    log.info("Solve %s", prepared.label)
    return prepared, with_checks(solve_inputs(inputs), prepared.checks)
