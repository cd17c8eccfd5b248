"""What each hospital can do, from the optional columns of the hospitals and census tables."""

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.problem import HospitalRules
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.read.headers.columns import RULE_COLUMNS, declared

GENERAL = "general"


def hospital_rules(cleaned: Dataset, reports: CensusArrays, days_ahead: int | None) -> HospitalRules:
    """For the reported days after day 0, or else for `days_ahead` days, on which the last day's values hold."""
    table = cleaned.hospitals.reindex(columns=["care_type", "system", *RULE_COLUMNS])

    def by_day(column: str) -> np.ndarray:
        usual = table[column].astype(float).fillna(declared(column).blank).to_numpy()[:, None]
        daily = reports.columns.get(column, np.full(reports.columns["census"].shape, np.nan))
        daily = np.where(np.isnan(daily), usual, daily)
        return daily[:, 1:] if days_ahead is None else np.repeat(daily[:, -1:], days_ahead, axis=1)

    # A hospital with no system is a system of its own.
    system = pd.factorize(table["system"])[0]
    system = np.unique(np.where(system < 0, -1 - np.arange(len(system)), system), return_inverse=True)[1]
    return HospitalRules(
        care_type=pd.factorize(_care_types(table))[0],
        system=system,
        can_send=by_day("can_send") > 0,
        can_receive=by_day("can_receive") > 0,
        max_received=by_day("max_received"),
    )


def check_types_and_systems(hospitals: pd.DataFrame, settings: Settings) -> list[str]:
    """Refuses a rule on systems where there are none, and notes the hospitals that a blank or a lone type cuts off."""
    table = hospitals.reindex(columns=["hospital", "care_type", "system"])
    unowned = table["system"].isna()
    on_systems = {"rules.same_system": settings.rules.same_system, "costs.other_system": settings.costs.other_system}
    for key, value in on_systems.items():
        if value and unowned.all():
            raise InputError(
                f"{key} needs to know who owns each hospital, but no hospital has a system. "
                f"Add a system column to the hospitals table, or leave {key} out."
            )
    if not settings.move_patients:
        return []
    notes = []
    if any(on_systems.values()) and unowned.any():
        effect = "they neither send nor receive" if settings.rules.same_system else "each counts as a system of its own"
        notes.append(f"No system is given, so {effect}: {some_names(table['hospital'][unowned])}.")
    alone = ~_care_types(table).duplicated(keep=False)
    if alone.any() and len(table) > 1:
        names = some_names(table["hospital"][alone])
        notes.append(f"No other hospital has the same care type, so they neither send nor receive: {names}.")
    return notes


def _care_types(table: pd.DataFrame) -> pd.Series:
    return table["care_type"].astype(object).fillna(GENERAL)
