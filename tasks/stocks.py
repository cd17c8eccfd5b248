"""The nurses and supplies that a scenario plans."""

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.models.care import CarePaths
from surgeflow.models.problem import Stock
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.panel import Panel, some_names

HOURS_IN_A_WEEK = 168


def planned_stocks(
    dataset: Dataset, panel: Panel, care: CarePaths, settings: Settings, dates: pd.DatetimeIndex
) -> tuple[Stock, ...]:
    stocks = []
    if (nurses := settings.nurses).enabled:
        staff = dataset.hospitals.reindex(columns=["nurses"])["nurses"].to_numpy(float)
        _require(panel, np.isnan(staff), "Planning nurses needs a nurses column with each hospital's count")
        on_duty = 1 / _by_bed_type(nurses.patients_per_nurse, care, "nurses.patients_per_nurse")
        need, nothing = on_duty * HOURS_IN_A_WEEK / nurses.hours_per_week, np.zeros((len(staff), len(dates)))
        stocks.append(Stock("nurses", nurses, staff, nothing, need, keep_own=nurses.keep_own))
    if (supplies := settings.supplies).enabled:
        if (table := dataset.supplies) is None:
            raise InputError("Planning supplies needs a supplies table, with date, hospital, stock and delivery.")
        counts = table[table["date"] < dates[0]].dropna(subset="stock").sort_values("date")
        stock = counts.groupby("hospital")["stock"].last().reindex(panel.hospitals).to_numpy(float)
        _require(panel, np.isnan(stock), f"Planning supplies needs a stock count from before {dates[0].date()}")
        deliveries = np.nan_to_num(panel.spread(table, "delivery", dates))
        need = _by_bed_type(supplies.per_patient_day, care, "supplies.per_patient_day")
        stocks.append(Stock("supplies", supplies, stock, deliveries, need, consumed=True))
    return tuple(stocks)


def _require(panel: Panel, lacking: np.ndarray, need: str) -> None:
    if lacking.any():
        where = "the data has none" if lacking.all() else f"there is none for {some_names(panel.hospitals[lacking])}"
        raise InputError(f"{need}, but {where}.")


def _by_bed_type(values: dict[str, float], care: CarePaths, key: str) -> np.ndarray:
    if lacking := [name for name in care.bed_types if name not in values]:
        raise InputError(f"{key} has no figure for {', '.join(lacking)}. Set {key}.{lacking[0]}.")
    return np.array([values[name] for name in care.bed_types], dtype=float)
