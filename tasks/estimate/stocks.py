"""The nurses and supplies that a scenario plans."""

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.care import CarePaths
from surgeflow.models.problem import Stock
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays

HOURS_IN_A_WEEK = 168


def planned_stocks(
    dataset: Dataset, reports: CensusArrays, care: CarePaths, settings: Settings, dates: pd.DatetimeIndex
) -> tuple[Stock, ...]:
    stocks = []
    if (nurses := settings.nurses).enabled:
        staff = dataset.hospitals.reindex(columns=["nurses"])["nurses"].to_numpy(float)
        _require(reports, np.isnan(staff), "Planning nurses needs a nurses column with each hospital's count")
        on_duty = 1 / _by_bed_type(nurses.patients_per_nurse, care, "nurses.patients_per_nurse")
        need, nothing = on_duty * HOURS_IN_A_WEEK / nurses.hours_per_week, np.zeros((len(staff), len(dates)))
        stocks.append(Stock("nurses", nurses, staff, nothing, need, keep_own=nurses.keep_own))
    if (supplies := settings.supplies).enabled:
        if (table := dataset.supplies) is None:
            raise InputError("Planning supplies needs a supplies table, with date, hospital, stock and delivery.")
        need = _by_bed_type(supplies.per_patient_day, care, "supplies.per_patient_day")
        stock = _closing_stock(table, reports, np.tensordot(need, reports.by_bed_type(care, "census"), 1), dates[0])
        deliveries = np.nan_to_num(reports.spread(table, "delivery", dates))
        stocks.append(Stock("supplies", supplies, stock, deliveries, need, consumed=True))
    return tuple(stocks)


def _closing_stock(table: pd.DataFrame, reports: CensusArrays, use: np.ndarray, first_day: pd.Timestamp) -> np.ndarray:
    """The stock on the eve of the plan: the latest count, with the deliveries and the use since."""
    past = reports.dates[reports.dates < first_day]
    counts, deliveries = reports.spread(table, "stock", past), np.nan_to_num(reports.spread(table, "delivery", past))
    stock = counts[:, 0]
    for day in range(1, len(past)):
        stock = np.where(
            np.isnan(counts[:, day]), np.maximum(stock + deliveries[:, day] - use[:, day], 0), counts[:, day]
        )
    when = f"on {past[0].date()}" if len(past) == 1 else f"from {past[0].date()} to {past[-1].date()}"
    _require(reports, np.isnan(stock), f"Planning supplies needs each hospital's stock count {when}")
    return stock


def _require(reports: CensusArrays, lacking: np.ndarray, need: str) -> None:
    if lacking.any():
        where = "the data has none" if lacking.all() else f"there is none for {some_names(reports.hospitals[lacking])}"
        raise InputError(f"{need}, but {where}.")


def _by_bed_type(values: dict[str, float], care: CarePaths, key: str) -> np.ndarray:
    if lacking := [name for name in care.bed_types if name not in values]:
        raise InputError(f"{key} has no figure for {', '.join(lacking)}. Set {key}.{lacking[0]}.")
    return np.array([values[name] for name in care.bed_types], dtype=float)
