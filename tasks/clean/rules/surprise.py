"""Questions the newest reports, which orders rest on and no later report can yet correct."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.surprise import (
    LOST_BEDS_DIGIT,
    LOST_DIGIT,
    NEAR_ERRORS,
    SWAPPED,
    Expected,
    Judged,
    copied_day,
    days_unchanged,
    judge_newest,
    report_days,
)
from surgeflow.tasks.clean.concerns import Concern, Effect, Fault
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.rules.admissions import uses_admissions
from surgeflow.tasks.clean.series import carried_forward, previous_report

# A day is judged as a whole from this many hospitals on. It is unlikely if the first share of them are surprising, or
# if the second share are far from their last report and the usual one has moved by that much load.
FEWEST_HOSPITALS, SURPRISING_SHARE, FAR_SHARE, DAY_LOAD_MOVED = 3, 1 / 3, 2 / 3, 0.1
# An outlier is found from the two reports on each side of it. These are the newest, which that leaves unjudged.
UNJUDGED_REPORTS = 2

_UNTIL = "until its next report, or until you confirm the count with `surgeflow desk count --confirm`"
_REPORT = Fault("surprise", "The newest report is unlikely at", f"Each may send, but receives nobody {_UNTIL}.")
_LAST_REPORT = replace(_REPORT, advice="The plan uses it as it stands.")
_DAY = Fault("surprise", "The newest day is unlikely as a whole:", "Check the export before you act on this plan.")
_UNCHANGED = Fault("surprise", "The whole file has stopped changing:", "An old export is likely being sent again.")
_CONTRADICTED = Fault("surprise", "Set aside, as the reports before and after agree against it:")
_CUT = "the file ends in this number with no line break, so it was likely cut short"


def question_newest(
    grid: Grid, reports: Mapping[str, np.ndarray], settings: Settings, cut_off: Mapping[str, str], ahead: bool
) -> list[Concern]:
    """`grid` is mended, and gives the capacity. `cut_off` has the hospital and column in which a file ends.

    A plan with hindsight gives no orders, so it gets the warnings without the doubt.
    """
    daily, concerns = settings.capacity.rule == "daily", list[Concern]()
    questioned = grid.confirmed[:, -1].copy()
    for columns in grid.planned_pairs(settings.care.enabled):
        census, beds = reports[columns[0]], carried_forward(reports[columns[1]])
        judged = _judged(census, beds, grid.values[columns[1]], daily, grid)
        newest = previous_report(census)[:, -1]
        if columns[0] == "census":
            concerns, covered = _whole_day(grid, judged, census, beds, newest == newest.max(), ahead)
            questioned |= covered
        for row in np.flatnonzero(judged.surprising & ~questioned).tolist():
            lost = {LOST_DIGIT: columns[0], LOST_BEDS_DIGIT: columns[1]}.get(judged.slip[row])
            slip = _CUT if lost and cut_off.get(grid.hospitals[row]) == lost else judged.slip[row]
            detail = _figures(grid, judged, row, report_days(census[[row]], 2)[0], columns[0]) + (slip and f": {slip}")
            concerns.append(Concern(row, newest[row], len(grid.dates), Effect.DOUBT, _REPORT, detail))
        questioned |= judged.surprising
    if uses_admissions(settings) and "admissions" in reports:
        concerns += _admissions(grid, reports, ~questioned)
    return concerns if ahead else [_as_warning(concern) for concern in concerns]


def _as_warning(concern: Concern) -> Concern:
    return replace(concern, effect=Effect.NONE, fault=_LAST_REPORT if concern.fault is _REPORT else concern.fault)


def _judged(census: np.ndarray, beds: np.ndarray, capacity: np.ndarray, daily: bool, grid: Grid) -> Judged:
    """A change that the reported arrivals or transfers account for is no surprise, unless the beds are."""
    judged = judge_newest(census, beds, capacity, daily)
    newest = np.arange(len(census)), previous_report(census)[:, -1]
    sent = np.nan_to_num(grid.values.get("sent", np.zeros(grid.shape)))
    # Patients who were sent on a day may still stand in that day's census.
    sent = sent[newest] + sent[newest[0], newest[1] - 1]
    change = judged.census - judged.earlier_census
    accounted = (change != 0) & (-sent <= change) & (change <= grid.arrivals()[newest])
    accounted &= (judged.beds == judged.earlier_beds) | (not daily)
    return replace(judged, surprising=judged.surprising & ~accounted)


def _figures(grid: Grid, judged: Judged, row: int, days: np.ndarray, column: str = "census") -> str:
    patients = f"{column.removesuffix('census').replace('_', ' ').replace('icu', 'ICU')}patients"
    now, before = f"{judged.census[row]:,.0f} {patients}", f"{judged.earlier_census[row]:,.0f}"
    if abs(judged.beds[row] - judged.earlier_beds[row]) > 0:
        now, before = f"{now} in {judged.beds[row]:,.0f} beds", f"{before} in {judged.earlier_beds[row]:,.0f}"
    return f"{now} on {grid.day(days[1])}, after {before} on {grid.day(days[0])}"


def _whole_day(
    grid: Grid, judged: Judged, census: np.ndarray, beds: np.ndarray, is_new: np.ndarray, ahead: bool
) -> tuple[list[Concern], np.ndarray]:
    """One warning for a day that is wrong throughout. Also marks the hospitals that it puts in doubt."""
    day, stop = int(previous_report(census)[:, -1].max()), len(grid.dates)
    census, beds, doubted = census[:, : day + 1], beds[:, : day + 1], np.zeros(len(census), dtype=bool)
    if days := days_unchanged(census):
        detail = f"the census of {grid.day(day - days)} is repeated on every day to {grid.day(day)}"
        return [Concern(None, day, stop, fault=_UNCHANGED, detail=detail)], doubted
    far, hospitals = is_new & (judged.errors > NEAR_ERRORS), np.count_nonzero(is_new)
    slips = Counter(judged.slip[far & (judged.slip != "")].tolist())
    slip, sharing = slips.most_common(1)[0] if slips else ("", 0)
    if (original := copied_day(census)) is not None and judged.moved[is_new].max() > DAY_LOAD_MOVED / 2:
        cause, doubted = f"it repeats the counts of {grid.day(original)}", census[:, day] == census[:, original]
    elif sharing >= (max(2, SURPRISING_SHARE * hospitals) if slip == SWAPPED else max(FEWEST_HOSPITALS, hospitals / 2)):
        # A hospital that is about full looks much the same either way round, but its free beds are then its overflow.
        swapped = np.abs(judged.census - judged.earlier_beds) <= np.abs(judged.census - judged.earlier_census)
        cause, doubted = slip, is_new & ((judged.slip == slip) | judged.surprising | swapped & (slip == SWAPPED))
    elif (judged.surprising & is_new).sum() >= max(FEWEST_HOSPITALS, SURPRISING_SHARE * hospitals) or (
        far.sum() >= max(FEWEST_HOSPITALS, FAR_SHARE * hospitals) and np.median(judged.moved[is_new]) > DAY_LOAD_MOVED
    ):
        # A true surge rises everywhere at once, and must leave somewhere to send patients.
        fell = judged.census < judged.earlier_census
        cause = f"{far.sum()} of {hospitals} hospitals are far from their last report"
        cause += ", as in an old or partial export" if fell[far].mean() > FAR_SHARE else ""
        doubted = is_new & judged.surprising | far & fell
    else:
        return [], doubted
    if not (doubted := doubted & ~grid.confirmed[:, -1]).any() and grid.confirmed[:, -1].any():
        return [], doubted
    worst = int(np.where(doubted if doubted.any() else far, judged.moved, -1).argmax())
    example = f"{grid.hospitals[worst]} has {_figures(grid, judged, worst, report_days(census[[worst]], 2)[0])}"
    detail = f"{cause}. {example}"
    if doubted.any() and ahead:
        detail += f". These may send, but receive nobody until their next report: {some_names(grid.hospitals[doubted])}"
    concerns = [Concern(row, day, stop, Effect.DOUBT, _DAY) for row in np.flatnonzero(doubted & ahead).tolist()]
    return [Concern(None, day, stop, fault=_DAY, detail=detail), *concerns], doubted


def _admissions(grid: Grid, reports: Mapping[str, np.ndarray], unquestioned: np.ndarray) -> list[Concern]:
    """The forecast rests on the newest admissions. A flood of them that the census does not show is a slip."""
    admissions, concerns = reports["admissions"], []
    judged = judge_newest(admissions, np.full(grid.shape, np.nan), grid.values["beds"])
    days = report_days(admissions, 2)
    census = np.take_along_axis(grid.values["census"], days, axis=1)
    unseen = judged.census - judged.earlier_census > 2 * np.maximum(census[:, 1] - census[:, 0], 0)
    for row in np.flatnonzero(judged.surprising & unseen & unquestioned & (days[:, 1] == grid.shape[1] - 1)).tolist():
        detail = f"{judged.census[row]:,.0f} admissions on {grid.day(-1)}, after {judged.earlier_census[row]:,.0f}"
        concerns.append(Concern(row, days[row, 1], len(grid.dates), Effect.DOUBT, _REPORT, detail))
    return concerns


def set_aside_contradicted(grid: Grid, settings: Settings) -> list[Concern]:
    """Takes out one or two surprising reports that the newest has not borne out. They would pass for admissions."""
    concerns = []
    for census_column, beds_column in grid.planned_pairs(settings.care.enabled):
        for length in range(1, UNJUDGED_REPORTS + 1):
            census, beds = grid.values[census_column], carried_forward(grid.values[beds_column])
            days, numbers = report_days(census, length + 2), np.arange(len(grid.dates))
            earlier = np.where(numbers <= days[:, :1], census, np.nan)
            expected, rows = Expected.after(earlier, days[:, -1]), np.arange(len(census))
            newest = census[rows, days[:, -1]]
            wrong = (days[:, -1] == numbers[-1]) & (expected.errors(newest) < 1.5 * NEAR_ERRORS)
            for day in days[:, 1:-1].T:
                if (wrong := wrong & ~grid.confirmed[rows, day]).any():
                    # Each must be surprising after the report before them, and after the newest too.
                    for last in (expected.last, newest):
                        series = np.where(numbers == day[:, None], census, earlier)
                        series[rows, days[:, 0]] = last
                        capacity = beds * settings.capacity.share
                        wrong &= _judged(series, beds, capacity, False, grid).surprising
            between = wrong[:, None] & (numbers > days[:, :1]) & (numbers < days[:, -1:])
            for row in np.flatnonzero(wrong).tolist():
                first = days[row, 1]
                detail = f"{census_column} of {census[row, first]:,.0f} on {grid.day(first)}, between "
                detail += f"{expected.last[row]:,.0f} and {newest[row]:,.0f}"
                concerns.append(Concern(row, first, len(grid.dates), fault=_CONTRADICTED, detail=detail))
            for column in (*grid.with_parts(census_column), *grid.with_parts(beds_column)):
                if column.endswith("census") or settings.capacity.rule == "daily":
                    grid.change(column, between, np.nan, "outlier: far from the report before it and from the newest")
    return concerns
