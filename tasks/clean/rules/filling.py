"""Gives every gap a value. A report is mended as a whole, so that no overflow and no free bed is invented.

Overflow and free beds are both the difference between beds and census, here called the room. On a day that is mended,
the room stays within what the reports on either side show.
"""

from collections.abc import Mapping

import numpy as np

from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.rules.silence import LONG_SILENCE_DAYS, Silence
from surgeflow.tasks.clean.series import (
    carried_back,
    carried_forward,
    interpolated,
    next_report,
    on_days,
    previous_report,
    range_around,
    report_before,
    within,
)
from surgeflow.tasks.read.headers.columns import RULE_COLUMNS

# Beds that change in this share of a hospital's reports are staffed to its census, so an old figure does not hold.
FLOATING_SHARE = 0.25

_IN_STEP = "kept in step with the mended census"


def fill_gaps(
    grid: Grid, reported: Mapping[str, np.ndarray], at_least: Mapping[str, np.ndarray], silence: Silence, daily: bool
) -> None:
    """`reported` has the census columns before outliers were replaced, and `at_least` the sums that lacked a part."""
    trusted = {column: reported[column] == grid.values[column] for column in grid.with_parts("census")}
    pairs = [*grid.bed_types(), ("census", "beds")]
    for column in grid.with_parts("census"):
        _fill_census(grid, column, silence.unopened)
        if column in at_least:
            grid.values[column] = np.fmax(grid.values[column], at_least[column])
    followed = {}
    if daily:
        followed = {beds: _fill_beds(grid, census, beds, trusted[census], at_least.get(beds)) for census, beds in pairs}
    for column in grid.with_parts("beds"):
        _carry(grid, column)
    _cap_parts(grid)
    _share_out_reported_total(grid, trusted)
    if daily:
        _keep_beds_in_step(grid, trusted, at_least, followed["beds"])
        for column in grid.with_parts("beds"):
            grid.change(column, silence.unopened, 0, "not yet open")
    _drop_unreported_overflow(grid, silence.long_gone | silence.late, at_least)
    _cap_parts(grid)
    _fill_transfers_and_rules(grid, np.isnan(reported["census"]))


def _fill_census(grid: Grid, column: str, unopened: np.ndarray) -> None:
    reports = grid.values[column]
    if np.isnan(reports).any():
        grid.change(column, unopened & np.isnan(reports), 0, "not yet open")
        grid.fill(column, interpolated(reports), "missing: interpolated")
        _carry(grid, column)


def _carry(grid: Grid, column: str, except_on: np.ndarray | bool = False) -> None:
    reports = grid.values[column]
    if (gaps := np.isnan(reports) & np.logical_not(except_on)).any():
        forward, back = carried_forward(reports), carried_back(reports)
        grid.change(column, gaps, forward, "missing: last report carried forward")
        grid.change(column, gaps & np.isnan(forward), back, "missing: first report carried back")
        grid.change(column, gaps & np.isnan(forward) & np.isnan(back), 0, "never reported: taken as 0")


def _fill_beds(
    grid: Grid, census_column: str, column: str, trusted: np.ndarray, at_least: np.ndarray | None
) -> np.ndarray:
    """The last report stands, unless the reports on either side show that the beds moved with the census.

    Gives the days on which the beds were taken to follow the census.
    """
    census, reports = grid.values[census_column], grid.values[column]
    if not np.isnan(reports).any():
        return np.zeros(grid.shape, dtype=bool)
    before, after = previous_report(reports), next_report(reports)
    last = on_days(reports, np.where(before < 0, after, before))
    room = np.where(trusted, reports - census, np.nan)
    # On a day with no report at all, the beds move towards the next report no faster than the census needs.
    towards_next = np.fmin(interpolated(reports), np.fmax(last, census + range_around(room)[0]))
    beds = np.where(trusted | (before < 0) | (after < 0), last, towards_next)
    fitting = within(beds, *(census + bound for bound in _room_shown(room)))
    changes = (np.abs(reports - report_before(reports)) > 0).sum(axis=1, keepdims=True)
    floats = changes >= np.maximum(FLOATING_SHARE * trusted.sum(axis=1, keepdims=True), 2)
    gap = np.where(after < 0, reports.shape[1], after) - before - 1
    unknown = floats & (gap <= LONG_SILENCE_DAYS)
    if at_least is not None:
        unknown |= ~np.isnan(at_least)
    beds = np.where(unknown, fitting, within(fitting, *range_around(reports)))
    beds = np.maximum(beds, 0) if at_least is None else np.fmax(beds, np.minimum(at_least, census))
    _carry(grid, column, except_on=np.isnan(reports) & (beds != last) & ~np.isnan(last))
    grid.fill(column, beds, "missing: moved with the census")
    return unknown & np.isnan(reports)


