"""The flow that plans a case's options side by side."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from prefect import allow_failure, flow
from prefect.runtime import task_run
from prefect.utilities.annotations import quote
from pydantic import Field

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import safe_name
from surgeflow.flows import forms
from surgeflow.flows.planning import plan_and_store
from surgeflow.flows.publish.publishing import publish_comparison
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.runtime.terminal import announce, failure_message
from surgeflow.flows.session import STAGE_RUNNER, open_session
from surgeflow.flows.settings_form import Tabs
from surgeflow.flows.stages import stage
from surgeflow.tasks.jobs import Job, as_of_suffix
from surgeflow.tasks.plan.options import Option, resolve_options
from surgeflow.tasks.report.pages.comparison import Comparison
from surgeflow.tasks.report.words.comparison import Compared, told_apart
from surgeflow.tasks.steps import data_key
from surgeflow.tasks.store.loading import stored_view


@flow(name="compare", task_runner=STAGE_RUNNER, persist_result=False)
def compare(
    case: forms.CaseName,
    options: Annotated[list[str] | None, Tabs("All of them"), Field(description="The case's options to plan.")] = None,
    scenarios: Annotated[
        list[forms.Scenario] | None,
        Tabs("The case's own"),
        Field(description="The first is for the baseline, and for options that name none. Others are compared too."),
    ] = None,
    as_of: forms.AsOf = None,
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
    force: forms.Force = False,
) -> Outcome:
    """Plans each option beside the case as it is. All are what-ifs, so no orders change."""
    jobs = resolve_options(case, options or [], scenarios or [], forms.overrides_of(settings, assignments), as_of)
    name = jobs[0].case.name
    with open_session(f"{name}: options{as_of_suffix(jobs[0].as_of)}", jobs, lake, mirror, "Options done") as run:
        last_tasks = plan_and_store(run, {job: _with_the_most_data(job, jobs) for job in jobs}, force)
        if (outcome := run.outcome).stored:
            comparison = outcome.comparison = _comparison(jobs, outcome)
            upstream = [allow_failure(task) for task in last_tasks.values()]
            outcome.folder = run.result(written := write.submit(quote(comparison), run.lake, wait_for=upstream))
            run.collect_artifacts(publish.submit(quote(comparison), wait_for=[written]))
    return run.outcome.finish()


@stage(task_run_name="Write the comparison")
def write(comparison: Comparison, lake: Lake) -> Path:
    """Its runs are kept, and the page is cheap to make again, so each comparison replaces the case's last."""
    announce(task_run.name)
    folder = f"comparisons/{safe_name(comparison.case.name)}"
    for name, content in comparison.files().items():
        lake.write_file(f"{folder}/{name}", content)
    return lake.root / folder


@stage(task_run_name="Publish the comparison")
def publish(comparison: Comparison) -> dict[str, str]:
    announce(task_run.name)
    return publish_comparison(comparison)


def _with_the_most_data(job: Job, jobs: Sequence[Job]) -> Job:
    """Planning surge beds only adds a table, so an option that does can clean for those that do not."""
    surge = job.settings.surge
    # With hindsight, that table's open tiers would be taken out of the reported beds.
    if surge.enabled or (surge.in_reported_beds and not job.as_of):
        return job
    with_tiers = job.settings.model_copy(update={"surge": surge.model_copy(update={"enabled": True})})
    return next((other for other in jobs if data_key(other) == data_key(replace(job, settings=with_tiers))), job)


def _comparison(jobs: Sequence[Option], outcome: Outcome) -> Comparison:
    planned = [job for job in jobs if job.label not in outcome.failures]
    options = [
        Compared(job.name, job.title, stored_view(stored.run, stored.checks), job.description)
        for job, stored in zip(planned, outcome.stored, strict=True)
    ]
    failures = {job.title: failure_message(outcome.failures[job.label]) for job in jobs if job not in planned}
    return Comparison(jobs[0].case, told_apart(options), failures)
