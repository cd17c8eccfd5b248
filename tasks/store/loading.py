"""Puts a result, fresh or stored, in the form that reports and artifacts take."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.config.validation import validated
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.manifest import Kind
from surgeflow.data_lake.runs import Run
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.result import Result

if TYPE_CHECKING:
    from surgeflow.tasks.steps import Prepared

log = logging.getLogger(__name__)


def new_view(prepared: "Prepared", kind: Kind, result: Result, run_id: str | None = None) -> RunView:
    job, case = prepared.job, prepared.job.case
    title = case.title or case.name
    view = RunView(case.name, title, job.scenario, kind, prepared.as_of, case.simulated, job.settings, result, run_id)
    return replace(view, timezone=case.zone, is_what_if=job.is_what_if)


def stored_view(run: Run, checks: pd.DataFrame | None = None) -> RunView:
    """`checks` replaces the stored ones, as data that has not changed still grows older."""
    manifest = run.manifest
    tables = run.tables() | ({} if checks is None else {"checks": checks})
    return RunView(
        case=manifest.case,
        title=manifest.title or manifest.case,
        scenario=manifest.scenario,
        kind=manifest.kind,
        as_of=manifest.as_of,
        simulated=manifest.simulated,
        settings=validated(Settings, manifest.settings, f"Settings of run {manifest.id}"),
        result=Result(run.metrics(), tables, manifest.notes),
        run_id=manifest.id,
        timezone=manifest.timezone,
        is_what_if=manifest.purpose == "what-if",
    )


def readable_views(runs: Iterable[Run]) -> list[RunView]:
    """For runs that are shown only beside another, and so must not stop it."""
    views = []
    for run in runs:
        try:
            views.append(stored_view(run))
        except SurgeflowError as error:
            log.warning("%s That run is left out.", error)
    return views


def with_studies(lake: Lake, view: RunView) -> RunView:
    """Adds the case's latest backtest and sweep to a plan."""
    if view.kind != "plan":
        return view
    return replace(view, backtest=_study(lake, view, "backtest"), sweep=_study(lake, view, "sweep"))


def _study(lake: Lake, view: RunView, kind: Kind) -> Result | None:
    """The one of the plan's own scenario, if there is one."""
    runs = sorted(latest_runs(lake, view.case, kind), key=lambda run: run.manifest.scenario != view.scenario)
    for study in readable_views(runs[:1]):
        source = f"This {kind} is run {study.run_id}, of scenario {study.scenario}."
        return replace(study.result, notes=(source, *study.result.notes))
    return None
