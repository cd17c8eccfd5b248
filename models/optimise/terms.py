"""A problem boiled down to the arrays that the formulation and the rounding work on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.settings.transfers import MoveCosts
from surgeflow.models.network import Network
from surgeflow.models.problem import Problem, Stock
from surgeflow.models.stay import convolution

# Amounts closer than this are the same amount.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Layer:
    """Cargoes that share costs and count together on a route: all the patient groups, or one stock."""

    cargoes: slice
    costs: MoveCosts

    def holds(self, cargo: np.ndarray) -> np.ndarray:
        return (self.cargoes.start <= cargo) & (cargo < self.cargoes.stop)


@dataclass(frozen=True)
class Terms:
    settings: Settings
    network: Network
    footprint: np.ndarray  # groups by bed types by days since admission
    capacity: np.ndarray  # bed types by hospitals by days
    baseline: np.ndarray  # the census to plan for if nobody moves: the worst case in a robust plan
    margin: np.ndarray  # overflow is the mean of that with the census this much lower, as planned, and higher
    sendable: np.ndarray  # cargoes by hospitals by days
    receives: np.ndarray  # likewise, true where a hospital may receive
    stocks: tuple[Stock, ...]
    previous: np.ndarray | None  # what each hospital sent, then received, the day before, where smoothness counts it
    # Settles the keep-your-own rule in advance: true where a hospital has no shortage, false where it keeps its own.
    covered: np.ndarray | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        care, settings = problem.care, problem.settings
        groups = range(len(care.groups))
        footprint = np.array([care.footprint(group, problem.days) for group in groups])
        has_beds = problem.capacity > 0
        if problem.doubtful is not None:
            has_beds[:, problem.doubtful] = False
        receives = [has_beds[[care.bed_type[stage] for stage in care.path(group)]].all(axis=0) for group in groups]
        stock_shape = (len(problem.stocks), problem.hospitals, problem.days)
        most = [stock.initial.sum() + stock.deliveries.sum() for stock in problem.stocks]
        sendable = np.concatenate([_sendable(problem), np.broadcast_to(np.reshape(most, (-1, 1, 1)), stock_shape)])
        baseline = _nominal_census(problem, footprint) + _worst_rise(problem, footprint)
        smoothed = settings.move_patients and settings.costs.smooth
        return cls(
            settings,
            problem.network,
            footprint,
            problem.capacity,
            baseline,
            np.zeros(baseline.shape) if problem.margin is None else problem.margin,
            round_down(sendable) if settings.whole_patients else sendable,
            np.concatenate([receives & ~_resting(problem, 0), np.ones(stock_shape, dtype=bool)]),
            problem.stocks,
            problem.previous[:, :, -1] if problem.previous is not None and smoothed else None,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sendable.shape

    @property
    def groups(self) -> int:
        return len(self.footprint)

    @property
    def layers(self) -> list[Layer]:
        stocks = [
            Layer(slice(cargo, cargo + 1), stock.settings.costs) for cargo, stock in enumerate(self.stocks, self.groups)
        ]
        return [Layer(slice(0, self.groups), self.settings.costs), *stocks]

    @property
    def smooths(self) -> bool:
        return any(layer.costs.smooth for layer in self.layers)

    @property
    def limit(self) -> np.ndarray:
        """The capacity less the cushion."""
        return self.capacity * (1 - self.settings.rules.cushion)

    @property
    def overflow_cost(self) -> float:
        return float(self.settings.move_patients and self.settings.objective == "overflow")

    @property
    def thresholds(self) -> np.ndarray:
        """Overflow is the mean excess over these, which stand along the first axis."""
        return self.limit + np.multiply.outer([-1, 0, 1] if self.margin.any() else [0], self.margin)

    @property
    def load_per_patient(self) -> np.ndarray:
        """0 where there are no beds, and so no load."""
        return np.divide(1, self.capacity, out=np.zeros(self.capacity.shape), where=self.capacity > 0)

    def cap(self, value: float | None) -> float:
        """A cap on patients as a number, and a whole one where patients are whole."""
        if value is None:
            return np.inf
        return float(round_down(value)) if self.settings.whole_patients else value


def round_down(amounts: np.ndarray | float) -> np.ndarray:
    return np.floor(np.add(amounts, 1e-9))


def occupied(footprint: np.ndarray, entering: np.ndarray) -> np.ndarray:
    """The census by bed type that patients of one group make, given as hospitals by days of entry."""
    return np.array([entering @ convolution(curve, entering.shape[-1]).T for curve in footprint])


def _nominal_census(problem: Problem, footprint: np.ndarray) -> np.ndarray:
    care = problem.care
    entering = problem.admissions.astype(float)
    for group, successor in enumerate(care.successor):
        if successor is not None:
            entering[successor] -= np.diff(problem.initial[group])
    if problem.reported_census is not None:
        return problem.reported_census
    return care.by_bed_type(problem.initial[:, :, 1:]) + sum(map(occupied, footprint, entering))


def _worst_rise(problem: Problem, footprint: np.ndarray) -> np.ndarray:
    """What the worst `robust.budget` days of high admissions add to each day's census."""
    rise, budget = np.zeros(problem.capacity.shape), problem.settings.robust.budget
    upward = problem.swings()[1]
    for day in range(problem.days if budget else 0):
        extra = np.einsum("gbu,ghu->bhu", footprint[:, :, day::-1], upward[:, :, : day + 1])
        rise[:, :, day] = np.sort(extra)[:, :, -budget:].sum(axis=2)
    return rise


def _sendable(problem: Problem) -> np.ndarray:
    settings = problem.settings
    certain = problem.admissions - problem.swings()[0] if settings.robust.budget else problem.admissions
    enough = certain.sum(axis=0) >= settings.rules.min_transfer - 1e-9
    return np.maximum(certain, 0) * (enough & ~_resting(problem, 1)) * settings.move_patients


def _resting(problem: Problem, side: int) -> np.ndarray:
    """The hospital-days within `switch_days` of real sends (side 0) or real receipts (side 1) before the plan."""
    if problem.previous is None:
        return np.zeros((problem.hospitals, problem.days), dtype=bool)
    recent = problem.previous[side, :, ::-1] > 0
    days_ago = np.where(recent.any(axis=1), recent.argmax(axis=1) + 1, np.inf)
    return days_ago[:, None] + np.arange(problem.days) <= problem.settings.rules.switch_days
