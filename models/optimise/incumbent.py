"""The best valid plan and the best bound that a solve has found so far."""

import numpy as np

from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.optimise.working_plan import WorkingPlan
from surgeflow.models.problem import Moves, relative_gap


class Incumbent:
    """It starts from moving nobody, which is always valid. `instance` is the whole problem, with no choice fixed."""

    def __init__(self, instance: Instance, target_gap: float) -> None:
        self.instance, self.target_gap, self.moves = instance, target_gap, Moves.joined()
        self.objective = WorkingPlan(instance, self.moves).objective()
        self.bound = _overflow_of_whole_pools(instance) if instance.minimises_overflow else 0.0

    @property
    def gap_is_closed(self) -> bool:
        return relative_gap(self.objective, self.bound) <= self.target_gap

    def offer_plan(self, plan: WorkingPlan) -> None:
        if (objective := plan.objective()) < self.objective - TOLERANCE / 100:
            self.moves, self.objective = plan.moves(), objective

    def offer_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)


def _overflow_of_whole_pools(instance: Instance) -> float:
    """sum(max(a pool's census - its usable beds, 0)). No plan has less, as transfers never lower a pool's census."""
    by_hospital = (instance.baseline_census - instance.usable_beds).swapaxes(0, 1)
    by_pool = np.zeros(by_hospital.shape)
    np.add.at(by_pool, instance.limits.pool, by_hospital)
    return float(np.maximum(by_pool, 0).sum())
