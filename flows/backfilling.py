"""The flow that makes one as-of plan per past date."""

import datetime
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Annotated, Any

from prefect import flow
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import quote
from pydantic import Field

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.flows import forms
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.runtime.terminal import steps_unannounced
from surgeflow.flows.session import STAGE_RUNNER, Session, open_session
from surgeflow.flows.stages import clean, estimate, fetch, publish_backfill, store
from surgeflow.tasks.fetch.snapshots import Snapshot
from surgeflow.tasks.jobs import Job, days_between, resolve_jobs
from surgeflow.tasks.store.past_snapshots import snapshot_on

# Dates go through the stages a batch at a time, so that only one batch's tables are held in memory.
_DATES_PER_SOLVER = 4


@flow(name="backfill", task_runner=STAGE_RUNNER, persist_result=False)
def backfill(
    case: forms.CaseName,
    start: Annotated[datetime.date, Field(description="The first as-of date.")],
    end: Annotated[datetime.date, Field(description="The last as-of date.")],
    scenario: forms.Scenario = "operational",
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
    force: forms.Force = False,
) -> Outcome:
    """Stores one as-of plan per date, skipping those that are done. The case's latest plan stays as it is."""
    [job] = resolve_jobs([case], [scenario], forms.overrides_of(settings, assignments))
    dates = [(day, replace(job, as_of=day, purpose="backfill")) for day in days_between(start, end)]
    title = f"{job.case.name}/{scenario} from {start} to {end}"
    with open_session(title, [job for _, job in dates], lake, mirror, "Dates done") as run, steps_unannounced():
        # The feed is asked once at most, and not at all if the lake holds each date's data as it stood.
        todays_data = cache(lambda: fetch.submit(quote(job), run.lake, run.mirror))
        size = _DATES_PER_SOLVER * run.solvers.count
        for first in range(0, len(dates), size):
            _plan_dates(run, dates[first : first + size], todays_data, force)
        run.collect_artifacts(publish_backfill.submit(quote(dict(dates)), quote(run.outcome), run.lake))
    return run.outcome.finish()


def _plan_dates(
    run: Session,
    dates: list[tuple[datetime.date, Job]],
    todays_data: Callable[[], PrefectFuture[Snapshot]],
    force: bool,
) -> None:
    as_it_stood = {job: snapshot_on(run.lake, job.case, job.settings, day) for day, job in dates}
    fetched = {job: todays_data() for job, snapshot in as_it_stood.items() if snapshot is None}
    snapshots: dict[Job, Any] = {job: quote(snapshot) for job, snapshot in as_it_stood.items() if snapshot}
    snapshots |= {job: fetched[job] for job in run.completed(fetched)}
    cleaned = {job: clean.submit(quote(job), snapshots[job], run.lake) for _, job in dates if job in snapshots}
    changed = run.not_yet_stored(cleaned, force)
    estimated = {job: estimate.submit(quote(job), cleaned[job]) for job in changed}
    solved = {job: run.solvers.submit(job, estimated[job]) for job in run.completed(estimated)}
    run.collect(
        {
            job: store.submit(quote(changed[job]), solved[job], quote(estimated[job].result().tables), run.lake)
            for job in run.completed(solved)
        }
    )
