"""The flow that refreshes each case's data and plans each of its scenarios."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from prefect import allow_failure, flow
from prefect.futures import PrefectFuture
from prefect.runtime import flow_run
from prefect.utilities.annotations import quote
from pydantic import Field

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.flows import forms
from surgeflow.flows.publish.alerts import alert_on_abort, alert_on_changes
from surgeflow.flows.publish.publishing import make_latest
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.session import STAGE_RUNNER, Session, open_session
from surgeflow.flows.stages import clean, estimate, fetch, publish, store
from surgeflow.tasks.jobs import Job, as_of_suffix, resolve_jobs
from surgeflow.tasks.steps import data_key, source_key
from surgeflow.tasks.store.issuing import with_purpose

T = TypeVar("T")


@flow(
    name="refresh-and-replan",
    task_runner=STAGE_RUNNER,
    persist_result=False,
    on_failure=[alert_on_abort],
    on_crashed=[alert_on_abort],
)
def refresh_and_replan(
    cases: Annotated[list[forms.CaseName], Field(min_length=1)],
    scenarios: forms.Scenarios = None,
    as_of: forms.AsOf = None,
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
    force: forms.Force = False,
    what_if: forms.WhatIf = False,
    use: forms.Use = False,
) -> Outcome:
    """Fetches each case's data, and solves each scenario whose data or settings have changed."""
    jobs = resolve_jobs(cases, scenarios or [], forms.overrides_of(settings, assignments), as_of)
    jobs = with_purpose(Lake(Path(lake)), jobs, what_if, use)
    with open_session(_title(jobs), jobs, lake, mirror) as run:
        last_tasks = plan_and_store(run, {job: job for job in jobs}, force)
        refreshes = make_latest(run.lake, jobs, run.outcome)
        for refresh in refreshes:
            overview = refresh is refreshes[-1] and bool(run.outcome.stored)
            upstream = [allow_failure(last_tasks[job]) for job in refresh.jobs]
            run.collect_artifacts(publish.submit(quote(refresh), run.lake, overview, wait_for=upstream))
            if not refresh.promotion.aside:
                alert_on_changes(run.lake, refresh, flow_run.id)
    return run.outcome.finish()


def plan_and_store(run: Session, data_of: Mapping[Job, Job], force: bool) -> dict[Job, PrefectFuture[Any]]:
    """Takes each job with the one whose data it uses, and gives each job's last task.

    Each stage is a dictionary of futures by job. A job whose task fails drops out, and the others go on.
    """
    fetched = _shared(
        lambda job: source_key(data_of[job]),
        data_of,
        lambda job: fetch.submit(quote(data_of[job]), run.lake, run.mirror),
    )
    cleaned = _shared(
        lambda job: data_key(data_of[job]),
        run.completed(fetched),
        lambda job: clean.submit(quote(data_of[job]), fetched[job], run.lake),
    )
    changed = run.not_yet_stored(cleaned, force)
    estimated = {job: estimate.submit(quote(job), cleaned[job]) for job in changed}
    solved = {job: run.solvers.submit(job, estimated[job]) for job in run.completed(estimated)}
    stored = {
        job: store.submit(quote(changed[job]), solved[job], quote(estimated[job].result().tables), run.lake)
        for job in run.completed(solved)
    }
    run.collect(stored)
    return {**fetched, **cleaned, **estimated, **solved, **stored}


def _shared(key: Callable[[Job], Hashable], jobs: Iterable[Job], submit: Callable[[Job], T]) -> dict[Job, T]:
    """Submits one task for all the jobs with the same key, so that a feed is not asked again for each scenario."""
    by_key: dict[Hashable, T] = {}
    by_job = {}
    for job in jobs:
        if key(job) not in by_key:
            by_key[key(job)] = submit(job)
        by_job[job] = by_key[key(job)]
    return by_job


def _title(jobs: list[Job]) -> str:
    cases, scenarios = dict.fromkeys(job.case.name for job in jobs), dict.fromkeys(job.scenario for job in jobs)
    return (
        f"{', '.join(cases)}: {', '.join(scenarios)}{as_of_suffix(jobs[0].as_of)}" + " (what-if)" * jobs[0].is_what_if
    )
