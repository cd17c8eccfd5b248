"""The steps on DataFrames, for use from Python. Nothing is read from or written to disk."""

import datetime
from collections.abc import Mapping
from typing import Any

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.checks import newest_complete_day
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.plan import backtesting
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.read.tables.user import dataset_from_frames
from surgeflow.tasks.result import Result

_CASE = Case(name="your tables")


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
) -> Result:
    """Plans one scenario. `settings` has the keys of `--set`; `as_of` is a date, ISO text or "latest"."""
    resolved = resolve_settings(_CASE, scenario, settings)
    tables = {"census": census, "hospitals": hospitals, "routes": routes, "forecast": forecast, "supplies": supplies}
    day = newest_complete_day(_dataset(tables, resolved, None)) if as_of == "latest" else _date(as_of)
    return solve_inputs(assemble(clean(_dataset(tables, resolved, day), resolved, day), resolved, day))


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
    return backtesting.backtest(dataset, resolved, lambda done, total: None)


def _dataset(tables: Mapping[str, pd.DataFrame | None], settings: Settings, until: datetime.date | None) -> Dataset:
    return dataset_from_frames({name: table for name, table in tables.items() if table is not None}, settings, until)


def _date(given: datetime.date | str | None) -> datetime.date | None:
    try:
        return None if given is None else datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f'as_of = {given!r} is not a date. Write it as 2025-01-31, or as "latest".') from None
