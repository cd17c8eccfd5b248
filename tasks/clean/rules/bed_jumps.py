"""Finds beds that rose too suddenly to be trusted: a slip of the keyboard, or a report that was counted twice."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.concerns import Concern, Effect, Fault
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_forward, report_before, reports_of

# Surge wards do open overnight, but a full hospital then fills them, or they are few. So a jump is measured in the
# free beds that it adds: over half of the earlier beds, and at least this many.
JUMP_FACTOR, FEWEST_NEW_BEDS = 1.5, 30
# A rise to three times the beds is most likely an extra digit, even in a small hospital.
GROSS_FACTOR, FEWEST_NEW_BEDS_IF_GROSS = 3, 15
# New beds are trusted once they have been reported for more days than this.
DOUBTED_DAYS, DOUBTED_DAYS_IF_GROSS = 3, 7
USUAL_REPORTS = 14
# `capacity.rule = "highest"` asks for the peak, so under it only a peak this many times the usual beds is a slip.
SLIP_FACTOR_IF_HIGHEST = 5

_JUMPED = Fault(
    "bed_jump",
    "The beds jumped at",
    "The new beds are not trusted until later reports confirm them, or you set cleaning.doubt=false.",
)


@dataclass(frozen=True)
class BedJump:
    """It covers the days from `start` to before `stop`: until the beds fell back, or else to the end of the data."""

    hospital: int
    column: str
    start: int
    stop: int
    usual: float
    beds: float
    fell_back: bool
    census_jumped: bool

    @property
    def is_gross(self) -> bool:
        return self.beds >= GROSS_FACTOR * self.usual


def doubt_bed_jumps(grid: Grid, settings: Settings, explained: Collection[tuple[int, int]]) -> list[Concern]:
    """Takes out the beds that are surely wrong, and doubts the rest. `explained` has hospitals and days to let be."""
    jumps = [jump for jump in _unconfirmed(grid, settings) if (jump.hospital, jump.start) not in explained]
    remaining, concerns = _set_aside_slips(grid, jumps, settings), []
    for jump in jumps:
        effect = Effect.NONE if jump not in remaining else Effect.DISTRUST if jump.census_jumped else Effect.DOUBT
        cause = "likely mistyped" if jump.fell_back else "mistyped, or truly new"
        cause = "likely merged or counted twice" if jump.census_jumped else cause
        detail = f"{jump.column} from {jump.usual:,.0f} to {jump.beds:,.0f} on {grid.day(jump.start)}: {cause}"
        # A lesser jump that fell back was mended like any outlier, and stands in the corrections.
        fault = _JUMPED if jump.is_gross or not jump.fell_back else None
        concerns.append(Concern(jump.hospital, jump.start, jump.stop, effect, fault, detail))
    return concerns


def _unconfirmed(grid: Grid, settings: Settings) -> list[BedJump]:
    """The jumps that later reports have not confirmed, and that could move a plan under its capacity rule."""
    rule, jumps = settings.capacity.rule, list[BedJump]()
    for census_column, column in grid.planned_pairs(settings.care.enabled and rule == "daily"):
        beds = np.where(grid.values[column] > 0, grid.values[column], np.nan)
        earlier = report_before(beds)
        risen = (beds > JUMP_FACTOR * earlier) & (beds - earlier >= FEWEST_NEW_BEDS_IF_GROSS)
        if risen.any():
            census = np.nan_to_num(carried_forward(grid.values[census_column]))
            found = (_jump(row, column, day, beds[row], census[row]) for row, day in np.argwhere(risen).tolist())
            jumps += [jump for jump in found if jump and _matters(jump, rule)]
        jumps += [jump for jump in _slips_at_start(column, beds, grid.values[census_column]) if _matters(jump, rule)]
    return jumps


def _slips_at_start(column: str, beds: np.ndarray, census: np.ndarray) -> list[BedJump]:
    """An extra digit in the first reports has nothing to rise from, so it is held against those that follow."""
    later = beds[:, DOUBTED_DAYS : DOUBTED_DAYS + USUAL_REPORTS]
    if later.shape[1] < DOUBTED_DAYS:
        return []
    usual, first = np.fmax.reduce(later, axis=1), beds[:, :DOUBTED_DAYS]
    needed = np.fmax(usual[:, None], census[:, :DOUBTED_DAYS])
    slipped = (first >= SLIP_FACTOR_IF_HIGHEST * needed) & (first - needed >= FEWEST_NEW_BEDS)
    # A hospital that had no patients later on may truly have closed its beds.
    slipped &= (np.fmax.reduce(census[:, DOUBTED_DAYS : 2 * DOUBTED_DAYS], axis=1) > 0)[:, None] & (usual > 0)[:, None]
    return [
        BedJump(row, column, 0, int(slipped[row].cumprod().sum()), usual[row], first[row, 0], True, False)
        for row in np.flatnonzero(slipped[:, 0]).tolist()
    ]


def _matters(jump: BedJump, rule: str) -> bool:
    """Beds alone cannot move a median or a listed figure, but patients who are counted twice mislead any plan."""
    if rule == "daily" or (jump.census_jumped and not jump.fell_back):
        return True
    return rule == "highest" and jump.is_gross and (not jump.fell_back or _is_slip(jump, rule))


def _jump(hospital: int, column: str, day: int, beds: np.ndarray, census: np.ndarray) -> BedJump | None:
    earlier = reports_of(beds[:day])[-USUAL_REPORTS:]
    # Beds that the hospital has lately reported more than once are not new.
    usual = max(earlier[-1], np.sort(earlier)[-2:][0])
    needed, gross = max(usual, census[day]), beds[day] >= GROSS_FACTOR * usual
    fewest = FEWEST_NEW_BEDS_IF_GROSS if gross else FEWEST_NEW_BEDS
    adds_free_beds = beds[day] > JUMP_FACTOR * needed and beds[day] - needed >= fewest
    census_jumped = beds[day] > JUMP_FACTOR * usual and census[day] >= max(
        JUMP_FACTOR * census[day - 1], census[day - 1] + FEWEST_NEW_BEDS
    )
    if not (adds_free_beds or census_jumped):
        return None
    lower = np.flatnonzero(beds[day:] < (usual + beds[day]) / 2)
    stop = day + int(lower[0]) if len(lower) else len(beds)
    reported_for = np.flatnonzero(~np.isnan(beds[day:stop]))[-1] + 1
    if reported_for > (DOUBTED_DAYS_IF_GROSS if gross else DOUBTED_DAYS):
        return None
    return BedJump(hospital, column, day, stop, usual, beds[day], len(lower) > 0, bool(census_jumped))


def _set_aside_slips(grid: Grid, jumps: list[BedJump], settings: Settings) -> list[BedJump]:
    """Takes out the beds that are surely wrong, and gives the jumps that remain in the data."""
    slips = [jump for jump in jumps if settings.cleaning.outliers and _is_slip(jump, settings.capacity.rule)]
    for column in sorted({jump.column for jump in slips}):
        days = np.zeros(grid.shape, dtype=bool)
        for jump in slips:
            days[jump.hospital, jump.start : jump.stop] |= jump.column == column
        grid.change(column, days, np.nan, "outlier: beds far above the reports around them")
    # Where the census jumped and fell back too, it is an outlier, and the beds are mended with it.
    return [jump for jump in jumps if jump not in slips and not (jump.fell_back and jump.census_jumped)]


def _is_slip(jump: BedJump, rule: str) -> bool:
    if rule == "highest":
        # There is no waiting for it to fall back: one extra digit would become the capacity of every day.
        return jump.beds >= SLIP_FACTOR_IF_HIGHEST * jump.usual
    return rule == "daily" and jump.fell_back and not jump.census_jumped
