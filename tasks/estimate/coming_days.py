"""The demand of the days after an as-of date, from the built-in forecast or the user's own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.admissions import steady_rates, usual_initial, whole_admissions
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.admissions import (
    RANGE_IN_STANDARD_ERRORS,
    Forecast,
    forecast_admissions,
    present_patients,
    with_weekly_discharges,
)
from surgeflow.models.forecast.census import LOOKAHEAD_DAYS, CensusForecast, daily_noise, expected_beds
from surgeflow.models.orders.reversion import with_reversion
from surgeflow.models.replay import census_by_bed_type
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.estimate.demand import (
    Demand,
    among_groups,
    can_be_estimated,
    estimated_demand,
    sent_by_bed_type,
    without_real_transfers,
)
from surgeflow.tasks.estimate.forecast_check import stay_correction

# Reported admissions disagree with the census if, over these last days, they are this far from those that explain it:
# by a share of them, and in standard errors of such a count.
COMPARED_DAYS, DISAGREEING_SHARE, DISAGREEING_ERRORS = 14, 0.05, 2.0


@dataclass(frozen=True)
class ComingDays:
    """One forecast in two forms: for the outlook's `forecast.days`, and for the daily orders' own horizon."""

    forecast: Forecast
    initial: np.ndarray
    census_forecast: CensusForecast
    notes: list[str]


def coming_days(
    reports: CensusArrays,
    care: CarePaths,
    demand: Demand,
    table: pd.DataFrame | None,
    settings: Settings,
    shape: np.ndarray | None = None,
) -> ComingDays:
    """`shape` is that of a like season, in place of the built-in forecast's trend."""
    outlook_days, source = settings.forecast.days, settings.admissions.source
    days = max(outlook_days, LOOKAHEAD_DAYS)
    if table is None:
        forecast, initial = _built_in_demand(reports, care, demand, days, source, shape)
        expected, whole = forecast.admissions, whole_admissions(forecast.admissions)
        forecast = Forecast(whole, np.minimum(forecast.low.round(), whole), np.maximum(forecast.high.round(), whole))
    else:
        built_in = built_in_forecast(reports, care, demand, days, source)
        forecast = _users_forecast(reports, care, table, built_in, outlook_days)
        expected, initial = forecast.admissions, _present_patients(reports, care, demand, days, source)
    census, notes = census_by_bed_type(care, forecast.admissions, initial), []

    if table is None and source == "reported" and can_be_estimated(care):
        # Admissions that do not keep up the census under this stay would forecast a rise or a fall that never comes.
        estimated = estimated_demand(reports, care, settings)
        if notes := _disagreement(reports, demand, estimated):
            explaining, present = _built_in_demand(reports, care, estimated, days, "estimate", shape)
            census = census_by_bed_type(care, whole_admissions(explaining.admissions), present)
    elif table is not None and can_be_estimated(care):
        estimated = estimated_demand(reports, care, settings) if source == "reported" else demand
        own = built_in_forecast(reports, care, estimated, days, "estimate").admissions
        factor, notes = stay_correction(reports, expected.sum(axis=0), own.sum(axis=0))
        census = census_by_bed_type(care, expected * factor[:, None], initial)

    stated_noise = None if table is None else _noise_in_range(care, forecast)
    return ComingDays(
        Forecast(*(counts[:, :, :outlook_days] for counts in vars(forecast).values())),
        initial[:, :, : outlook_days + 1],
        _census_forecast(reports, care, census[:, :, :LOOKAHEAD_DAYS], expected[:, :, :LOOKAHEAD_DAYS], stated_noise),
        notes,
    )


def shared_range(admissions: np.ndarray, low: np.ndarray, high: np.ndarray, care: CarePaths) -> list[np.ndarray]:
    """A range given for all patients together, shared among the groups as their admissions are."""
    weights = admissions.astype(float)
    weights[care.entries[0]] += weights.sum(axis=0) == 0
    return [weights / weights.sum(axis=0) * bound for bound in (low, high)]


def _built_in_demand(
    reports: CensusArrays, care: CarePaths, demand: Demand, days: int, source: str, shape: np.ndarray | None
) -> tuple[Forecast, np.ndarray]:
    """The admissions ahead, and the present patients. A silent hospital is given neither free beds nor overflow."""
    forecast = built_in_forecast(reports, care, demand, days, source, shape)
    initial = _present_patients(reports, care, demand, days, source)
    silent = reports.marked("silent", 1)[:, 0]
    initial[:, silent] = _within_beds(initial[:, :, 0], reports, care)[:, silent, None]
    return Forecast(*(counts * ~silent[:, None] for counts in vars(forecast).values())), initial


def _disagreement(reports: CensusArrays, reported: Demand, estimated: Demand) -> list[str]:
    """A note if the recent reported admissions are not those that the census and the stay imply."""
    compared = reports.reported[:, 1:] & ~reported.filled
    given, implied = ((each.unrounded * compared)[:, :, -COMPARED_DAYS:].sum() for each in (reported, estimated))
    if abs(given - implied) <= max(DISAGREEING_SHARE * implied, DISAGREEING_ERRORS * np.sqrt(implied + 1)):
        return []
    return [
        f"The recent admissions are {given:,.0f} as reported, but the census and the stay imply {implied:,.0f}. So the "
        "standing orders forecast the census from its own course, while the outlook follows the reported admissions. "
        "Check the stay, or set stay.fit."
    ]


