"""The flow that refreshes each case's data and plans each of its scenarios."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from prefect import flow
from pydantic import Field

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs, mark_latest
from surgeflow.data_lake.runs import Run
from surgeflow.flows import forms
from surgeflow.flows.artifacts import publish_case, publish_checks, publish_overview
from surgeflow.flows.outcome import Outcome
from surgeflow.flows.runner import TaskRunner, flow_runner
from surgeflow.flows.terminal import failure_message
from surgeflow.tasks.clean.checks import ChecksFailed
from surgeflow.tasks.jobs import Job, as_of_suffix, resolve_jobs
from surgeflow.tasks.steps import Steps
from surgeflow.tasks.store.loading import readable_views, stored_view, with_studies
from surgeflow.tasks.store.saving import Stored, is_current, one_at_a_time, store_plan


@flow(name="refresh-and-replan", persist_result=False)
def refresh_and_replan(
    cases: Annotated[list[forms.CaseName], Field(min_length=1)],
    scenarios: Annotated[list[forms.Scenario] | None, Field(description="Empty: each case's own list.")] = None,
    as_of: forms.AsOf = None,
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
) -> Outcome:
    """Fetches each case's data, and solves each scenario whose data or settings have changed."""
    jobs = resolve_jobs(cases, scenarios or [], forms.overrides_of(settings, assignments), as_of)
    store, outcome = Lake(Path(lake)), Outcome()
    names = list(dict.fromkeys(job.case.name for job in jobs))
    title = f"{', '.join(names)}: {', '.join(dict.fromkeys(job.scenario for job in jobs))}{as_of_suffix(jobs[0].as_of)}"
    with flow_runner(title, jobs) as runner, one_at_a_time(store, jobs):
        steps = Steps(store, mirror, runner)
        results = runner.fan_out("Scenarios done", [partial(_plan, store, steps, job) for job in jobs])
        for job, result in zip(jobs, results, strict=True):
            outcome.add(job.label, result)
        for name in names:
            own = [(job, result) for job, result in zip(jobs, results, strict=True) if job.case.name == name]
            outcome.artifacts |= _release(store, steps, runner, own)
        if outcome.stored and (key := runner.publish("Publish the overview", _publish_overview, store)):
            outcome.artifacts["All cases"] = key
    return outcome.finish()


def _plan(lake: Lake, steps: Steps, job: Job) -> Stored:
    return store_plan(lake, steps, steps.prepare(job))


def _release(
    lake: Lake, steps: Steps, runner: TaskRunner, results: list[tuple[Job, Stored | Exception]]
) -> dict[str, str]:
    """Makes one case's plans its latest, and publishes them. Plans for a past date get artifacts of their own."""
    job = results[0][0]
    stored = [result for _, result in results if isinstance(result, Stored)]
    failures = {job.scenario: result for job, result in results if isinstance(result, Exception)}
    current = is_current(lake, steps, job)
    name = job.case.name if current else job.case.name + as_of_suffix(job.as_of)
    previous = latest_runs(lake, job.case.name, "plan") if current else []
    if current:
        mark_latest(lake, [each.run for each in stored])
    keys = runner.publish(f"Publish {name}", _publish_case, lake, name, stored, previous, failures) or {}
    return {f"{name}: {label}": key for label, key in keys.items()}


def _publish_case(
    lake: Lake, name: str, stored: list[Stored], previous: list[Run], failures: dict[str, Exception]
) -> dict[str, str]:
    messages = {scenario: failure_message(error) for scenario, error in failures.items()}
    earlier = {view.scenario: view for view in readable_views(previous[::-1])}
    if stored:
        views = [replace(with_studies(lake, stored_view(each.run, each.checks)), case=name) for each in stored]
        return publish_case(views, earlier, messages)
    stop = next((error.checks for error in failures.values() if isinstance(error, ChecksFailed)), None)
    kept = [stored_view(run, stop) for run in previous[::-1] if run.manifest.scenario in failures.keys() & earlier]
    if not kept:
        return {} if stop is None else {"checks": publish_checks(name, stop)}
    # Left as it is, the dashboard would pass the last good plan off as today's.
    notices = {scenario: f"{text} The plans shown are from an earlier run." for scenario, text in messages.items()}
    return publish_case([with_studies(lake, view) for view in kept], {}, notices)


def _publish_overview(lake: Lake) -> str:
    return publish_overview(readable_views(latest_runs(lake, kind="plan")))
