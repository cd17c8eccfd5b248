"""Finds hospitals that seem to go on under another name: renamed, or merged with another."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np
import pandas as pd

from surgeflow.models.network import haversine_km
from surgeflow.tasks.clean.concerns import Concern, Effect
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
# Names that are alike are matched before any others, and their counts may be this many times further apart.
ALIKE_NAMES_FACTOR = 3
_COMMON_WORDS = {"the", "of", "hospital", "general", "medical", "center", "centre", "health", "regional", "trust"}
# A takeover looks like a flood of admissions, which misleads the estimate and the forecast for about this long.
TAKEOVER_DAYS = 14


@dataclass(frozen=True)
class Succession:
    """From `day` on, the reports of `successor` seem to hold those of the `ended` hospitals."""

    ended: tuple[int, ...]
    successor: int
    day: int
    is_takeover: bool  # The successor already reported, and its counts stepped up.
    is_interim: bool = False  # The successor had the ended name from `day` on, but then its own again.


def find_successions(grid: Grid, hospitals: pd.DataFrame, interval: np.ndarray) -> list[Succession]:
    """`interval` is each hospital's usual days between reports."""
    interim = _interim_names(grid, hospitals, interval)
    return _best_for_each(interim + _lasting_successions(grid, hospitals, interval))


def _interim_names(grid: Grid, hospitals: pd.DataFrame, interval: np.ndarray) -> list[tuple[float, Succession]]:
    """Matches each new name with a hospital that paused just then, and never reports on the same day as it."""
    census = grid.values["census"]
    before, after, reported = previous_report(census), next_report(census), ~np.isnan(census)
    pausing = ~reported & (before >= 0) & (after - before > interval[:, None])
    pausing &= np.arange(census.shape[1]) - before <= np.maximum(HANDOVER_DAYS, interval[:, None])
    first, paused = after[:, 0], np.flatnonzero(pausing.any(axis=1))
    new = np.flatnonzero((first > first.min()) & (before[:, -1] >= grid.day_zero))
    if not (len(paused) and len(new)):
        return []
    shared_days = reported[new].astype(np.float32) @ reported[paused].T.astype(np.float32)
    possible = pausing[paused][:, first[new]].T & (shared_days == 0)
    possible = _within_reach(possible, grid.hospitals[new], grid.hospitals[paused], hospitals)
    counts, matches = np.stack([census, carried_forward(grid.values["beds"])]), []
    for at, other in np.argwhere(possible).tolist():
        name, hospital, day = int(new[at]), int(paused[other]), int(first[new[at]])
        mismatch = _mismatch(counts[:, hospital, before[hospital, day]], counts[:, name, day], takeover=False)
        if mismatch <= 1:
            matches.append((mismatch, Succession((name,), hospital, day, is_takeover=False, is_interim=True)))
    return matches


def takeovers(successions: list[Succession]) -> list[Concern]:
    return [
        Concern(match.successor, match.day, match.day + TAKEOVER_DAYS, Effect.DISTRUST)
        for match in successions
        if match.is_takeover
    ]


def under_another_name(grid: Grid, successions: list[Succession]) -> np.ndarray:
    """Marks the days on which a name's patients and beds are counted under the hospital's other name."""
    missed, elsewhere = np.isnan(grid.values["census"]), np.zeros(grid.shape, dtype=bool)
    for match in successions:
        if match.is_interim:
            [name] = match.ended
            elsewhere[name] |= missed[name]
            elsewhere[match.successor] |= ~missed[name]
    return elsewhere


def _lasting_successions(grid: Grid, hospitals: pd.DataFrame, interval: np.ndarray) -> list[tuple[float, Succession]]:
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
            if not takeover and len(group) == 1 and _are_alike(*grid.hospitals[[*match.ended, match.successor]]):
                mismatch = mismatch / ALIKE_NAMES_FACTOR - (mismatch <= ALIKE_NAMES_FACTOR)
            if mismatch <= 1 and (not takeover or _stands_out(counts[1, match.successor], match.day)):
                matches.append((mismatch, match))
    return matches


def _are_alike(old: str, new: str) -> bool:
    """Whether one name has all the telling words of the other, or the two differ only in a few letters."""
    own = [[word for word in re.findall(r"\w+", name.casefold()) if word not in _COMMON_WORDS] for name in (old, new)]
    fewer, more = sorted(map(set, own), key=len)
    numbered = any(word.isdecimal() for word in fewer ^ more)
    spelt_alike = not numbered and SequenceMatcher(None, " ".join(own[0]), " ".join(own[1])).ratio() > 0.85
    return bool(fewer) and (fewer <= more or spelt_alike)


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
