"""The pipeline in order: fetch, read, check, clean, assemble, solve. Every command and flow goes through it."""

import datetime
import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from surgeflow.config.settings.operating import Execution
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.clean.checks import check_data, newest_complete_day
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import Inputs, assemble
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.fetch.snapshots import Snapshot, snapshot_folder
from surgeflow.tasks.jobs import Job, as_of_suffix
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.result import Result

T = TypeVar("T")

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
}

log = logging.getLogger(__name__)


class Runner:
    """Carries out each step here and now. The flows put in one that makes each a Prefect task."""

    def step(self, label: str, function: Callable[..., T], *arguments: Any) -> T:
        log.info("%s", label)
        return function(*arguments)

    def solve(self, label: str, execution: Execution, function: Callable[..., T], *arguments: Any) -> T:
        """A step that needs only its arguments, so that another machine could take it."""
        return self.step(label, function, *arguments)


@dataclass(frozen=True)
class Prepared:
    """A job's data, ready for the model. Here `as_of` is never `latest`, but the day that it stands for."""

    job: Job
    as_of: datetime.date | None
    snapshot: Snapshot
    dataset: Dataset
    checks: pd.DataFrame

    @property
    def label(self) -> str:
        return replace(self.job, as_of=self.as_of).label


class Steps:
    """Does the work that scenarios have in common once, whichever threads ask for it."""

    def __init__(self, lake: Lake | None, mirror: str | None, runner: Runner | None = None) -> None:
        self.lake, self.mirror, self.runner = lake, mirror, runner or Runner()
        self._done: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = defaultdict(threading.Lock)

    def fetch(self, job: Job) -> Snapshot:
        key = snapshot_folder(job.case, job.settings)
        return self._once(f"Fetch {job.case.name}", key, fetch_case, job.case, job.settings, self.lake, self.mirror)

    def read(self, job: Job, snapshot: Snapshot, until: datetime.date | None) -> Dataset:
        label = f"Read {job.case.name}{as_of_suffix(until)}"
        return self._once(label, _data_key(job, snapshot), read_case, job.case, snapshot.files, job.settings, until)

    def check(self, job: Job, snapshot: Snapshot) -> Prepared:
        """The data as read. For `latest` all of it is judged, so that its age is counted from today."""
        chosen = None if job.as_of == "latest" else job.as_of
        dataset = self.read(job, snapshot, chosen)
        label = f"Check {job.case.name}{as_of_suffix(chosen)}"
        arguments = (job.case, snapshot, dataset, job.settings, chosen, datetime.date.today())
        checks = self._once(label, _data_key(job, snapshot), check_data, *arguments)
        for message in checks.loc[checks["level"] == "warn", "message"]:
            log.warning("%s: %s", job.case.name, message)
        return Prepared(job, chosen, snapshot, dataset, checks)

    def prepare(self, job: Job, snapshot: Snapshot | None = None) -> Prepared:
        """The data cleaned, from a fresh snapshot unless one is given."""
        checked = self.check(job, snapshot := snapshot or self.fetch(job))
        as_of, dataset = checked.as_of, checked.dataset
        if job.as_of == "latest":
            as_of = newest_complete_day(dataset)
            dataset = self.read(job, snapshot, as_of)
        label = f"Clean {job.case.name}{as_of_suffix(as_of)}"
        cleaned = self._once(label, _data_key(job, snapshot), clean, dataset, job.settings, as_of)
        # With a chosen date, the rows after it were never checked.
        if self.lake and checked.as_of is None:
            self._once(f"Accept the data of {job.case.name}", snapshot.folder, accept_snapshot, self.lake, snapshot)
        return replace(checked, as_of=as_of, dataset=cleaned)

    def assemble(self, prepared: Prepared) -> Inputs:
        label = f"Estimate {prepared.label}"
        return self.runner.step(label, assemble, prepared.dataset, prepared.job.settings, prepared.as_of)

    def solve(self, prepared: Prepared, inputs: Inputs) -> Result:
        result = self.runner.solve(f"Solve {prepared.label}", prepared.job.settings.execution, solve_inputs, inputs)
        return with_checks(result, prepared.checks)

    def _once(self, label: str, key: Hashable, function: Callable[..., T], *arguments: Any) -> T:
        """A failure is shared too, so that a dead feed is not asked again for each scenario."""
        key = (label, key)
        with self._locks[key]:
            if key not in self._done:
                try:
                    self._done[key] = self.runner.step(label, function, *arguments)
                except Exception as error:
                    self._done[key] = error
        if isinstance(self._done[key], Exception):
            raise self._done[key]
        return self._done[key]


def with_checks(result: Result, checks: pd.DataFrame) -> Result:
    return replace(result, tables={**result.tables, "checks": checks})


def solve_job(job: Job, lake: Path, mirror: str | None) -> tuple[Prepared, Result]:
    """One scenario from sources to plan. The lake is touched only to keep downloads from a publisher."""
    sources = [source for source in job.case.sources.values() if source.needed(job.settings)]
    downloads = any(source.url and not (mirror and source.mirror) for source in sources)
    steps = Steps(Lake(lake) if downloads else None, mirror)
    prepared = steps.prepare(job)
    return prepared, steps.solve(prepared, steps.assemble(prepared))


def _data_key(job: Job, snapshot: Snapshot) -> Hashable:
    return snapshot.folder, snapshot.fetched_at, job.settings.model_dump_json(exclude=_SOLVE_ONLY)
