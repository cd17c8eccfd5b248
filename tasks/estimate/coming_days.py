"""The demand of the days after an as-of date, from the built-in forecast or the user's own."""

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.admissions import steady_rates, usual_initial, whole_admissions
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast import Forecast, forecast_admissions, present_patients
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.estimate.demand import Demand, among_groups, without_real_transfers


def expected_admissions(
    reports: CensusArrays,
    care: CarePaths,
    demand: Demand,
    table: pd.DataFrame | None,
    dates: pd.DatetimeIndex,
    source: str,
) -> Forecast:
    steady = np.zeros(demand.admissions.shape[:2])
    steady[care.entries] = steady_rates(care, without_real_transfers(reports, care)[:, :, -1])
    reported = ~np.isnan(reports.columns["reported_census"][:, 1:]) & ~demand.filled
    own = forecast_admissions(demand.unrounded, reported, steady, len(dates), source)
    if table is None:
        whole = whole_admissions(own.admissions)
        return Forecast(whole, np.minimum(own.low.round(), whole), np.maximum(own.high.round(), whole))
    expected, low, high = (reports.spread(table, column, dates) for column in ("admissions", "low", "high"))
    if (blank := np.isnan(expected)).any():
        lacking, first = some_names(reports.hospitals[blank.any(axis=1)]), dates[blank.any(axis=0)][0].date()
        raise InputError(
            f"The forecast table must cover every hospital from {dates[0].date()} to {dates[-1].date()}. It has gaps "
            f"for {lacking}, the first on {first}. Add the rows, or lower forecast.days."
        )
    admissions = among_groups(expected, own.admissions, care)
    return Forecast(admissions, *shared_range(admissions, low, high, care))


def shared_range(admissions: np.ndarray, low: np.ndarray, high: np.ndarray, care: CarePaths) -> list[np.ndarray]:
    """A range given for all patients together, shared among the groups as their admissions are."""
    weights = admissions.astype(float)
    weights[care.entries[0]] += weights.sum(axis=0) == 0
    return [weights / weights.sum(axis=0) * bound for bound in (low, high)]


def starting_patients(reports: CensusArrays, care: CarePaths, demand: Demand, settings: Settings) -> np.ndarray:
    """The as-of day's census by group, hospital and day from then on."""
    census, days = reports.by_bed_type(care, "census")[:, :, -1], settings.forecast.days
    if settings.admissions.source == "reported":
        return usual_initial(care, census, days)
    # Those sent today are counted at both ends, and are gone from the sender by tomorrow.
    staying = np.maximum(census - care.by_bed_type(demand.sent[:, :, -1:].sum(axis=2)), 0)
    admitted = demand.unrounded + demand.received - demand.sent
    return present_patients(care, staying, admitted, demand.initial[:, :, -1], days)
