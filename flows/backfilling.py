"""The flow that makes one as-of plan per past date."""

import datetime
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from prefect import flow
from pydantic import Field

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.flows import forms
from surgeflow.flows.outcome import Outcome
from surgeflow.flows.runner import flow_runner
from surgeflow.tasks.jobs import Job, days_between, resolve_jobs
from surgeflow.tasks.steps import Steps
from surgeflow.tasks.store.past_snapshots import snapshot_on
from surgeflow.tasks.store.saving import Stored, one_at_a_time, store_plan


@flow(name="backfill", persist_result=False)
def backfill(
    case: forms.CaseName,
    start: Annotated[datetime.date, Field(description="The first as-of date.")],
    end: Annotated[datetime.date, Field(description="The last as-of date.")],
    scenario: forms.Scenario = "operational",
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
) -> Outcome:
    """Stores one as-of plan per date, skipping those that are done. The case's latest plan stays as it is."""
    [job] = resolve_jobs([case], [scenario], forms.overrides_of(settings, assignments))
    days = days_between(start, end)
    store, outcome = Lake(Path(lake)), Outcome()
    title = f"{job.case.name}/{scenario} from {start} to {end}"
    with flow_runner(title, [job], announce=False) as runner, one_at_a_time(store, [job]):
        shared = Steps(store, mirror, runner)
        results = runner.fan_out("Dates done", [partial(_plan_day, store, shared, job, day) for day in days])
        for day, result in zip(days, results, strict=True):
            outcome.add(str(day), result)
    return outcome.finish()


def _plan_day(lake: Lake, shared: Steps, job: Job, day: datetime.date) -> Stored:
    snapshot = snapshot_on(lake, job.case, job.settings, day) or shared.fetch(job)
    # Dates share only the fetch. With steps of its own, a date's tables are freed when it is done.
    steps = Steps(lake, shared.mirror, shared.runner)
    return store_plan(lake, steps, steps.prepare(replace(job, as_of=day), snapshot))
