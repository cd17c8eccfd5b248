"""Sets aside the values that only look like reports: zeros that mean "no report", and sums that lack a part."""

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.models.stay import survival
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.rows import INCOMPLETE
from surgeflow.tasks.clean.series import carried_back, carried_forward, next_report, reports_of, runs

# A smaller census can truly fall to nobody in a day.
FEWEST_PATIENTS = 8
# With reports on one side of the zeros only, this many of them must all have had that census. A short file has fewer.
STEADY_REPORTS, FEWEST_LEVEL_REPORTS = 5, 3
# Where no stay is longer than this, a whole ward can go home at once.
SHORT_STAY_DAYS = 7

_REASON = "zero: taken as no report"


def set_aside_incomplete_sums(grid: Grid) -> dict[str, np.ndarray]:
    """Gives, by column, the sum of the parts that were reported. The true value is at least that."""
    at_least = {}
    for mark in [column for column in grid.values if column.endswith(INCOMPLETE)]:
        column, incomplete = mark.removesuffix(INCOMPLETE), grid.values.pop(mark) > 0
        if column in grid.values:
            incomplete &= ~np.isnan(np.where(incomplete, np.nan, grid.values[column])).all(axis=1, keepdims=True)
            at_least[column] = np.where(incomplete, grid.values[column], np.nan)
            grid.change(column, incomplete, np.nan, "a part of the sum is blank: taken from the reports around it")
    return at_least


def set_aside_zeros(grid: Grid, settings: Settings) -> None:
    """Takes out the census and beds that are 0 for want of a report, with the other zeros of those rows."""
    for census, beds in [("census", "beds"), *grid.bed_types()]:
        no_census = _empty_reports(grid.values[census], grid.values[beds])
        no_census |= _sudden_emptiness(grid, census, beds, no_census, settings)
        no_beds = (grid.values[beds] == 0) & no_census | _no_beds_for_patients(grid.values[census], grid.values[beds])
        for column in grid.with_parts(beds):
            grid.change(column, no_beds & (grid.values[column] == 0), np.nan, _REASON)
        flows = grid.with_parts("admissions") if census == "census" else []
        for column in (*grid.with_parts(census), *flows):
            grid.change(column, no_census & (grid.values[column] == 0), np.nan, _REASON)


def beds_withdrawn(given: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """The days since a hospital's beds fell to 0 for good. Its earlier beds stand in, but it may be closing."""
    return np.logical_or.accumulate((given == 0) & (next_report(reports) < 0), axis=1)


def _empty_reports(census: np.ndarray, beds: np.ndarray) -> np.ndarray:
    """No patients in no beds. That is a true closure only if the last patient had already left."""
    empty = (beds == 0) & ~(census > 0)
    if not empty.any():
        return empty
    real = np.where(empty, np.nan, census)
    before, after = carried_forward(real), carried_back(real)
    return empty & np.where(np.isnan(before), after > 0, before > 0)


def _no_beds_for_patients(census: np.ndarray, beds: np.ndarray) -> np.ndarray:
    """A hospital that has beds on other days has not lost them all while its patients stay."""
    bedless = (beds == 0) & (census > 0)
    if not bedless.any():
        return bedless
    real = np.where(beds > 0, beds, np.nan)
    before, after = carried_forward(real) > 0, carried_back(real) > 0
    return bedless & ((before & after) | ((before | after) & (census >= FEWEST_PATIENTS)))


def _sudden_emptiness(grid: Grid, column: str, beds: str, already: np.ndarray, settings: Settings) -> np.ndarray:
    """A census of 0 beside beds, where neither discharges nor transfers could have emptied the hospital or unit."""
    census = np.where(already, np.nan, grid.values[column])
    found = np.zeros(census.shape, dtype=bool)
    if not (census == 0).any() or len(survival(settings.stay)) <= SHORT_STAY_DAYS:
        return found
    occupied = np.where(census > 0, census, np.nan)
    before, after = carried_forward(occupied), carried_back(occupied)
    suspect = np.isnan(occupied) & (np.fmin(before, after) >= FEWEST_PATIENTS)
    arrivals, sent = grid.arrivals(), np.nan_to_num(grid.values.get("sent", np.zeros(census.shape)))
    whole = carried_forward(census if column == "census" else grid.values["census"])
    for hospital, start, stop in runs(suspect):
        counts = np.where(found[hospital], np.nan, census[hospital])
        if not (counts[start:stop] == 0).any():
            continue
        earlier, later = reports_of(counts[:start])[-STEADY_REPORTS:], reports_of(counts[stop:])[:STEADY_REPORTS]
        # Transfers and admissions are those of the whole hospital, and are held against its whole census.
        evacuated = len(earlier) and 2 * sent[hospital, start - 1 : start + 1].sum() >= whole[hospital, start - 1]
        refilled = len(later) and 2 * arrivals[hospital, stop] >= whole[hospital, stop]
        if evacuated or refilled:
            continue
        if not len(later):
            was_draining = 2 * earlier[-1] < earlier.max()
            found[hospital, start:stop] = earlier.min() >= FEWEST_PATIENTS and not was_draining
        elif not len(earlier):
            # A surge may also start from nobody, but it does not arrive in one day and then stay level.
            level = len(later) >= FEWEST_LEVEL_REPORTS and np.ptp(later) <= later[0] / 2
            found[hospital, start:stop] = level and 2 * FEWEST_PATIENTS <= later[0] <= grid.values[beds][hospital, stop]
        else:
            found[hospital, start:stop] = True
    return found & (census == 0)
