"""The flows that study a case: the backtest, and the sweep of the transfer budget."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import mark_latest
from surgeflow.flows import forms
from surgeflow.flows.artifacts import publish_study
from surgeflow.flows.outcome import Outcome
from surgeflow.flows.runner import TaskRunner, flow_runner
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan.sweeps import beds_to_check, check_bed, sweep_budgets, sweep_point, sweep_result
from surgeflow.tasks.result import Result
from surgeflow.tasks.steps import Prepared, Steps, with_checks
from surgeflow.tasks.store.loading import stored_view
from surgeflow.tasks.store.saving import Stored, one_at_a_time, store_backtest, store_once


@flow(name="backtest", persist_result=False)
def backtest(
    case: forms.CaseName,
    scenario: forms.Scenario = "operational",
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
) -> Outcome:
    """Replays a case a day at a time, planning without hindsight."""
    [job] = resolve_jobs([case], [scenario], forms.overrides_of(settings, assignments))
    store = Lake(Path(lake))
    with flow_runner(f"{job.case.name}/{scenario}", [job]) as runner, one_at_a_time(store, [job]):
        stored = store_backtest(store, Steps(store, mirror, runner), job, runner.progress("Days replayed"))
        return _published(runner, stored)


@flow(name="sweep", persist_result=False)
def sweep(
    case: forms.CaseName,
    scenario: forms.Scenario = "operational",
    as_of: forms.AsOf = None,
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
) -> Outcome:
    """Solves under a range of transfer budgets, and checks the value of one more bed by re-solving."""
    [job] = resolve_jobs([case], [scenario], forms.overrides_of(settings, assignments), as_of)
    store = Lake(Path(lake))
    with flow_runner(job.label, [job]) as runner, one_at_a_time(store, [job]):
        steps = Steps(store, mirror, runner)
        prepared = steps.prepare(job)
        stored = store_once(store, runner, prepared, "sweep", partial(_sweep, steps, runner, prepared))
        mark_latest(store, [stored.run])
        return _published(runner, stored)


def _sweep(steps: Steps, runner: TaskRunner, prepared: Prepared) -> tuple[Result, Mapping[str, pd.DataFrame]]:
    inputs = steps.assemble(prepared)
    unlimited = steps.solve(prepared, inputs)

    def solve(change: str, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        label = f"Solve {prepared.label} with {change}"
        return partial(runner.solve, label, prepared.job.settings.execution, function, inputs, *arguments)

    points = [solve(f"at most {budget:g} moved", sweep_point, budget) for budget in sweep_budgets(inputs, unlimited)]
    beds = [solve(f"one more bed at {bed[0]} ({bed[1]})", check_bed, *bed) for bed in beds_to_check(inputs, unlimited)]
    results: list[Any] = runner.fan_out("Solves done", points + beds)
    for result in results:
        if isinstance(result, Exception):
            raise result
    swept = sweep_result(unlimited, results[: len(points)], results[len(points) :])
    return with_checks(swept, prepared.checks), inputs.tables


def _published(runner: TaskRunner, stored: Stored) -> Outcome:
    manifest = stored.run.manifest
    key = runner.publish(
        f"Publish the {manifest.kind} of {manifest.case}", lambda: publish_study(stored_view(stored.run, stored.checks))
    )
    return Outcome([stored], artifacts={f"{manifest.case}: {manifest.kind}": key} if key else {})
