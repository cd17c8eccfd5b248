"""Finds hospitals that seem to go on under another name: renamed, or merged with another."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from surgeflow.models.network import haversine_km
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_forward, next_report, previous_report, report_before, reports_of

# The new name starts within this many days of the old one's last report, or at the next report that was due.
HANDOVER_DAYS = 3
BEDS_TOLERANCE, CENSUS_TOLERANCE = 0.1, 0.2
FARTHEST_KM = 50
# Among more hospitals than this, counts match by chance, so a match also needs both positions.
MOST_HOSPITALS_UNPLACED = 1000
# Beds change every day somewhere, so a takeover needs more evidence than a new name does. The beds must match closely,
# be this many and this share of the hospital's own, and stand out from its beds over the two weeks on either side.
TAKEOVER_TOLERANCE, FEWEST_TAKEN_OVER, LEAST_SHARE_GAINED = 0.05, 10, 0.1
STEADY_DAYS, STEADY_SHARE = 14, 0.25
# Pairs of old names are tried for a new one only while they are few enough not to match by chance.
MOST_NAMES_TO_PAIR = 6


@dataclass(frozen=True)
class Succession:
    """From `day` on, the reports of `successor` seem to hold those of the `ended` hospitals."""

    ended: tuple[int, ...]
    successor: int
    day: int
    is_takeover: bool  # The successor already reported, and its counts stepped up.


def find_successions(grid: Grid, hospitals: pd.DataFrame, interval: np.ndarray) -> list[Succession]:
    """Matches the last report of each hospital that stopped with what appeared elsewhere just then."""
    census = grid.values["census"]
    first, last = next_report(census)[:, 0], previous_report(census)[:, -1]
    stopped = np.flatnonzero((last >= max(grid.day_zero - HANDOVER_DAYS, 0)) & (last < last.max()))
    if not len(stopped):
        return []
    counts = np.stack([census, np.where(np.isnan(census), np.nan, carried_forward(grid.values["beds"]))])
    earlier = np.nan_to_num([report_before(values) for values in counts])
    is_new = (np.arange(census.shape[1]) == first[:, None]) & (first > first.min())[:, None]
    grew = (counts - earlier >= FEWEST_TAKEN_OVER).all(axis=0) & (counts[1] >= (1 + LEAST_SHARE_GAINED) * earlier[1])
    # Each candidate is a hospital and a day on which patients and beds appeared there.
    successor, day = np.nonzero(is_new | (grew & (earlier[1] > 0)))
    gained, is_takeover = (counts - earlier)[:, successor, day], ~is_new[successor, day]
    waited = day - last[stopped, None]
    # Two names may overlap for a few days, but a takeover shows only once the other has stopped.
    possible = (waited > np.where(is_takeover, 0, -HANDOVER_DAYS)) & (first[stopped, None] < day)
    possible &= (waited <= np.maximum(HANDOVER_DAYS, interval[stopped, None])) & (last[stopped, None] < last[successor])
    possible = _within_reach(possible, grid.hospitals[stopped], grid.hospitals[successor], hospitals)

    lost, matches = counts[:, stopped, last[stopped]], []
    for candidate in np.flatnonzero(possible.any(axis=0)):
        near, takeover = np.flatnonzero(possible[:, candidate]), bool(is_takeover[candidate])
        pairs = combinations(near, 2) if len(near) <= MOST_NAMES_TO_PAIR and not takeover else ()
        for group in [*([one] for one in near), *map(list, pairs)]:
            mismatch = _mismatch(lost[:, group].sum(axis=1), gained[:, candidate], takeover)
            match = Succession(tuple(stopped[group].tolist()), int(successor[candidate]), int(day[candidate]), takeover)
            if mismatch <= 1 and (not takeover or _stands_out(counts[1, match.successor], match.day)):
                matches.append((mismatch, match))
    return _best_for_each(matches)


def _within_reach(possible: np.ndarray, ended: pd.Index, successors: pd.Index, hospitals: pd.DataFrame) -> np.ndarray:
    """Narrows the possible pairs of the two to those that are not known to lie far apart."""
    positions = hospitals.set_index("hospital").reindex(columns=["latitude", "longitude"])
    old, new = np.nonzero(possible)
    km = haversine_km(positions.reindex(ended).to_numpy(float)[old], positions.reindex(successors).to_numpy(float)[new])
    near = np.zeros_like(possible)
    near[old, new] = km <= FARTHEST_KM if len(hospitals) > MOST_HOSPITALS_UNPLACED else ~(km > FARTHEST_KM)
    return near


def _mismatch(lost: np.ndarray, gained: np.ndarray, takeover: bool) -> float:
    """How far the census and beds that appeared are from those that ended, where 1 is the most that is allowed."""
    census, beds = lost
    if not beds > 0:
        return np.inf
    beds_off = (TAKEOVER_TOLERANCE if takeover else BEDS_TOLERANCE) * beds
    return float((np.abs(gained - lost) / [max(CENSUS_TOLERANCE * census, 2 * census**0.5, 1), beds_off]).max())


def _stands_out(beds: np.ndarray, day: int) -> bool:
    before, after = reports_of(beds[:day])[-STEADY_DAYS:], reports_of(beds[day:])[:STEADY_DAYS]
    return bool(max(np.ptp(before), np.ptp(after)) <= STEADY_SHARE * (after[0] - before[-1]))


def _best_for_each(matches: list[tuple[float, Succession]]) -> list[Succession]:
    """A hospital has one successor, and a new name is likelier than a takeover."""
    chosen: list[Succession] = []
    for _, match in sorted(matches, key=lambda pair: (pair[1].is_takeover, pair[0])):
        if not any(
            set(other.ended) & set(match.ended) or (other.successor, other.day) == (match.successor, match.day)
            for other in chosen
        ):
            chosen.append(match)
    return sorted(chosen, key=lambda match: match.day)