def built_in_forecast(
    reports: CensusArrays, care: CarePaths, demand: Demand, days: int, source: str, shape: np.ndarray | None = None
) -> Forecast:
    history = demand.unrounded
    # No census tells how many come straight into a later group, such as the ICU, so their own mean stands in.
    steady = history.sum(axis=2) / max(history.shape[2], 1)
    steady[care.entries] = steady_rates(care, without_real_transfers(reports, care)[:, :, -1])
    # A slip, a takeover or a frozen feed would pass for admissions, and must not bend the others' trend.
    trusted = reports.reported[:, 1:] & ~demand.filled & ~reports.marked("silent", 1) & ~reports.marked("doubted", None)
    return forecast_admissions(history, trusted, steady, days, source, shape)


def _users_forecast(
    reports: CensusArrays, care: CarePaths, table: pd.DataFrame, built_in: Forecast, outlook_days: int
) -> Forecast:
    """The table must cover the outlook. Where the orders look further than it goes, its last day holds."""
    dates = pd.date_range(reports.dates[-1], periods=built_in.admissions.shape[2] + 1)[1:]
    expected, low, high = (reports.spread(table, column, dates) for column in ("admissions", "low", "high"))
    blank = np.isnan(expected)
    if (gaps := blank[:, :outlook_days]).any():
        lacking, first = some_names(reports.hospitals[gaps.any(axis=1)]), dates[gaps.any(axis=0).argmax()].date()
        raise InputError(
            f"The forecast table must cover every hospital from {dates[0].date()} to "
            f"{dates[outlook_days - 1].date()}. It has gaps for {lacking}, the first on {first}. "
            "Add the rows, or lower forecast.days."
        )
    last_given = np.maximum.accumulate(np.where(blank, 0, np.arange(len(dates))), axis=1)
    expected, low, high = (np.take_along_axis(counts, last_given, axis=1) for counts in (expected, low, high))
    later_groups = [
        group for group in range(len(care.groups)) if group not in care.entries and built_in.admissions[group].any()
    ]
    admissions = among_groups(expected, built_in.admissions, [*care.entries, *later_groups])
    return Forecast(admissions, *shared_range(admissions, low, high, care))


def _present_patients(reports: CensusArrays, care: CarePaths, demand: Demand, days: int, source: str) -> np.ndarray:
    """The as-of day's census by group, hospital and day from then on."""
    census = reports.by_bed_type(care, "census")
    # Those sent on the last day are counted at both ends, and are gone from the sender by the next.
    staying = np.maximum(census[:, :, -1] - sent_by_bed_type(reports, care)[:, :, -1], 0)
    if source == "reported":
        present = usual_initial(care, staying, days)
    else:
        admitted = demand.unrounded + demand.received - demand.sent
        present = present_patients(care, staying, admitted, demand.initial[:, :, -1], days)
    fitted = demand.fitted_census(demand.unrounded, reports, care)
    return with_weekly_discharges(care, present, census[:, :, 1:], fitted, reports.reported[:, 1:])


def _within_beds(patients: np.ndarray, reports: CensusArrays, care: CarePaths) -> np.ndarray:
    """Patients by group and hospital, less those beyond the last reported beds."""
    census, beds = care.by_bed_type(patients), reports.by_bed_type(care, "beds")[:, :, -1]
    share = np.divide(beds, census, out=np.ones(census.shape), where=census > beds)
    return patients * share[list(care.bed_type)]


def _noise_in_range(care: CarePaths, forecast: Forecast) -> np.ndarray:
    """The standard error of a day's admissions that a user's range states, by bed type and hospital."""
    error = np.nan_to_num(forecast.high - forecast.admissions)[:, :, :LOOKAHEAD_DAYS] / RANGE_IN_STANDARD_ERRORS
    return np.sqrt(care.by_bed_type((error**2).mean(axis=2)))


def _census_forecast(
    reports: CensusArrays, care: CarePaths, ahead: np.ndarray, admissions: np.ndarray, stated_noise: np.ndarray | None
) -> CensusForecast:
    """`stated_noise` comes with a user's own forecast, whose census is not drawn back towards the region's."""
    census, own_census = reports.by_bed_type(care, "census"), without_real_transfers(reports, care)
    beds, reported, bed_types = reports.by_bed_type(care, "beds"), reports.reported, range(len(census))
    noise = np.array([daily_noise(own_census[kind], beds[kind], reported) for kind in bed_types])
    if stated_noise is None:
        ahead, heard = ahead.copy(), ~reports.marked("silent", 1)[:, 0]
        for kind in bed_types:
            ahead[kind, heard] = with_reversion(*(each[kind, heard] for each in (ahead, own_census, beds, noise)))
    else:
        noise = np.maximum(noise, stated_noise)
    beds_ahead = [expected_beds(census[kind], beds[kind], reported, noise[kind], ahead[kind]) for kind in bed_types]
    return CensusForecast(ahead, np.array(beds_ahead), admissions, noise, census[:, :, -1], beds[:, :, -1])
