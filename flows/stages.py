"""The Prefect tasks. Each is a thin wrapper over a plain step in `surgeflow.tasks`.

Prefect draws an edge wherever it finds a future, or any part of an earlier task's result, among a task's arguments.
So the flows pass the stage before as a future, and wrap in `quote` all else that a result could hold.
"""

import datetime
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd
from httpx import HTTPError
from prefect import State, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import deployment, task_run

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import Kind
from surgeflow.flows.publish import artifacts, publishing
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.runtime.terminal import announce
from surgeflow.tasks import steps
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.fetch.snapshots import Snapshot
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.plan import backtesting
from surgeflow.tasks.result import Result
from surgeflow.tasks.steps import Prepared
from surgeflow.tasks.store.loading import stored_view
from surgeflow.tasks.store.saving import Stored, store_result

# The lake's keys decide what is redone, so Prefect neither caches nor keeps a result.
stage = partial(task, cache_policy=NO_CACHE, persist_result=False)


def _feed_is_down_unattended(_task: object, _run: object, state: State[Any]) -> bool:
    """Each request has had its own retries. A scheduled run can wait longer, but a user at a terminal should not."""
    return bool(deployment.id) and isinstance(state.data, SurgeflowError) and not isinstance(state.data, InputError)


def _disk_refused(_task: object, _run: object, state: State[Any]) -> bool:
    return isinstance(state.data, SurgeflowError) and isinstance(state.data.__cause__, OSError)


def _server_refused(_task: object, _run: object, state: State[Any]) -> bool:
    return isinstance(state.data, HTTPError)


@stage(
    task_run_name="Fetch {job.case.name}",
    retries=1,
    retry_delay_seconds=20,
    retry_condition_fn=_feed_is_down_unattended,
)
def fetch(job: Job, lake: Lake, mirror: str | None) -> Snapshot:
    announce(task_run.name)
    return steps.fetch(job, lake, mirror)


@stage(task_run_name="Clean {job.data_label}")
def clean(job: Job, snapshot: Snapshot, lake: Lake) -> Prepared:
    announce(task_run.name)
    return steps.prepare(job, snapshot, lake)


@stage(task_run_name="Check {job.data_label}")
def check(job: Job, snapshot: Snapshot) -> Prepared:
    announce(task_run.name)
    return steps.check(job, snapshot)


@stage(task_run_name="Estimate {job.label}")
def estimate(job: Job, cleaned: Prepared) -> Inputs:
    announce(task_run.name)
    return steps.estimate(cleaned.shared_with(job))


class Question:
    """One solve: a whole plan, or one point of a sweep. It holds all that it needs, so it can be answered anywhere.

    It is no dataclass, since Prefect would search one for edges, and Dask breaks the `quote` that prevents that.
    """

    def __init__(self, label: str, inputs: Inputs, solver: Callable[[Inputs], Any]) -> None:
        self.label, self.inputs, self.solver = label, inputs, solver


@stage(task_run_name="Solve {question.label}")
def solve(question: Question) -> Any:
    announce(task_run.name)
    return question.solver(question.inputs)


@stage(task_run_name="Backtest {checked.label}")
def replay(checked: Prepared, progress: Callable[[int, int], None]) -> Result:
    announce(task_run.name)
    return backtesting.backtest(checked.dataset, checked.job.settings, progress)


@stage(
    task_run_name="Store {prepared.job.label}", retries=2, retry_delay_seconds=[1, 4], retry_condition_fn=_disk_refused
)
def store(
    prepared: Prepared, result: Result, estimates: Mapping[str, pd.DataFrame], lake: Lake, kind: Kind = "plan"
) -> Stored:
    announce(task_run.name)
    return store_result(lake, prepared, kind, result, estimates)


@stage(task_run_name="Publish {refresh.name}", retries=2, retry_delay_seconds=2, retry_condition_fn=_server_refused)
def publish(refresh: publishing.Refresh, lake: Lake, overview: bool) -> dict[str, str]:
    announce(task_run.name)
    return publishing.publish_refresh(lake, refresh, overview)


@stage(task_run_name="Publish the backfill", retries=2, retry_delay_seconds=2, retry_condition_fn=_server_refused)
def publish_backfill(dates: Mapping[datetime.date, Job], outcome: Outcome, lake: Lake) -> dict[str, str]:
    return publishing.publish_backfill(lake, dates, outcome)


@stage(
    task_run_name="Publish the {stored.run.manifest.kind} of {name}",
    retries=2,
    retry_delay_seconds=2,
    retry_condition_fn=_server_refused,
)
def publish_study(name: str, stored: Stored) -> dict[str, str]:
    announce(task_run.name)
    view = stored_view(stored.run, stored.checks)
    return {f"{name}: {view.kind}": artifacts.publish_study(name, view)}
