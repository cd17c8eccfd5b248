"""Patient groups, the beds they hold, and the paths between them. The base model is the case of one group."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from surgeflow.config.settings.patients import Care, Group, Stay
from surgeflow.models.stay import padded, survival

EVERYBODY = "all"


@dataclass(frozen=True)
class CarePaths:
    """`bed_type`, `successor`, `survival` and the `stays` that it was made from have an entry per group."""

    groups: tuple[str, ...]
    bed_types: tuple[str, ...]
    bed_type: tuple[int, ...]
    successor: tuple[int | None, ...]
    survival: tuple[np.ndarray, ...]
    stays: tuple[Stay, ...]

    @classmethod
    def declared(cls, care: Care, stay: Stay) -> Self:
        groups = care.groups if care.enabled else {EVERYBODY: Group(bed_type=EVERYBODY)}
        names = tuple(groups)
        bed_types = tuple(dict.fromkeys(group.bed_type for group in groups.values()))
        stays = tuple(group.stay or stay for group in groups.values())
        return cls(
            names,
            bed_types,
            tuple(bed_types.index(group.bed_type) for group in groups.values()),
            tuple(None if group.next is None else names.index(group.next) for group in groups.values()),
            tuple(map(survival, stays)),
            stays,
        )

    def stretched(self, factor: float) -> Self:
        """With every stay this many times as long as declared."""
        return replace(self, survival=tuple(survival(stay, factor) for stay in self.stays))

    @property
    def entries(self) -> list[int]:
        """The groups that no other leads to, where patients are admitted."""
        return [group for group in range(len(self.groups)) if group not in self.successor]

    @cached_property
    def needed_bed_type(self) -> np.ndarray:
        """By group, the bed type in which its new patients will spend the most days."""
        days = np.zeros((len(self.groups), len(self.bed_types)))
        for group in range(len(self.groups)):
            for stage in self.path(group):
                days[group, self.bed_type[stage]] += self.survival[stage].sum()
        return days.argmax(axis=1)

    def path(self, group: int | None) -> list[int]:
        return [] if group is None else [group, *self.path(self.successor[group])]

    def footprint(self, group: int | None, days: int) -> np.ndarray:
        """Bed types by days: where a patient who enters the group is, 0, 1, 2... days later."""
        entering = self.progress(group, days)
        present = [
            np.convolve(shares, curve[:days])[:days] for shares, curve in zip(entering, self.survival, strict=True)
        ]
        return self.by_bed_type(np.array(present))

    def progress(self, group: int | None, days: int) -> np.ndarray:
        """Groups by days: the share of a group's new patients who enter each group 0, 1, 2... days later."""
        entering, shares = np.zeros((len(self.groups), days)), padded(np.ones(1), days)
        for stage in self.path(group):
            entering[stage] = shares
            shares = np.convolve(shares, -np.diff(padded(self.survival[stage], days), prepend=1))[:days]
        return entering

    def steady_census(self) -> np.ndarray:
        """Groups by entry groups: the census that one admission a day keeps up."""
        return np.array(
            [
                [curve.sum() * (group in self.path(entry)) for entry in self.entries]
                for group, curve in enumerate(self.survival)
            ]
        )

    def by_bed_type(self, counts: np.ndarray) -> np.ndarray:
        """Adds up an array whose first axis is the groups."""
        totals = np.zeros((len(self.bed_types), *counts.shape[1:]))
        np.add.at(totals, list(self.bed_type), counts)
        return totals
