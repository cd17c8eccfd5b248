"""Checks a user's forecast of admissions against the stay, which is what turns it into a census."""

import numpy as np

from surgeflow.config.text import some_names
from surgeflow.tasks.estimate.census_arrays import CensusArrays

# The forecast's first days are compared with what the census implies, or the last reported ones if there are any.
FIRST_DAYS, REPORTED_DAYS = 3, 14
# Two rates disagree if they are this many times apart, and this many standard errors of the counts behind them.
TIMES_APART, ERRORS_APART = 1.3, 3.0
FORECAST_AT_ODDS = "The forecast table starts at"


def stay_correction(reports: CensusArrays, table: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """By hospital, the factor that makes the forecast's admissions keep up the census under this stay, and warnings.

    `table` is the user's forecast and `own` the census's, as hospitals by days ahead. A forecast may foresee a real
    jump, so it is corrected only where the stay is the likelier fault: where the reported admissions disagree with the
    census too or, without any, where most hospitals' forecasts do.
    """
    heard, first = ~reports.marked("silent", 1)[:, 0], table[:, :FIRST_DAYS]
    implied = own[:, :FIRST_DAYS].mean(axis=1) * heard
    # The nearest of the first days counts, so that a steep rise or a weekend is not taken for a fault.
    given = implied.clip(first.min(axis=1), first.max(axis=1)) * heard
    reported = reports.columns.get("admissions", np.full(reports.reported.shape, np.nan))[:, -REPORTED_DAYS:]
    days = np.isfinite(reported).sum(axis=1)
    present = np.where(days > 0, np.nansum(reported, axis=1) / np.maximum(days, 1), given)
    ratio = np.maximum(present, 0.1) / np.maximum(implied, 0.1)
    usual = np.median(ratio[heard]) if heard.any() else 1.0
    at_odds = _disagree(present, implied, np.maximum(days, FIRST_DAYS)) & heard
    everywhere = _disagree(usual * implied.sum(), implied.sum(), FIRST_DAYS)
    factor = np.where(at_odds & (days > 0), 1 / ratio, np.where(heard & everywhere, 1 / usual, 1))
    # A table that is nearer to the census as it stands has allowed for the fault already.
    factor[np.abs(given * factor - implied) >= np.abs(given - implied)] = 1
    outcomes = {
        "The outlook follows the table, but the standing orders scale it to the census.": factor != 1,
        "The outlook and the standing orders follow the table.": (factor == 1) & at_odds & (days == 0),
    }
    return factor, [
        f"{FORECAST_AT_ODDS} {given[named].sum():,.1f} admissions a day, but the census and the stay imply "
        f"{implied[named].sum():,.1f}, at {some_names(reports.hospitals[named])}. Unless so sudden a change is "
        f"expected, the stay is wrong: set stay.mean. {outcome}"
        for outcome, named in outcomes.items()
        if named.any()
    ]


def _disagree(rate: np.ndarray, other: np.ndarray, days: np.ndarray | int) -> np.ndarray:
    low, high = np.minimum(rate, other), np.maximum(rate, other)
    return (high > TIMES_APART * low) & ((high - low) * days > ERRORS_APART * np.sqrt(other * days + 1))
