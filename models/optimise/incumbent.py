"""The best valid plan and the best bound that a solve has found so far."""

import numpy as np

from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.optimise.tiers.schedules import best_schedule
from surgeflow.models.problem import Moves, relative_gap


class Incumbent:
    """It starts from moving nobody, which is always valid. `instance` is the whole problem, with no choice fixed."""

    def __init__(self, instance: Instance, target_gap: float) -> None:
        self.instance, self.target_gap = instance, target_gap
        self.moves, self.objective = Moves.joined(), np.inf
        self.opened: np.ndarray | None = None
        self.offer_plan(WorkingPlan(instance, self.moves))
        self.bound = instance.surge_cost
        if instance.minimises_overflow and instance.tiers is None:
            self.bound += instance.overflow_of_whole_pools

    @property
    def gap_is_closed(self) -> bool:
        return relative_gap(self.objective, self.bound) <= self.target_gap

    def offer_plan(self, plan: WorkingPlan) -> None:
        """Whatever tiers the moves were planned for, they are priced with those that suit them best."""
        opened = None
        if self.instance.tiers is not None:
            opened = best_schedule(self.instance, self.instance.tiers, plan.census, plan.received)
            plan = WorkingPlan(self.instance.with_opened(opened), plan.moves())
        if (objective := plan.objective()) < self.objective - TOLERANCE / 100:
            self.moves, self.opened, self.objective = plan.moves(), opened, objective

    def offer_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
