"""What each hospital can do, from the optional columns of the hospitals and census tables."""

import numpy as np
import pandas as pd

from surgeflow.models.problem import HospitalRules
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays

GENERAL = "general"


def hospital_rules(cleaned: Dataset, reports: CensusArrays, days_ahead: int | None) -> HospitalRules:
    """For the reported days after day 0, or else for `days_ahead` days, on which the last day's values hold."""
    table = cleaned.hospitals.reindex(columns=["care_type", "system", "can_send", "can_receive", "max_received"])

    def by_day(column: str, blank: float) -> np.ndarray:
        usual = table[column].to_numpy(float, na_value=blank)[:, None]
        daily = reports.columns.get(column, np.full(reports.columns["census"].shape, np.nan))
        daily = np.where(np.isnan(daily), usual, daily)
        return daily[:, 1:] if days_ahead is None else np.repeat(daily[:, -1:], days_ahead, axis=1)

    # A hospital with no system is a system of its own.
    system = pd.factorize(table["system"])[0]
    system = np.unique(np.where(system < 0, -1 - np.arange(len(system)), system), return_inverse=True)[1]
    return HospitalRules(
        care_type=pd.factorize(table["care_type"].astype(object).fillna(GENERAL))[0],
        system=system,
        can_send=by_day("can_send", 1) > 0,
        can_receive=by_day("can_receive", 1) > 0,
        max_received=by_day("max_received", np.inf),
    )
