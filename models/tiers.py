"""The surge beds that hospitals could open. A schedule, `opened`, is true where a tier is open: tiers by days."""

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import compress, pairwise
from typing import Self

import numpy as np

from surgeflow.config.settings import Settings


@dataclass(frozen=True)
class Tiers:
    """One entry per tier. A hospital's tiers are adjacent, and those of one bed type stand in their opening order."""

    hospital: np.ndarray
    bed_type: np.ndarray
    beds: np.ndarray
    lead_days: np.ndarray
    daily_cost: np.ndarray  # of each bed
    opening_cost: np.ndarray  # of the whole tier
    min_days: np.ndarray
    was_open: np.ndarray  # on the day before the plan; it may close at once
    committed: np.ndarray  # tiers by days: it must be open, as notice was given before the plan
    name: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.beds)

    def only(self, kept: np.ndarray) -> Self:
        """The tiers for which `kept` is true."""
        arrays = {field.name: getattr(self, field.name)[kept] for field in fields(self) if field.name != "name"}
        return type(self)(**arrays, name=tuple(compress(self.name, kept)))

    @cached_property
    def ladders(self) -> list[np.ndarray]:
        """The tiers of each hospital and bed type, in their opening order."""
        order = np.lexsort((self.bed_type, self.hospital))
        starts_another = (np.diff(self.hospital[order]) != 0) | (np.diff(self.bed_type[order]) != 0)
        return np.split(order, np.flatnonzero(starts_another) + 1) if len(self) else []

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each tier that has another above it, and that other, which can be open only while it is."""
        pairs = [pair for ladder in self.ladders for pair in pairwise(ladder)]
        lower, upper = np.array(pairs, dtype=int).reshape(-1, 2).T
        return lower, upper

    @cached_property
    def may_start(self) -> np.ndarray:
        """Tiers by days: whether a closed tier can open. Notice is given on the day before the plan at the earliest."""
        days_since_notice = np.arange(self.committed.shape[1]) + 1
        return (days_since_notice >= self.lead_days[:, None]) | self.committed

    def with_those_below(self, marked: np.ndarray) -> np.ndarray:
        """Marks, along the first axis, also every tier that must be open before a marked one is."""
        marked = marked.copy()
        for lower, upper in zip(*(tier[::-1] for tier in self.steps), strict=True):
            marked[lower] |= marked[upper]
        return marked

    def openings(self, opened: np.ndarray) -> np.ndarray:
        """Tiers by days: true on the first day of each spell that the schedule starts."""
        return opened & ~np.column_stack([self.was_open, opened[:, :-1]])

    def cost(self, opened: np.ndarray) -> float:
        running = (self.daily_cost * self.beds) @ opened.sum(axis=1)
        return float(running + self.opening_cost @ self.openings(opened).sum(axis=1))

    def opened_beds(self, opened: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The beds that a schedule adds, as bed types by hospitals by days."""
        beds = np.zeros(shape)
        np.add.at(beds, (self.bed_type, self.hospital), self.beds[:, None] * opened)
        return beds


def assumed_tiers(settings: Settings, capacity: np.ndarray) -> Tiers:
    """The tiers of `surge.tiers` for every hospital and bed type, less those that would not have one whole bed.

    Shares are of the median beds over the days on which the hospital has any.
    """
    declared = settings.surge.tiers
    usual_beds = np.ma.median(np.ma.masked_less_equal(capacity, 0), axis=2).filled(0)
    beds = np.floor(usual_beds.T[:, :, None] * [tier.share for tier in declared] + 0.5)
    hospital, bed_type, rank = np.nonzero(beds)
    terms = {
        term: np.array([getattr(tier, term) for tier in declared])[rank]
        for term in ("lead_days", "daily_cost", "opening_cost", "min_days")
    }
    return Tiers(
        hospital,
        bed_type,
        beds[hospital, bed_type, rank],
        **terms,
        was_open=np.zeros(len(rank), dtype=bool),
        committed=np.zeros((len(rank), capacity.shape[2]), dtype=bool),
        name=tuple(declared[index].name for index in rank),
    )
