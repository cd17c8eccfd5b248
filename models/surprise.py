"""How far a hospital's newest count lies from its own history, and the slip that would explain it.

Counts are compared by their square roots, whose chance variation is much the same in small and large hospitals. Arrays
are hospitals by days, with NaN for no report.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

HISTORY_REPORTS, FEWEST_REPORTS = 15, 2
# A count is surprising this many standard errors from the last, or at the lower figure if a known slip explains it.
FAR_ERRORS, NEAR_ERRORS = 4, 2
# It must also move the load by this much. A smaller slip changes few orders, and true changes of that size are common.
LEAST_LOAD_MOVED = 0.2
# A census that moves with its beds leaves the load as it was, and counts from this share of the beds.
LEAST_BEDS_MOVED = 0.35
# Wards do open and close overnight. So beds alone surprise only if a slip explains them, or they fall by this factor.
BEDS_FACTOR = 1.5

SWAPPED = "the census and the beds were likely swapped"
LOST_DIGIT, LOST_BEDS_DIGIT = "the census likely lost a digit", "the beds likely lost a digit"

# A Poisson count's step, which stands in for one day of history, and the least spread of any root, plain and relative.
_CHANCE_STEP, _LEAST_SPREAD, _LEAST_SHARE = 0.5, 0.1, 0.005
_LARGEST_STEP_IN_MEANS = 3
# A copy of a day may have a few rows of its own.
_COPIED_SHARE, _MOVING_SHARE_IF_STILL, _LEAST_CHANCE = 0.8, 0.05, 0.01


@dataclass(frozen=True)
class Expected:
    """By hospital: the last count, and the standard error of the next one's root, or NaN with too little history."""

    last: np.ndarray
    spread: np.ndarray

    @classmethod
    def after(cls, history: np.ndarray, day: np.ndarray) -> Self:
        """For a count on each hospital's `day`, which is later than all its reports in `history`."""
        days = report_days(history, HISTORY_REPORTS)
        counts = np.where(days < 0, np.nan, np.take_along_axis(history, days, axis=1))
        steps = np.abs(np.diff(_root(counts))) / np.sqrt(np.maximum(np.diff(days), 1))
        known = (~np.isnan(steps)).sum(axis=1)
        # An earlier slip must not hide the next one.
        largest = _LARGEST_STEP_IN_MEANS * np.nansum(steps, axis=1) / np.maximum(known, 1) + _LEAST_SPREAD
        squares = np.nansum(np.minimum(steps, largest[:, None]) ** 2, axis=1)
        last = counts[:, -1]
        variance = (squares + _CHANCE_STEP**2) / (known + 1) + _LEAST_SPREAD**2 + (_LEAST_SHARE * _root(last)) ** 2
        spread = np.sqrt(variance * np.maximum(day - days[:, -1], 1))
        return cls(last, np.where(known + 1 >= FEWEST_REPORTS, spread, np.nan))

    def errors(self, count: np.ndarray) -> np.ndarray:
        return np.abs(_root(count) - _root(self.last)) / self.spread


@dataclass(frozen=True)
class Judged:
    """Each hospital's newest report beside the one before it."""

    census: np.ndarray
    beds: np.ndarray
    earlier_census: np.ndarray
    earlier_beds: np.ndarray
    errors: np.ndarray  # 0 where there is too little history to tell
    moved: np.ndarray  # the change of load
    slip: np.ndarray  # a phrase, or blank if no known slip explains the change
    surprising: np.ndarray


def question_count(history: np.ndarray, census: float, capacity: float) -> str | None:
    """None if a count is likely after one hospital's daily `history`. Else the likely slip, which may be blank."""
    series = np.append(np.asarray(history, dtype=float), census)[None]
    judged = judge_newest(series, np.full(series.shape, np.nan), np.full(series.shape, float(capacity)))
    return str(judged.slip[0]) if judged.surprising[0] else None


