"""A replayed day as it goes: admissions fall in slots, and the rest of the change in the census is spread evenly."""

import datetime
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from surgeflow.models.care import CarePaths
from surgeflow.models.metrics import overflow
from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts
from surgeflow.models.orders.tally import Tally
from surgeflow.models.problem import Moves

SLOTS = 6


@dataclass(frozen=True)
class Calls:
    """Every policy meets the same ones."""

    admissions: np.ndarray  # slots by groups by hospitals
    turns: np.ndarray | None  # slots by hospitals: the lowest calls first. None if the day is placed in one batch

    @classmethod
    def in_one_batch(cls, admissions: np.ndarray) -> Self:
        return cls(admissions[None], None)

    @classmethod
    def drawn(cls, admissions: np.ndarray, hospitals: np.ndarray, date: datetime.date) -> Self:
        """Each hospital-day has a seed of its own, so that its calls do not depend on what else is replayed."""
        slots, turns = np.zeros((SLOTS, *admissions.shape)), np.zeros((SLOTS, len(hospitals)))
        for hospital in np.flatnonzero(admissions.any(axis=0)):
            random = np.random.default_rng([date.toordinal(), zlib.crc32(hospitals[hospital].encode())])
            turns[:, hospital] = random.random(SLOTS)
            slots[:, :, hospital] = random.multinomial(admissions[:, hospital].astype(int), [1 / SLOTS] * SLOTS).T
        return cls(slots, turns)


class DayInPlay:
    """One policy's day. `start` and `end` are the census by bed type, were nobody moved today."""

    def __init__(
        self, calls: Calls, care: CarePaths, start: np.ndarray, end: np.ndarray, beds: np.ndarray, limits: DayLimits
    ) -> None:
        self.calls, self.start, self.beds, self.limits = calls, start, beds, limits
        self.slots, self.slot = len(calls.admissions), 0
        admitted = care.by_bed_type(calls.admissions.cumsum(axis=0).swapaxes(0, 1)).swapaxes(0, 1)
        gone_by = np.arange(1, self.slots + 1)[:, None, None] / self.slots
        self._unmoved = np.maximum(start + admitted + gone_by * (end - start - admitted[-1]), 0)
        self._unsent = calls.admissions.copy()
        # Groups by bed types: the one that a patient counts under, and the one that they hold today.
        self._needs, self._holds = (np.eye(len(beds))[list(kinds)] for kinds in (care.needed_bed_type, care.bed_type))
        self._gained = np.zeros(calls.admissions.shape[1:])
        self.sent, self.received = np.zeros((2, *beds.shape))
        self._moves: list[tuple[int, int, int, float]] = []

    @property
    def time(self) -> float:
        """The share of the day that has gone."""
        return (self.slot + 1) / self.slots

    @property
    def turns(self) -> np.ndarray | None:
        return None if self.calls.turns is None else self.calls.turns[self.slot]

    @property
    def own_census(self) -> np.ndarray:
        """As a count would give it, before today's transfers."""
        return self._unmoved[self.slot]

    @property
    def waiting(self) -> np.ndarray:
        return self._needs.T @ self._unsent[self.slot]

    def counts(self) -> LiveCounts:
        """As the hospitals themselves know them."""
        held = self.limits.beds_held(self.sent, self.received)
        return LiveCounts(self.own_census + self.received - self.sent, self.beds, self.waiting, held)

    def without_a_bed(self) -> float:
        """The overflow in this slot. A patient who has been sent has a bed."""
        return float(overflow(self.own_census + self._holds.T @ self._gained, self.beds).sum())

    def book(self, tally: Tally) -> None:
        """Takes each bed type's patients from the groups that need it, in turn."""
        if not tally.sent.any():
            return
        routes, unsent = self.limits.routes, self._unsent[self.slot]
        bed_types, used = np.divmod(np.flatnonzero(tally.patients != 0), len(routes.origin))
        for bed_type, route in zip(bed_types.tolist(), used.tolist(), strict=True):
            origin, destination = routes.origin[route], routes.destination[route]
            patients = tally.patients[bed_type, route]
            for group in np.flatnonzero(self._needs[:, bed_type]).tolist():
                if (taken := float(min(patients, unsent[group, origin]))) > 0:
                    self._move(group, origin, destination, taken)
                    patients -= taken
        self.sent, self.received = self.sent + tally.sent, self.received + tally.received
        self.limits = self.limits.after(routes.origin[used], routes.destination[used], tally.patients[bed_types, used])

    def carry_out(self, moves: Moves) -> None:
        """Makes a whole day's moves that were decided elsewhere."""
        for move in zip(moves.cargo, moves.origin, moves.destination, moves.amount, strict=True):
            self._move(*move)

    def _move(self, group: int, origin: int, destination: int, patients: float) -> None:
        self._moves.append((group, origin, destination, patients))
        self._unsent[self.slot, group, origin] -= patients
        self._gained[group, origin] -= patients
        self._gained[group, destination] += patients

    def moves(self, day: int) -> Moves:
        """One for each group and route, however many calls it took."""
        if not self._moves:
            return Moves.joined()
        *keys, patients = map(np.array, zip(*self._moves, strict=True))
        distinct, which = np.unique(keys, axis=1, return_inverse=True)
        group, origin, destination = distinct
        return Moves(group, origin, destination, np.full(len(group), day), np.bincount(which.ravel(), patients))
