"""What is to be planned, and the moves that a plan consists of."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.settings.resources import Resource
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network
from surgeflow.models.tiers import Tiers


@dataclass(frozen=True)
class Stock:
    """A resource that patients need: reusable, as nurses are, or consumed, as supplies are."""

    name: str
    settings: Resource
    initial: np.ndarray  # by hospital
    deliveries: np.ndarray  # hospitals by days, in hand that morning
    need: np.ndarray  # per patient-day, by bed type
    consumed: bool = False
    keep_own: bool = False


@dataclass(frozen=True)
class HospitalRules:
    """What each hospital can do. Types and systems are numbered from 0; the other arrays are hospitals by days."""

    care_type: np.ndarray
    system: np.ndarray
    can_send: np.ndarray
    can_receive: np.ndarray
    max_received: np.ndarray

    @classmethod
    def unrestricted(cls, hospitals: int, days: int) -> Self:
        """General hospitals, each a system of its own."""
        always = np.ones((hospitals, days), dtype=bool)
        return cls(np.zeros(hospitals, dtype=int), np.arange(hospitals), always, always, np.full(always.shape, np.inf))


@dataclass(frozen=True)
class Problem:
    """Arrays run over the planned days, of which the first has index 0, unless a comment says otherwise."""

    settings: Settings
    care: CarePaths
    network: Network
    capacity: np.ndarray  # bed types by hospitals by days
    admissions: np.ndarray  # groups by hospitals by days
    initial: np.ndarray  # the patients of the day before the plan who are still in their group, from that day on
    low: np.ndarray | None = None  # the range of admissions, which replaces robust.deviation
    high: np.ndarray | None = None
    margin: np.ndarray | None = None  # how far the census may turn out lower or higher, shaped as capacity
    previous: np.ndarray | None = None  # what each hospital really sent, then received, on the days before the plan
    doubtful: np.ndarray | None = None  # hospital-days that receive nobody, as their free beds may not be real
    stocks: tuple[Stock, ...] = ()
    silent: np.ndarray | None = None  # hospital-days that neither send nor receive, as their counts are not known
    hospital_rules: HospitalRules | None = None
    reported_census: np.ndarray | None = None  # where given, the census without transfers, in place of the model's
    tiers: Tiers | None = None  # the surge beds that may be opened, on top of `capacity`

    @property
    def hospitals(self) -> int:
        return self.capacity.shape[1]

    @property
    def days(self) -> int:
        return self.capacity.shape[2]

    @property
    def abilities(self) -> HospitalRules:
        """The hospital rules, or no restrictions where none are given."""
        return self.hospital_rules or HospitalRules.unrestricted(self.hospitals, self.days)

    def swings(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each day's admissions may fall, and how far they may rise."""
        peak = self.admissions.max(axis=2, keepdims=True)
        swing = np.minimum(self.settings.robust.deviation * peak, self.admissions)
        low, high = (np.full(swing.shape, np.nan) if given is None else given for given in (self.low, self.high))
        return (
            np.where(np.isnan(low), swing, np.maximum(self.admissions - low, 0)),
            np.where(np.isnan(high), swing, np.maximum(high - self.admissions, 0)),
        )


@dataclass(frozen=True)
class Moves:
    """One entry per move. `cargo` counts through the patient groups and then through the stocks."""

    cargo: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    day: np.ndarray
    amount: np.ndarray

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        nothing = np.empty(0, dtype=int)
        return cls(
            *(np.concatenate([nothing, *(getattr(part, field.name) for part in parts)]) for field in fields(cls))
        )

    def __len__(self) -> int:
        return len(self.amount)

    def __getitem__(self, selection: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[selection] for field in fields(self)))

    def totals(self, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """What is sent and what is received, as cargoes by hospitals by days."""
        sent, received = np.zeros((2, *shape))
        np.add.at(sent, (self.cargo, self.origin, self.day), self.amount)
        np.add.at(received, (self.cargo, self.destination, self.day), self.amount)
        return sent, received


@dataclass(frozen=True)
class Plan:
    moves: Moves
    objective: float
    bound: float  # proven: no valid plan has a lower objective
    bed_values: np.ndarray | None  # bed types by hospitals, from the duals
    timed_out: bool
    opened: np.ndarray | None = None  # tiers by days, if the problem has tiers
    # In whole patients: how much of objective - bound lies between this plan and the fractional one that it came from.
    rounding_cost: float | None = None


def relative_gap(objective: float, bound: float) -> float:
    """Differences within the solvers' own precision count as none."""
    difference = objective - bound
    return 0.0 if difference <= 1e-6 + 1e-8 * abs(objective) else difference / abs(objective)
