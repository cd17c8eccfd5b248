"""The steps on DataFrames, for use from Python. Nothing is read from or written to disk."""

import datetime
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.checks.data_checks import check_reports, newest_complete_day
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.estimate.recorded import Recorded
from surgeflow.tasks.estimate.what_if import stay_note
from surgeflow.tasks.plan import backtesting
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.read.tables.user import dataset_from_frames
from surgeflow.tasks.result import Result
from surgeflow.tasks.steps import with_checks

_CASE = Case(name="your tables")

log = logging.getLogger(__name__)


def solve(
    census: pd.DataFrame,
    hospitals: pd.DataFrame | None = None,
    *,
    routes: pd.DataFrame | None = None,
    forecast: pd.DataFrame | None = None,
    supplies: pd.DataFrame | None = None,
    scenario: str = "operational",
    settings: Mapping[str, Any] | None = None,
    as_of: datetime.date | str | None = None,
    surge: pd.DataFrame | None = None,
) -> Result:
    """Plans one scenario. `settings` has the keys of `--set`; `as_of` is a date, ISO text or "latest"."""
    resolved = resolve_settings(_CASE, scenario, settings)
    tables = {"census": census, "hospitals": hospitals, "routes": routes, "forecast": forecast, "supplies": supplies}
    tables["surge"] = surge
    latest = as_of == "latest"
    day = newest_complete_day(_dataset(tables, resolved, None, latest)) if latest else _date(as_of)
    dataset = Recorded().before_cleaning(_dataset(tables, resolved, day, latest), resolved)
    checks = _checks(dataset, resolved, day)
    inputs = assemble(clean(dataset, resolved, day), resolved, day)
    inputs = replace(inputs, notes=(*inputs.notes, *stay_note(resolved, _CASE)))
    return with_checks(solve_inputs(inputs), checks)


def backtest(
    census: pd.DataFrame,
    hospitals: pd.DataFrame | None = None,
    *,
    routes: pd.DataFrame | None = None,
    scenario: str = "operational",
    settings: Mapping[str, Any] | None = None,
) -> Result:
    """Replays the census a day at a time, planning each day without hindsight."""
    resolved = resolve_settings(_CASE, scenario, settings)
    dataset = _dataset({"census": census, "hospitals": hospitals, "routes": routes}, resolved, None)
    checks = _checks(dataset, resolved, None)
    return with_checks(backtesting.backtest(dataset, resolved, lambda done, total: None), checks)


def _dataset(
    tables: Mapping[str, pd.DataFrame | None], settings: Settings, until: datetime.date | None, latest: bool = False
) -> Dataset:
    given = {name: table for name, table in tables.items() if table is not None}
    return dataset_from_frames(given, settings, until, latest)


def _checks(dataset: Dataset, settings: Settings, as_of: datetime.date | None) -> pd.DataFrame:
    checks = check_reports(dataset, settings, as_of)
    for message in checks.loc[checks["level"] == "warn", "message"]:
        log.warning("%s", message)
    return checks


def _date(given: datetime.date | str | None) -> datetime.date | None:
    try:
        return None if given is None else datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f'as_of = {given!r} is not a date. Write it as 2025-01-31, or as "latest".') from None
