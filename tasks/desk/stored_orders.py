"""Answers a call from a stored run. It reads only what placing needs, since a caller is waiting."""

import datetime
import hashlib
import logging
from collections.abc import Sequence
from pathlib import Path

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run, latest_runs
from surgeflow.data_lake.runs import Run, list_runs
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.desk.advice import Answer, Request, answer
from surgeflow.tasks.plan.day_orders import ORDER_TABLES, DayOrders
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.formats.grid import read_grids
from surgeflow.tasks.report.words.wording import long_day

_ORDERS_FILE = "standing_orders.parquet"

log = logging.getLogger(__name__)


def run_with_orders(lake: Lake, reference: str) -> Run:
    """The run that `runs show` would name. For a whole case, the scenario that its dashboard leads with.

    Where a case's latest plan was made with hindsight, its newest as-of plan stands in.
    """
    run = find_run(lake, reference)
    case, scenario = run.manifest.case, run.manifest.scenario
    if reference not in ("latest", case, f"{case}/{scenario}"):
        return run

    def candidates(runs: list[Run]) -> list[Run]:
        plans = [each for each in runs if each.manifest.kind == "plan" and _ORDERS_FILE in each.manifest.files]
        return [plan for plan in plans if reference in ("latest", case) or plan.manifest.scenario == scenario]

    def precedence(plan: Run) -> tuple[object, ...]:
        manifest = plan.manifest
        return manifest.as_of, manifest.scenario == "operational", manifest.settings["rules"]["no_harm"]

    plans = candidates(latest_runs(lake, case, "plan")[::-1]) or candidates(list_runs(lake, case))
    return max(plans, key=precedence, default=run)


def answer_from_run(run: Run, request: Request) -> Answer:
    desk = DayOrders.of({name: run.table(name) for name in ORDER_TABLES})
    given = answer(desk, request, _table_settings(run))
    if desk.date.date() != datetime.date.today():
        given.warnings.append(f"These orders were made for {long_day(desk.date)}, which is not today.")
    for warning in given.warnings:
        log.warning("%s", warning)
    return given


def counts_in_file(run: Run, path: Path) -> Sequence[Grid]:
    try:
        content = path.expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"The newer counts in {path} cannot be read: {error.strerror}.") from None
    return read_grids(RawFile(str(path), content, hashlib.sha256(content).hexdigest()), _table_settings(run))


def _table_settings(run: Run) -> Tables:
    """The newer counts probably come from the same program as the case's own tables."""
    stored = run.manifest.settings.get("tables", {})
    shared = ("decimal", "encoding", "repeated_rows", "missing_values")
    return Tables.model_validate({name: stored[name] for name in shared if name in stored}, strict=False)
