"""The tables that show where a problem's numbers came from."""

import numpy as np
import pandas as pd

from surgeflow.models.care import CarePaths
from surgeflow.models.problem import Problem
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays, long_table
from surgeflow.tasks.estimate.demand import Demand


def forecast_table(problem: Problem, dates: pd.DatetimeIndex, hospitals: np.ndarray) -> pd.DataFrame:
    """The entry groups, and any later group that patients are admitted straight into."""
    care = problem.care
    groups = sorted({*care.entries, *np.flatnonzero(problem.admissions.any(axis=(1, 2))).tolist()})
    columns = {"admissions": problem.admissions, "low": problem.low, "high": problem.high}
    arrays = {name: counts[groups] for name, counts in columns.items() if counts is not None}
    return long_table(dates, hospitals, "group", [care.groups[group] for group in groups], **arrays)


def evidence_tables(
    cleaned: Dataset, reports: CensusArrays, care: CarePaths, demand: Demand
) -> dict[str, pd.DataFrame]:
    census = reports.by_bed_type(care, "census")
    fitted = demand.fitted_census(demand.admissions, reports, care)
    errors = np.sqrt(((fitted - census[:, :, 1:]) ** 2).sum(axis=2) / max(fitted.shape[2], 1))
    total = reports.columns["reported_census"]
    # A bed type's own report is known only where cleaning left the total alone.
    reported = total[None] if len(census) == 1 else np.where(total == reports.columns["census"], census, np.nan)
    history = long_table(
        reports.dates,
        reports.hospitals,
        "bed_type",
        list(care.bed_types),
        capacity=reports.by_bed_type(care, "beds"),
        admissions=np.insert(care.by_bed_type(demand.admissions), 0, np.nan, axis=2),
        reported=reported,
        cleaned=census,
        fitted=np.concatenate([census[:, :, :1], fitted], axis=2),
    )
    hospital, day = np.nonzero(demand.filled)
    filled = pd.DataFrame({"date": reports.dates[day + 1], "hospital": reports.hospitals[hospital]}).assign(
        column="admissions",
        reported=np.nan,
        cleaned=demand.admissions.sum(axis=0)[hospital, day],
        reason="missing: estimated from the census",
    )
    return {
        "hospitals": cleaned.hospitals.reindex(columns=["hospital", "latitude", "longitude"]),
        "history": history,
        "fit": history.loc[: errors.size - 1, ["hospital", "bed_type"]].assign(rmse=errors.T.ravel()),
        "corrections": pd.concat(
            [table for table in (cleaned.corrections, filled) if len(table)] or [filled], ignore_index=True
        ),
    }
