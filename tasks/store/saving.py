"""Stores each result as a run, unless the lake holds one made from the same data, settings and code."""

import logging
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from surgeflow.config.times import local
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import Kind, Manifest, SourceFile, Vintage, content_key, sha256
from surgeflow.data_lake.parquet import to_parquet
from surgeflow.data_lake.runs import Run, store_run, store_stage, table_files
from surgeflow.data_lake.verify import sound_runs
from surgeflow.data_lake.versions import code_version, solver_version
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.fetch.case_files import keep_files
from surgeflow.tasks.report.pages.page import render_report
from surgeflow.tasks.result import Result
from surgeflow.tasks.steps import Prepared, with_checks
from surgeflow.tasks.store.loading import new_view, with_studies

# A run's id starts with this much of its key, so a run to reuse is found without opening the others.
_KEY_DIGITS = 8

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stored:
    """`checks` are today's, where a reused run holds those of the day that it was made."""

    run: Run
    reused: bool
    checks: pd.DataFrame


def stored_already(lake: Lake, prepared: Prepared, kind: Kind) -> Stored | None:
    """The newest sound run of the same data, settings and code. One that ran out of time is worth another try."""
    key = _run_key(prepared, kind, _dataset_files(prepared.dataset))
    alike = [run for run in sound_runs(lake, prepared.job.case.name, key[:_KEY_DIGITS]) if run.manifest.key == key]
    finished = [run for run in alike if not run.metrics().get("timed_out")]
    if not finished:
        if alike:
            log.info("The stored run of %s ran into the time limit, so it is solved again", prepared.label)
        return None
    run = max(finished, key=lambda run: run.manifest.created)
    keep_files(lake, prepared.snapshot)
    log.info("Nothing changed for %s: keeping run %s", prepared.label, run.manifest.id)
    return Stored(run, True, prepared.checks)


def store_result(
    lake: Lake,
    prepared: Prepared,
    kind: Kind,
    result: Result,
    estimates: Mapping[str, pd.DataFrame],
    with_report: bool = True,
) -> Stored:
    """Stores a new run, with the data and the `estimates` that it was made from."""
    keep_files(lake, prepared.snapshot)
    data = _dataset_files(prepared.dataset)
    # A backtest cleans each day's past for itself, so what it starts from is not clean data.
    lineage = store_stage(lake, "inputs" if kind == "backtest" else "clean", data)
    lineage |= store_stage(lake, "inputs", table_files(estimates))
    manifest = _manifest(prepared, kind, _run_key(prepared, kind, data), lineage)
    result = with_checks(result, prepared.checks)
    if with_report:
        run = _store_with_report(lake, manifest, prepared, result)
    else:
        run = store_run(lake, manifest.model_copy(update={"notes": result.notes}), result.metrics, result.tables, None)
    return Stored(run, False, prepared.checks)


def _dataset_files(dataset: Dataset) -> dict[str, bytes]:
    tables = {name: table for name, table in vars(dataset).items() if isinstance(table, pd.DataFrame)}
    return {f"{name}.parquet": to_parquet(table) for name, table in tables.items()}


def _run_key(prepared: Prepared, kind: Kind, data: Mapping[str, bytes]) -> str:
    """Rests on the data as used, not on the raw files, so rows added after an as-of date change nothing."""
    job = prepared.job
    without_effect = {"execution", "alerts"} if kind == "sweep" else {"execution", "alerts", "sweep"}
    return content_key(
        [kind, job.case.name, job.case.title, job.case.simulated, job.scenario, prepared.as_of],
        [job.is_what_if, job.case.zone],
        job.settings.model_dump(mode="json", exclude=without_effect),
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
        purpose="what-if" if job.is_what_if else job.purpose,
        timezone=job.case.zone,
    )


def _vintage(prepared: Prepared) -> Vintage | None:
    """Feeds report a day on the morning after. What is fetched later may have been revised."""
    if prepared.as_of is None:
        return None
    fetched = local(prepared.snapshot.fetched_at, prepared.job.case.zone).date()
    return "as it stood" if (fetched - prepared.as_of).days <= 1 else "revised"


def _store_with_report(lake: Lake, manifest: Manifest, prepared: Prepared, result: Result) -> Run:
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
