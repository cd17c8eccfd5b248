"""The choice of one cargo's moves on one day, with the rest of the plan held still: its bounds and its costs."""

from functools import cached_property

import numpy as np

from surgeflow.models.optimise.instance import TOLERANCE, beds_held
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan

# The price of breaking a rule for a day, in days of overflow, while later days can still make up for it. That of harm
# is low, so that a hospital takes a patient as soon as there is a bed.
SOFT_PENALTY, HARM_PENALTY = 2.0, 0.25
# The same once they cannot.
HARD_PENALTY = 1000.0
# Of the day's costs. A nation with nurses takes a coarse one, which is quicker, and ties that much dearer to suit it.
FINE_PRECISION, COARSE_PRECISION, COARSE_TIES = 1e-9, 1e-4, 100
# Keeps a bound that sums have left a hair under a whole number from being rounded down.
SLACK = TOLERANCE / 10


class DaySubproblem:
    """Minimise the hospitals' costs plus the routes' costs, over flows in multiples of the plan's grain, subject to

    flow[route] <= route_room, sent[i] <= sendable[i], received[i] <= receivable[i], and sum(flow) <= budget.

    `routes` are the plan's routes that can carry anything, and arrays by route cover only those. `rest_is_final` says
    that the other days are already rounded and valid, so that no later step can make up for this one.
    """

    def __init__(self, plan: WorkingPlan, cargo: int, day: int, rest_is_final: bool) -> None:
        self.plan, self.cargo, self.day, self.rest_is_final = plan, cargo, day, rest_is_final
        instance = plan.instance
        self.commodity = instance.commodity_of(cargo)
        self.present_sent, self.present_received = plan.sent[cargo, :, day], plan.received[cargo, :, day]
        self.dearest_day = max([1.0, *(stock.settings.weight for stock in instance.stocks)])
        other_groups = plan.flow[self.commodity.cargoes, :, day].sum(axis=0) - plan.flow[cargo, :, day]

        self.sendable = instance.sendable[cargo, :, day]
        self.receivable = np.where(instance.may_receive[cargo, :, day], np.inf, 0)
        self.budget, route_room = np.inf, np.inf
        if self.commodity.is_patients:
            self._apply_caps()
            route_room = instance.limits.most_per_route - other_groups + SLACK
        else:
            self.sendable = np.minimum(self.sendable, plan.held_that_morning(cargo, day))
        self.sendable = np.maximum(plan.round_down(self.sendable), 0) * self._might_gain_by_sending()
        self.receivable = np.where(self._is_full(), 0, np.maximum(plan.round_down(self.receivable), 0))
        self.budget = max(float(plan.round_down(self.budget)), 0)

        room_at_ends = np.minimum(self.sendable[plan.origin], self.receivable[plan.destination])
        room = np.minimum(plan.round_down(route_room), np.minimum(room_at_ends, self.budget))
        self.routes = np.flatnonzero((room > 0) & plan.is_open[cargo])
        self.origin, self.destination = plan.origin[self.routes], plan.destination[self.routes]
        self.route_room, self.other_groups = room[self.routes], other_groups[self.routes]
        self.precision, tie_costs = FINE_PRECISION, plan.tie_costs
        if instance.moves_national_nurses or (instance.is_national and instance.demand_hinges):
            lightest = min([1, *(stock.settings.weight for stock in instance.stocks if stock.settings.weight)])
            self.precision, tie_costs = COARSE_PRECISION * lightest, COARSE_TIES * lightest * tie_costs
        self.unit_costs = (plan.unit_costs(self.commodity) + tie_costs)[self.routes]

    def hospital_costs(self, sent: np.ndarray, received: np.ndarray, only_today: bool = False) -> np.ndarray:
        """Each hospital's cost from this day on, with the penalty for its breaches, at each row of totals."""
        days = slice(self.day, self.day + 1 if only_today else None)
        assessment = self.plan.assess_other_totals(self.cargo, days, sent, received)
        costs, lasting = assessment.costs, np.zeros(assessment.costs.shape)
        if self.rest_is_final:
            for breach in assessment.breaches:
                lasting += breach.sum(axis=-1)
        elif self.plan.grain < 1:
            # Costs are straight between whole patients, so a steep one would turn a whole patient away for a sliver.
            for breach in assessment.breaches:
                costs = costs + self.dearest_day * SOFT_PENALTY * breach.sum(axis=-1)
        else:
            # With stocks, the assessment covers every day.
            covered = slice(None) if self.plan.instance.stocks else days
            for bed_type, harm in enumerate(assessment.harm):
                costs = costs + HARM_PENALTY * harm.sum(axis=-1)
                lasting += np.maximum(harm - self._received_later[bed_type, :, covered], 0).sum(axis=-1)
            for overdrawn in assessment.overdrawn:
                costs = costs + self.dearest_day * SOFT_PENALTY * overdrawn.sum(axis=-1)
        # The slightest lasting breach would have moves taken back, so it costs at least a whole patient-day's penalty.
        return costs + self.dearest_day * HARD_PENALTY * (lasting + (lasting > SLACK))

    @cached_property
    def _received_later(self) -> np.ndarray:
        """The part of each census that later days bring in, and so could still turn away."""
        plan, later = self.plan, slice(self.day + 1, None)
        census = np.zeros(plan.census.shape)
        for footprint, received in zip(plan.instance.footprint, plan.received[:, :, later], strict=False):
            if received.any():
                census[..., later] += beds_held(footprint, received)
        return census

    def on_all_routes(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts on the day's routes, as amounts on all the plan's."""
        everywhere = np.zeros(len(self.plan.routes))
        everywhere[self.routes] = amounts
        return everywhere

    def _apply_caps(self) -> None:
        """Lowers the day's bounds to what each cap leaves, once the rest of the plan is counted."""
        instance = self.plan.instance
        for cap in instance.caps:
            patients = self.plan.totals(cap.side)[: instance.groups]
            unused = (cap.most - cap.counted(patients))[:, self.day if cap.by_day else 0] + SLACK
            being_replanned = patients[self.cargo, :, self.day]
            if not cap.by_hospital:
                self.budget = min(self.budget, unused[0] + being_replanned.sum())
            elif cap.side == "sent":
                self.sendable = np.minimum(self.sendable, unused + being_replanned)
            else:
                self.receivable = np.minimum(self.receivable, unused + being_replanned)

    def _is_full(self) -> np.ndarray | bool:
        """Whether one patient would do harm today, whatever else is planned for the day. Such routes are left out."""
        plan, instance = self.plan, self.plan.instance
        if not self.commodity.is_patients or instance.census_ceiling is None or plan.grain < 1:
            return False
        first_bed = instance.footprint[self.cargo, :, :1]
        with_only_one = plan.census[:, :, self.day] + first_bed * (1 - self.present_received)
        return ((with_only_one > instance.census_ceiling[:, :, self.day] + TOLERANCE) & (first_bed > 0)).any(axis=0)

    def _might_gain_by_sending(self) -> np.ndarray | bool:
        """Most hospitals have no reason to send against overflow, and leaving their routes out keeps the day small."""
        if not (self.commodity.is_patients and self.plan.instance.minimises_overflow):
            return True
        sent, received = self.present_sent, self.present_received
        cost_now, cost_with_one_more = self.hospital_costs(np.array([sent, sent + 1]), np.array([received, received]))
        might_gain = (sent > 0) | (cost_with_one_more < cost_now)
        if self.commodity.costs.smooth:
            yesterday_to_tomorrow = slice(max(self.day - 1, 0), self.day + 2)
            might_gain |= self.plan.sent[self.commodity.cargoes, :, yesterday_to_tomorrow].any(axis=(0, 2))
        return might_gain
