"""The rules on patient transfers, stated once as limits and costs. Every engine and the daily orders read them here."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from surgeflow.config.settings.transfers import Costs
from surgeflow.models.network import Network
from surgeflow.models.problem import HospitalRules, Problem


@dataclass(frozen=True)
class TransferLimits:
    """Counts are of all patient groups together, and infinite where no rule applies.

    Nothing here depends on the admissions, so the same limits serve a forecast and the patients who really wait.
    """

    may_send: np.ndarray  # hospitals by days
    may_receive: np.ndarray  # groups by hospitals by days
    most_sent: np.ndarray  # hospitals by days
    most_received: np.ndarray  # hospitals by days
    most_per_day: np.ndarray  # by day
    most_per_route: float  # in a day
    fewest_per_route: float  # in a day, if there are any
    most_in_all: float
    pool: np.ndarray  # by hospital; patients move only within a pool
    system: np.ndarray  # by hospital
    network: Network
    costs: Costs

    @classmethod
    def of(cls, problem: Problem) -> Self:
        settings, rules, care = problem.settings, problem.settings.rules, problem.care
        shape = problem.hospitals, problem.days
        hospitals = problem.hospital_rules or HospitalRules.unrestricted(*shape)

        def cap(patients: float | np.ndarray | None) -> np.ndarray:
            patients = np.inf if patients is None else patients
            return np.floor(np.add(patients, 1e-9)) if settings.whole_patients else np.asarray(patients, dtype=float)

        has_beds = np.array(
            [
                (problem.capacity[[care.bed_type[stage] for stage in care.path(group)]] > 0).all(axis=0)
                for group in range(len(care.groups))
            ]
        )
        silent, doubtful = (
            np.zeros(shape, bool) if days is None else days for days in (problem.silent, problem.doubtful)
        )
        after_sending, after_receiving = _within_switch_days(problem)
        pool = hospitals.care_type * problem.hospitals + hospitals.system * rules.same_system
        return cls(
            may_send=hospitals.can_send & ~silent & ~after_receiving & settings.move_patients,
            may_receive=has_beds & hospitals.can_receive & ~silent & ~doubtful & ~after_sending,
            most_sent=np.full(shape, cap(rules.max_per_hospital_day)),
            most_received=cap(hospitals.max_received),
            most_per_day=np.full(problem.days, cap(rules.max_per_day)),
            most_per_route=float(cap(rules.max_per_route_day)),
            fewest_per_route=rules.min_transfer,
            most_in_all=float(cap(rules.max_total)),
            pool=np.unique(pool, return_inverse=True)[1],
            system=hospitals.system,
            network=problem.network,
            costs=settings.costs,
        )

    def opens(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """Whether patients may travel between these hospitals."""
        joined = (self.pool[origin] == self.pool[destination]) & (origin != destination)
        if self.network.listed is None:
            return joined
        return joined & np.isin(self.network.code(origin, destination), self.network.listed)

    def route_costs(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """What each patient pays for the route, on top of the cost of any transfer."""
        cost = self.costs.other_system * (self.system[origin] != self.system[destination])
        return cost + self.costs.km * self.network.km(origin, destination) if self.costs.km else cost


def _within_switch_days(problem: Problem) -> np.ndarray:
    """The hospital-days within `switch_days` of real sends before the plan, then those within it of real receipts."""
    if problem.previous is None:
        return np.zeros((2, problem.hospitals, problem.days), dtype=bool)
    newest_first = problem.previous[:, :, ::-1] > 0
    days_ago = np.where(newest_first.any(axis=2), newest_first.argmax(axis=2) + 1, np.inf)
    return days_ago[:, :, None] + np.arange(problem.days) <= problem.settings.rules.switch_days