def _room_shown(room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most room that invents nothing. A hospital that is just full has neither kind of room."""
    least, most = range_around(room)
    return np.minimum(least, 0), np.maximum(most, 0)


def _ward_room(grid: Grid) -> np.ndarray:
    """The ward is what the bed types leave of the total."""
    values = grid.values
    return values["beds"] - values["census"] - sum(values[beds] - values[census] for census, beds in grid.bed_types())


def _share_out_reported_total(grid: Grid, trusted: Mapping[str, np.ndarray]) -> None:
    """Where a bed type's census was filled beside a reported total, a wrong guess would overfill the ward."""
    for census, beds in grid.bed_types():
        if (guessed := trusted["census"] & ~trusted[census]).any():
            values, ward = grid.values, _ward_room(grid)
            excess = _room_shown(np.where(trusted[census], ward, np.nan))[0] - ward
            most = values[beds] - _room_shown(np.where(trusted[census], values[beds] - values[census], np.nan))[0]
            moved = np.minimum(values[census] + np.fmax(excess, 0), np.fmin(most, values["census"]))
            grid.change(census, guessed, moved, _IN_STEP)


def _keep_beds_in_step(
    grid: Grid, trusted: Mapping[str, np.ndarray], at_least: Mapping[str, np.ndarray], followed: np.ndarray
) -> None:
    """Beds beside a census that was missing or wrong are part of the same bad report.

    Where the total beds only `followed` the census, what the bed types leave of them to the ward is a guess too.
    """
    steps = [(*pair, False) for pair in grid.bed_types()]
    steps += [("census", "beds", True)] * bool(steps) + [("census", "beds", False)]
    for census, beds, for_ward in steps:
        # Patients who were counted, though only in a part of a sum, are as real as a whole report.
        known = trusted[census] | (grid.values[census] == at_least.get(census, np.nan))
        if for_ward:
            known &= ~followed
        if not known.all():
            room = _ward_room(grid) if for_ward else grid.values[beds] - grid.values[census]
            allowed = within(room, *_room_shown(np.where(known, room, np.nan)))
            moved = np.maximum(grid.values[beds] + allowed - room, 0)
            grid.change(beds, np.abs(allowed - room) > 1e-9, moved, _IN_STEP)


def _drop_unreported_overflow(grid: Grid, far_from_reports: np.ndarray, at_least: Mapping[str, np.ndarray]) -> None:
    """Overflow that was reported once is not repeated for weeks. Each bed type's goes, and the ward's."""
    if "census" in at_least:
        far_from_reports = far_from_reports & np.isnan(at_least["census"])
    if not far_from_reports.any():
        return
    reason, excess = "no report for long: no overflow assumed", np.maximum(-_ward_room(grid), 0)
    for census, beds in grid.bed_types():
        excess += np.maximum(grid.values[census] - grid.values[beds], 0)
        grid.change(census, far_from_reports, np.minimum(grid.values[census], grid.values[beds]), reason)
    grid.change("census", far_from_reports, grid.values["census"] - excess, reason)


def _cap_parts(grid: Grid) -> None:
    for total in ("census", "beds"):
        left = grid.values[total]
        for column in grid.parts(total):
            grid.change(column, grid.values[column] > left + 1e-9, left, f"capped: it is part of {total}")
            left = np.maximum(left - grid.values[column], 0)


def _fill_transfers_and_rules(grid: Grid, missed: np.ndarray) -> None:
    for column in grid.values.keys() & {"sent", "received"}:
        grid.values[column] = np.nan_to_num(grid.values[column])
    for column in grid.values.keys() & RULE_COLUMNS:
        # A blank in a report lifts a closure, but a missed report does not.
        rules = grid.values[column]
        stated = np.where(missed & np.isnan(rules), np.nan, 1)
        grid.values[column] = on_days(rules, previous_report(stated))
