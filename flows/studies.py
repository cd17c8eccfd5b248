"""The flows that study a case: the backtest, and the sweep of the transfer budget."""

from dataclasses import replace
from functools import partial
from typing import Any

from prefect import flow
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import quote

from surgeflow.data_lake import DEFAULT_FOLDER
from surgeflow.flows import forms
from surgeflow.flows.runtime.outcome import Outcome
from surgeflow.flows.session import STAGE_RUNNER, Session, open_session, progress_bar
from surgeflow.flows.stages import check, clean, estimate, fetch, publish_study, replay, store
from surgeflow.tasks.jobs import Job, resolve_jobs
from surgeflow.tasks.plan.sweeps import (
    beds_to_check,
    check_bed,
    sweep_budgets,
    sweep_point,
    sweep_result,
    unchanged_optimum,
)
from surgeflow.tasks.steps import Prepared
from surgeflow.tasks.store.promotion import promote
from surgeflow.tasks.store.saving import Stored, stored_already


@flow(name="backtest", task_runner=STAGE_RUNNER, persist_result=False)
def backtest(
    case: forms.CaseName,
    scenario: forms.Scenario = "operational",
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
    force: forms.Force = False,
) -> Outcome:
    """Replays a case a day at a time, planning without hindsight."""
    [job] = resolve_jobs([case], [scenario], forms.overrides_of(settings, assignments))
    job = replace(job, as_of=None)
    with open_session(job.label, [job], lake, mirror) as run:
        fetched = run.succeeded(fetch.submit(quote(job), run.lake, run.mirror))
        checked = run.succeeded(check.submit(quote(job), fetched))
        if not force and (kept := stored_already(run.lake, checked.result(), "backtest")):
            _publish(run, job, kept, checked)
        else:
            replayed = run.succeeded(replay.submit(checked, quote(progress_bar("Days replayed"))))
            stored = store.submit(quote(checked.result()), replayed, quote({}), run.lake, "backtest")
            _publish(run, job, run.result(stored), stored)
    return run.outcome.finish()


@flow(name="sweep", task_runner=STAGE_RUNNER, persist_result=False)
def sweep(
    case: forms.CaseName,
    scenario: forms.Scenario = "operational",
    as_of: forms.AsOf = None,
    settings: forms.Overrides = None,
    assignments: forms.Assignments = None,
    lake: forms.LakeFolder = DEFAULT_FOLDER,
    mirror: forms.Mirror = None,
    force: forms.Force = False,
) -> Outcome:
    """Solves under a range of transfer budgets, and checks the value of one more bed by re-solving."""
    [job] = resolve_jobs([case], [scenario], forms.overrides_of(settings, assignments), as_of)
    with open_session(job.label, [job], lake, mirror) as run:
        fetched = run.succeeded(fetch.submit(quote(job), run.lake, run.mirror))
        cleaned = run.succeeded(clean.submit(quote(job), fetched, run.lake))
        if not force and (kept := stored_already(run.lake, cleaned.result(), "sweep")):
            _publish(run, job, kept, cleaned)
        else:
            stored = _sweep(run, job, cleaned)
            _publish(run, job, run.result(stored), stored)
    return run.outcome.finish()


def _sweep(run: Session, job: Job, cleaned: PrefectFuture[Prepared]) -> PrefectFuture[Stored]:
    estimated = run.succeeded(estimate.submit(quote(job), cleaned))
    solved = run.succeeded(run.solvers.submit(job, estimated))
    inputs, unlimited = estimated.result(), solved.result()
    places = beds_to_check(inputs, unlimited)
    # Every checked bed is measured against this one solve.
    baseline = [run.solvers.submit(job, estimated, unchanged_optimum, "with no bed added")] if places else []
    points = [
        run.solvers.submit(job, estimated, partial(sweep_point, budget=budget), f"with at most {budget:g} moved")
        for budget in sweep_budgets(inputs, unlimited)
    ]
    beds = [
        run.solvers.submit(
            job,
            estimated,
            partial(check_bed, hospital=hospital, bed_type=bed_type, unchanged=run.result(baseline[0])),
            f"with one more bed at {hospital} ({bed_type})",
        )
        for hospital, bed_type in places
    ]
    progress = progress_bar("Solves done")
    for done, future in enumerate(points + beds, 1):
        run.result(future)
        progress(done, len(points + beds))
    swept = sweep_result(unlimited, [point.result() for point in points], [bed.result() for bed in beds])
    return store.submit(
        quote(cleaned.result()),
        quote(swept),
        quote(inputs.tables),
        run.lake,
        "sweep",
        wait_for=[solved, *baseline, *points, *beds],
    )


def _publish(run: Session, job: Job, stored: Stored, last_task: PrefectFuture[Any]) -> None:
    """A study of older data than the latest one gets a page of its own."""
    manifest = stored.run.manifest
    run.outcome.stored.append(stored)
    name = job.case.name
    if promote(run.lake, job, manifest.kind, [stored.run]).held_back:
        name = replace(job, as_of=manifest.as_of).data_label if manifest.as_of else f"{name}-{manifest.id}"
    run.collect_artifacts(publish_study.submit(quote(name), quote(stored), wait_for=[last_task]))
