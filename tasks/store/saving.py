"""Stores each result as a run, unless the lake holds one made from the same data, settings and code."""

import datetime
import logging
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from zoneinfo import ZoneInfo

import pandas as pd

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs, mark_latest
from surgeflow.data_lake.manifest import Kind, Manifest, SourceFile, Vintage, content_key, sha256
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.parquet import to_parquet
from surgeflow.data_lake.runs import Run, store_run, store_stage, table_files
from surgeflow.data_lake.verify import sound_runs
from surgeflow.data_lake.versions import code_version, solver_version
from surgeflow.tasks.clean.checks import newest_complete_day
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.plan.backtesting import backtest
from surgeflow.tasks.report.page import render_report
from surgeflow.tasks.result import Result
from surgeflow.tasks.steps import Prepared, Runner, Steps, with_checks
from surgeflow.tasks.store.loading import new_view, with_studies

# A run's id starts with this much of its key, so a run to reuse is found without opening the others.
_KEY_DIGITS = 8

# Gives a result, and the tables that were derived for it.
Work = Callable[[], tuple[Result, Mapping[str, pd.DataFrame]]]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stored:
    """`checks` are today's, where a reused run holds those of the day that it was made."""

    run: Run
    reused: bool
    checks: pd.DataFrame


def store_plan(lake: Lake, steps: Steps, prepared: Prepared) -> Stored:
    def work() -> tuple[Result, Mapping[str, pd.DataFrame]]:
        inputs = steps.assemble(prepared)
        return steps.solve(prepared, inputs), inputs.tables

    return store_once(lake, steps.runner, prepared, "plan", work)


def store_backtest(lake: Lake, steps: Steps, job: Job, progress: Callable[[int, int], None]) -> Stored:
    job = replace(job, as_of=None)
    checked = steps.check(job, steps.fetch(job))

    def work() -> tuple[Result, Mapping[str, pd.DataFrame]]:
        result = steps.runner.step(f"Backtest {job.label}", backtest, checked.dataset, job.settings, progress)
        return with_checks(result, checked.checks), {}

    stored = store_once(lake, steps.runner, checked, "backtest", work)
    mark_latest(lake, [stored.run])
    return stored


def store_once(lake: Lake, runner: Runner, prepared: Prepared, kind: Kind, work: Work) -> Stored:
    data = _dataset_files(prepared.dataset)
    key = _run_key(prepared, kind, data)
    for run in sound_runs(lake, prepared.job.case.name, key[:_KEY_DIGITS]):
        if run.manifest.key == key:
            log.info("Nothing changed for %s: keeping run %s", prepared.label, run.manifest.id)
            return Stored(run, True, prepared.checks)
    result, derived = work()

    def store() -> Run:
        # A backtest cleans each day's past for itself, so what it starts from is not clean data.
        lineage = store_stage(lake, "inputs" if kind == "backtest" else "clean", data)
        lineage |= store_stage(lake, "inputs", table_files(derived))
        return _store_result(lake, _manifest(prepared, kind, key, lineage), prepared, result)

    return Stored(runner.step(f"Store {prepared.label}", store), False, prepared.checks)


def is_current(lake: Lake, steps: Steps, job: Job) -> bool:
    """Whether the job's plan should become the latest. One for a past date must not hide a newer one."""
    latest = latest_runs(lake, job.case.name, "plan")
    if not isinstance(job.as_of, datetime.date) or job.as_of == job.case.as_of or not latest:
        return True
    if planned := latest[0].manifest.as_of:
        return job.as_of >= planned
    try:
        return job.as_of >= newest_complete_day(steps.read(job, steps.fetch(job), None))
    except SurgeflowError:
        return False  # The fault lies in later rows, so there are some.


@contextmanager
def one_at_a_time(lake: Lake, jobs: Iterable[Job]) -> Iterator[None]:
    """Keeps runs of one case from overlapping. Locks are taken in one order, so no two holders wait for each other."""
    with ExitStack() as locks:
        for case in sorted({job.case.name for job in jobs}):
            waiting = partial(log.info, "Waiting for another run of %s to finish", case)
            locks.enter_context(lake.lock(f"case-{safe_name(case)}", waiting))
        yield


def _dataset_files(dataset: Dataset) -> dict[str, bytes]:
    tables = {name: table for name, table in vars(dataset).items() if isinstance(table, pd.DataFrame)}
    return {f"{name}.parquet": to_parquet(table) for name, table in tables.items()}


def _run_key(prepared: Prepared, kind: Kind, data: Mapping[str, bytes]) -> str:
    """Rests on the data as used, not on the raw files, so rows added after an as-of date change nothing."""
    job = prepared.job
    return content_key(
        [kind, job.case.name, job.case.title, job.case.simulated, job.scenario, prepared.as_of],
        job.settings.model_dump(mode="json", exclude={"execution"} if kind == "sweep" else {"execution", "sweep"}),
        {name: sha256(content) for name, content in data.items()},
        prepared.dataset.notes,
        [code_version(), solver_version()],
    )


def _manifest(prepared: Prepared, kind: Kind, key: str, lineage: dict[str, str]) -> Manifest:
    job, snapshot = prepared.job, prepared.snapshot
    return Manifest(
        id=key[:_KEY_DIGITS] + uuid.uuid4().hex[:4],
        key=key,
        kind=kind,
        case=job.case.name,
        title=job.case.title,
        simulated=job.case.simulated,
        scenario=job.scenario,
        as_of=prepared.as_of,
        data_vintage=_vintage(prepared),
        fetched_at=snapshot.fetched_at,
        inputs={name: SourceFile(origin=file.origin, sha256=file.sha256) for name, file in snapshot.files.items()},
        lineage=lineage,
        settings=job.settings.model_dump(mode="json"),
    )


def _vintage(prepared: Prepared) -> Vintage | None:
    """Feeds report a day on the morning after. What is fetched later may have been revised."""
    if prepared.as_of is None:
        return None
    schedule = prepared.job.case.schedule
    fetched = prepared.snapshot.fetched_at.astimezone(ZoneInfo(schedule.timezone) if schedule else None).date()
    return "as it stood" if (fetched - prepared.as_of).days <= 1 else "revised"


def _store_result(lake: Lake, manifest: Manifest, prepared: Prepared, result: Result) -> Run:
    if manifest.data_vintage == "revised" and prepared.job.as_of != "latest" and not manifest.simulated:
        note = f"The data was fetched well after {manifest.as_of}, so it may hold revisions that were not known then."
        result = replace(result, notes=(*result.notes, note))
    notes, report = result.notes, None
    try:
        report = render_report(with_studies(lake, new_view(prepared, manifest.kind, result, manifest.id)))
    except Exception as error:
        notes = (*notes, f"The report could not be made ({type(error).__name__}: {error}).")
        log.warning("%s: %s The results are stored without it.", prepared.label, notes[-1])
    return store_run(lake, manifest.model_copy(update={"notes": notes}), result.metrics, result.tables, report)
