"""Sets aside the values that only look like reports: zeros that mean "no report", and sums that lack a part."""

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.models.stay import survival
from surgeflow.tasks.clean.concerns import Concern, Effect, Fault
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.rules.silence import LONG_SILENCE_DAYS, STOPPED_DAYS
from surgeflow.tasks.clean.series import (
    carried_back,
    carried_forward,
    next_report,
    on_days,
    previous_report,
    reports_of,
    runs,
)
from surgeflow.tasks.dataset import INCOMPLETE

# A smaller census can truly fall to nobody in a day.
FEWEST_PATIENTS = 8
# With reports on one side of the zeros only, this many of them must all have had that census. A short file has fewer.
STEADY_REPORTS, FEWEST_LEVEL_REPORTS = 5, 3
# Where no stay is longer than this, a whole ward can go home at once.
SHORT_STAY_DAYS = 7

_REASON = "zero: taken as no report"
_IF_CLOSED = "The plan uses the earlier beds, but sends nobody there. If they have closed, set cleaning.zeros=false."
_WITHDRAWN = Fault("vanished", "Patients are reported in 0 beds at", _IF_CLOSED)
_NO_UNIT = Fault("vanished", "A bed type is reported with 0 beds at", _IF_CLOSED)
_CLOSED_UNIT = Fault("vanished", "A bed type has closed at", "It takes no patients until its beds are reported again.")
_STRAY = Fault("vanished", "A closed site has a stray report, which was taken as 0:", "Correct its name or its counts.")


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


def set_aside_zeros(grid: Grid, settings: Settings) -> list[Concern]:
    """Takes out the census and beds that are 0 for want of a report, with the other zeros of those rows."""
    concerns = _set_aside_stray_reports(grid)
    for census, beds in grid.planned_pairs(by_bed_type=True):
        given = np.where(grid.values["census"] > 0, grid.values[beds], np.nan)
        closed = np.zeros(grid.shape, dtype=bool) if census == "census" else _closed_unit(grid, census, beds)
        no_census = _empty_reports(grid.values[census], grid.values[beds])
        no_census |= _sudden_emptiness(grid, census, beds, no_census, settings)
        no_census &= ~closed
        no_beds = (grid.values[beds] == 0) & no_census | _no_beds_for_patients(grid.values[census], grid.values[beds])
        for column in grid.with_parts(beds):
            grid.change(column, no_beds & (grid.values[column] == 0), np.nan, _REASON)
        flows = grid.with_parts("admissions") if census == "census" else []
        for column in (*grid.with_parts(census), *flows):
            grid.change(column, no_census & (grid.values[column] == 0), np.nan, _REASON)
        if settings.capacity.rule != "definitive" and (census == "census" or settings.care.enabled):
            # The earlier beds stand in for those that fell to 0 for good, but the hospital may be closing them.
            withdrawn = np.logical_or.accumulate((given == 0) & (next_report(grid.values[beds]) < 0), axis=1)
            withdrawn |= closed & (settings.capacity.rule != "daily")
            concerns += _since(grid, withdrawn, beds, Effect.DOUBT, _WITHDRAWN if census == "census" else _NO_UNIT)
            concerns += _since(grid, closed & ~withdrawn, beds, Effect.NONE, _CLOSED_UNIT)
    return concerns


def _since(grid: Grid, marked: np.ndarray, beds: str, effect: Effect, fault: Fault) -> list[Concern]:
    """A hospital that has stopped reporting altogether has a warning of its own."""
    column, last = "" if beds == "beds" else f"{beds} ", previous_report(grid.values["census"])[:, -1]
    reporting = last.max() - last < STOPPED_DAYS
    return [
        Concern(row, start, stop, effect, fault if reporting[row] else None, f"{column}since {grid.day(start)}")
        for row, start, stop in runs(marked)
    ]


def _closed_unit(grid: Grid, census: str, beds: str) -> np.ndarray:
    """The days since a bed type came to have nobody in no beds, if that has lasted or the total lost those beds too."""
    values = grid.values
    empty = (values[beds] == 0) & ~(values[census] > 0) & (values["beds"] > 0)
    last_open = previous_report(np.where((values[beds] > 0) | (values[census] > 0), values[beds], np.nan))[:, -1:]
    empty &= (np.arange(empty.shape[1]) > last_open) & (last_open >= 0)
    lost = on_days(values["beds"], last_open) - carried_forward(values["beds"])[:, -1:]
    believed = (empty.sum(axis=1, keepdims=True) > STOPPED_DAYS) | (2 * lost >= on_days(values[beds], last_open))
    return np.logical_or.accumulate(empty, axis=1) & believed


def _set_aside_stray_reports(grid: Grid) -> list[Concern]:
    """Empties a report or two amid weeks of nobody in no beds, which would otherwise stand in for all those weeks."""
    census, beds = grid.values["census"], grid.values["beds"]
    closed, concerns, stray = (census == 0) & (beds == 0), [], np.zeros(grid.shape, dtype=bool)
    for row in np.flatnonzero(closed.sum(axis=1) >= 2 * LONG_SILENCE_DAYS).tolist():
        days = np.flatnonzero(~np.isnan(census[row]))
        opened = list(runs(~closed[[row]][:, days]))
        edges = [-len(days), *(edge for _, *run in opened for edge in run), 2 * len(days)]
        for at, (_, start, stop) in enumerate(opened):
            apart = min(start - edges[2 * at], edges[2 * at + 3] - stop) > 2 * LONG_SILENCE_DAYS
            # A site that reports now and then, and writes zeros between, has more such reports.
            if apart and len(opened) <= 2 and stop - start <= 2 and stop < len(days) and start > 0:
                first = int(days[start])
                stray[row, days[start:stop]] = True
                detail = f"{census[row, first]:,.0f} patients in {beds[row, first]:,.0f} beds on {grid.day(first)}"
                concerns.append(Concern(row, first, int(days[stop]), fault=_STRAY, detail=detail))
    for column in (*grid.with_parts("census"), *grid.with_parts("beds"), *grid.with_parts("admissions")):
        grid.change(column, stray & ~grid.confirmed, 0, "a stray report at a closed site")
    return concerns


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
