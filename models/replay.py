"""Follows patients and stock through a plan. It shares no arithmetic with the optimiser, so each checks the other."""

from dataclasses import dataclass

import numpy as np

from surgeflow.models.care import CarePaths
from surgeflow.models.problem import Moves, Problem, Stock


def census_by_bed_type(
    care: CarePaths,
    admissions: np.ndarray,
    initial: np.ndarray | None = None,
    sent: np.ndarray | None = None,
    received: np.ndarray | None = None,
) -> np.ndarray:
    """Arrays are groups by hospitals by days; any further axes stand between the groups and the hospitals."""
    days = admissions.shape[-1]
    entering = admissions + (0.0 if received is None else received) - (0.0 if sent is None else sent)
    census = np.zeros((len(care.bed_types), *entering.shape[1:]))
    waited = np.arange(days) - np.arange(days)[:, None]
    # Longer paths first, so that a group has all its arrivals before its turn.
    for group in sorted(range(len(care.groups)), key=lambda group: -len(care.path(group))):
        curve = np.append(care.survival[group], 0)
        present = entering[group] @ np.where(waited >= 0, curve[np.clip(waited, 0, len(curve) - 1)], 0)
        leaving = entering[group] - np.diff(present, prepend=0)
        if initial is not None:
            present, leaving = present + initial[group, :, 1:], leaving - np.diff(initial[group])
        census[care.bed_type[group]] += present if sent is None else present + sent[group]
        if (successor := care.successor[group]) is not None:
            entering[successor] += leaving
    return census


@dataclass(frozen=True)
class Holdings:
    """A stock by hospital and day: in hand that morning, in hand after the day's moves, and wanted."""

    morning: np.ndarray
    supply: np.ndarray
    demand: np.ndarray

    @property
    def shortage(self) -> np.ndarray:
        return np.maximum(self.demand - self.supply, 0)


def holdings(stock: Stock, census: np.ndarray, gained: np.ndarray) -> Holdings:
    demand = np.maximum((stock.need[:, None, None] * census).sum(axis=0), 0)
    morning, held = np.zeros(gained.shape), stock.initial
    for day in range(gained.shape[1]):
        morning[:, day] = held + stock.deliveries[:, day]
        held = morning[:, day] + gained[:, day]
        if stock.consumed:
            held = np.maximum(held - demand[:, day], 0)
    return Holdings(morning, morning + gained, demand)


@dataclass(frozen=True)
class Replay:
    """`sent` and `received` are by cargo; `before` and `after` are the census by bed type.

    A reported census can hold fewer patients than the stay says were sent away. `after` then stops at zero, while
    `unfloored_after`, on which plans are priced, stays linear in the moves. Both have the same overflow.
    """

    problem: Problem
    moves: Moves
    sent: np.ndarray
    received: np.ndarray
    before: np.ndarray
    after: np.ndarray
    unfloored_after: np.ndarray
    opened: np.ndarray | None  # tiers by days, if the problem has tiers
    opened_beds: np.ndarray  # shaped as the capacity

    @property
    def open_capacity(self) -> np.ndarray:
        """The usual beds and the opened ones."""
        return self.problem.capacity + self.opened_beds

    @property
    def groups(self) -> int:
        return len(self.problem.care.groups)

    @property
    def patient_moves(self) -> Moves:
        return self.moves[self.moves.cargo < self.groups]

    def stock_holdings(self, cargo: int) -> tuple[Holdings, Holdings]:
        """Without the plan, and with it."""
        stock, gained = self.problem.stocks[cargo - self.groups], self.received[cargo] - self.sent[cargo]
        return holdings(stock, self.before, 0 * gained), holdings(stock, self.unfloored_after, gained)


def replay(problem: Problem, moves: Moves, opened: np.ndarray | None = None) -> Replay:
    """With no schedule in `opened`, every tier stays closed."""
    groups = len(problem.care.groups)
    sent, received = moves.totals((groups + len(problem.stocks), problem.hospitals, problem.days))
    demand = (problem.care, problem.admissions, problem.initial)
    after = census_by_bed_type(*demand, sent[:groups], received[:groups])
    before = census_by_bed_type(*demand)
    if problem.reported_census is not None:
        before, after = problem.reported_census, problem.reported_census + (after - before)
    opened_beds = np.zeros(problem.capacity.shape)
    if problem.tiers is not None:
        opened = np.zeros((len(problem.tiers), problem.days), dtype=bool) if opened is None else opened
        opened_beds = problem.tiers.opened_beds(opened, problem.capacity.shape)
    return Replay(problem, moves, sent, received, before, np.maximum(after, 0), after, opened, opened_beds)