def judge_newest(census: np.ndarray, beds: np.ndarray, capacity: np.ndarray, daily_beds: bool = False) -> Judged:
    """`beds` are as reported, and `capacity` is what the plan counts. Only `daily_beds` can themselves surprise."""
    before, day = report_days(census, 2).T
    earlier = np.arange(census.shape[1]) < day[:, None]
    of_census, of_beds = (Expected.after(np.where(earlier, counts, np.nan), day) for counts in (census, beds))
    rows = np.arange(len(census))
    patients, staffed = census[rows, day], beds[rows, day]

    def errors(patients: np.ndarray, staffed: np.ndarray) -> np.ndarray:
        beds_off = np.where(np.isnan(of_beds.spread) | (not daily_beds), 0, of_beds.errors(staffed))
        return np.hypot(of_census.errors(patients), beds_off)

    def if_usual(beds: np.ndarray) -> np.ndarray:
        return np.where(np.abs(beds - of_beds.last) < 0.15 * of_beds.last + 1, beds, np.nan)

    undone = {
        SWAPPED: (np.where(np.isnan(if_usual(patients)), np.nan, staffed), patients),
        LOST_DIGIT: (np.clip(of_census.last, 10 * patients, 10 * patients + 9), staffed),
        "the census likely has a digit too many": (patients // 10, staffed),
        "the patients were likely counted twice": (_halved(patients), staffed),
        LOST_BEDS_DIGIT: (patients, np.clip(of_beds.last, 10 * staffed, 10 * staffed + 9)),
        "the beds likely have a digit too many": (patients, if_usual(staffed // 10)),
        "the beds were likely counted twice": (patients, if_usual(_halved(staffed))),
        "the whole report was likely counted twice": (_halved(patients), _halved(staffed)),
        "the census likely lost its first digit": (_with_first_digit(patients, of_census.last), staffed),
    }
    as_read = np.nan_to_num(errors(patients, staffed))
    mended = np.nan_to_num([errors(*counts) for counts in undone.values()], nan=np.inf)
    explained = (mended.min(axis=0) < NEAR_ERRORS) & (as_read**2 - mended.min(axis=0) ** 2 > NEAR_ERRORS**2)
    is_far = of_census.errors(patients) > FAR_ERRORS
    if daily_beds:
        is_far |= (of_beds.errors(staffed) > FAR_ERRORS) & (BEDS_FACTOR * (staffed + 1) < of_beds.last + 1)
    room, room_before = (np.maximum(capacity[rows, days], 1) for days in (day, before))
    moved = np.nan_to_num(np.abs(patients / room - of_census.last / room_before))
    matters = moved > LEAST_LOAD_MOVED
    matters |= np.abs(patients - of_census.last) > LEAST_BEDS_MOVED * np.maximum(room, room_before)
    slip = np.where(explained, np.array(list(undone))[mended.argmin(axis=0)], "")
    return Judged(patients, staffed, of_census.last, of_beds.last, as_read, moved, slip, matters & (is_far | explained))


def copied_day(census: np.ndarray) -> int | None:
    """An earlier day, other than the one before, whose counts the last day repeats too widely for chance."""
    days = np.flatnonzero(~np.isnan(census).all(axis=0))
    if len(days) < 3:
        return None
    chances = _chances_of_copies(census[:, days])
    # A table that was made up from a cycle repeats itself every day.
    if chances.min() > _LEAST_CHANCE or _chances_of_copies(census[:, days[:-1]]).min(initial=1) < 10 * _LEAST_CHANCE:
        return None
    return int(days[chances.argmin()])


def _chances_of_copies(census: np.ndarray) -> np.ndarray:
    newest, earlier = census[:, -1:], census[:, :-2]
    changed = (np.abs(newest - census[:, -2:-1]) > 0) & ~np.isnan(earlier)
    same = changed & (earlier == newest)
    # A census of n equals another of its size about once in the root of n days.
    chance = np.exp(-(same * np.log(np.nan_to_num(newest) + 1) / 2).sum(axis=0)) * earlier.shape[1]
    return np.where(same.sum(axis=0) >= np.maximum(_COPIED_SHARE * changed.sum(axis=0), 2), chance, 1)


def days_unchanged(census: np.ndarray) -> int:
    """The days since the last change anywhere, if that is too long for chance and for this file's habits. Else 0."""
    days = np.flatnonzero(~np.isnan(census).all(axis=0))
    steps = np.diff(census[:, days])
    still = (np.abs(steps) > 0).sum(axis=0) <= _MOVING_SHARE_IF_STILL * (~np.isnan(steps)).sum(axis=0)
    moving = np.flatnonzero(~still)
    repeats = len(still) - 1 - moving[-1] if len(moving) else 0
    # Some files repeat Friday over every weekend.
    if not repeats or (np.diff(moving[-HISTORY_REPORTS:]) > repeats).sum() > 1:
        return 0
    earlier = steps[:, moving[-HISTORY_REPORTS:]]
    if ((earlier > 0).any(axis=1) & (earlier < 0).any(axis=1)).sum() < 2:
        return 0  # A projection that has levelled off, or one hospital alone.
    habit = ((earlier == 0).sum(axis=1) + 1) / ((~np.isnan(earlier)).sum(axis=1) + 2)
    chance = np.exp((np.log(habit)[:, None] * (steps[:, -repeats:] == 0)).sum())
    return int(days[-1] - days[-1 - repeats]) if chance < _LEAST_CHANCE / 10 else 0


def report_days(counts: np.ndarray, reports: int) -> np.ndarray:
    """The days of each hospital's last so many reports, oldest first, with -1 in front where it has fewer."""
    days = np.where(np.isnan(counts), -1, np.arange(counts.shape[1]))
    return np.sort(np.pad(days, [(0, 0), (reports, 0)], constant_values=-1), axis=1)[:, -reports:]


def _halved(count: np.ndarray) -> np.ndarray:
    return np.where(count % 2 == 1, np.nan, count / 2)


def _with_first_digit(count: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The count of three digits or more that ends in this one and is nearest to the last: 106 for 6 after 104."""
    place = 10 ** np.floor(np.log10(np.maximum(last, 1)))
    whole = count + place * np.round((last - count) / place)
    return np.where((place >= 100) & (count < place), whole, np.nan)


def _root(counts: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(counts, 0) + 3 / 8)
