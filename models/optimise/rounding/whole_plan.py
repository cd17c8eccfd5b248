"""Makes a plan whole and valid: rounds it a day at a time, takes back what breaks a rule, then improves each day."""

import numpy as np

from surgeflow.models.optimise.arcs import candidate_routes
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.optimise.rounding.batches import batched_flows
from surgeflow.models.optimise.rounding.day_flow import cheapest_flows
from surgeflow.models.optimise.rounding.day_subproblem import DaySubproblem
from surgeflow.models.optimise.rounding.repair import below_minimum, repair
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.problem import Moves

# The first pass gains the most by far, so there are only as many as cover about this many census rows in all.
MOST_PASSES, ROWS_IN_ALL_PASSES = 8, 150_000
# A pass that improves the objective by less than this share is the last.
SMALL_IMPROVEMENT = 5e-4
# An approximate fractional plan is made exact by rounding it to this part of a patient.
FINE_GRAIN = 1 / 1024
TRIMMING_SWEEPS = 3


def rounded_to_whole(instance: Instance, moves: Moves, clock: Clock) -> WorkingPlan:
    """A valid plan in whole amounts, near the given one but free to take other routes."""
    plan = WorkingPlan(instance, moves, candidate_routes(instance, moves))
    # A pass is slow for a nation with stocks, so it is left out if little was lost.
    passes_are_slow = instance.is_national and (instance.stocks or instance.demand_hinges)
    good_enough = (1 + instance.settings.solver.gap) * plan.objective() if passes_are_slow else None
    _round_day_by_day(plan, clock)
    if good_enough is None or plan.objective() > good_enough:
        improve(plan, clock)
    return plan


def rounded_finely(instance: Instance, moves: Moves, clock: Clock) -> WorkingPlan:
    """A valid fractional plan from an approximate one, on its own routes unless those were only a pairing of totals."""
    routes = None if instance.needs_routes else candidate_routes(instance, moves)
    plan = WorkingPlan(instance, moves, routes, FINE_GRAIN)
    # The gradient method only prices harm, and smoothness on the totals. Otherwise replanning gains nothing.
    could_gain = instance.census_ceiling is not None or instance.has_smoothness_cost
    shares_route_cap = instance.groups > 1 and instance.limits.most_per_route < np.inf
    needs_replanning = could_gain or instance.caps or instance.stocks or shares_route_cap
    if instance.needs_routes and instance.minimises_overflow and not needs_replanning:
        _take_back_idle_moves(plan)
        return plan
    _round_day_by_day(plan, clock)
    if could_gain:
        improve(plan, clock)
    return plan


def improve(plan: WorkingPlan, clock: Clock, only_patients: bool = False) -> None:
    """Block coordinate descent on a valid plan: replans each day, and keeps what breaks no rule and costs less."""
    objective, instance = plan.objective(), plan.instance
    cargo_days = [(cargo, day) for cargo, day in _cargo_days(instance) if cargo < instance.groups or not only_patients]
    for _ in range(np.clip(ROWS_IN_ALL_PASSES // plan.census.size, 1, MOST_PASSES)):
        for cargo, day in cargo_days:
            if not clock.left():
                return
            present, proposed = plan.flow[cargo, :, day].copy(), _replanned(plan, cargo, day, rest_is_final=True)
            if np.array_equal(present, proposed):
                continue
            present_cost = _cost_that_a_day_affects(plan, cargo, day)
            plan.set_day(cargo, day, proposed)
            if _cost_that_a_day_affects(plan, cargo, day) >= present_cost - 1e-9:
                plan.set_day(cargo, day, present)
        last_objective, objective = objective, plan.objective()
        if last_objective - objective <= SMALL_IMPROVEMENT * objective:
            return


def _round_day_by_day(plan: WorkingPlan, clock: Clock) -> None:
    """Each day is solved against the rounded days before it and the fractional days after, which absorb its error."""
    left_over = np.zeros(plan.flow.shape[:2])
    for cargo, day in _cargo_days(plan.instance):
        if clock.left():
            plan.set_day(cargo, day, _replanned(plan, cargo, day, rest_is_final=False))
            continue
        # With no time left, flows are rounded down. A stock can wait, so what that leaves of it goes on a later day.
        wanted = plan.flow[cargo, :, day] + left_over[cargo] * (cargo >= plan.instance.groups)
        plan.set_day(cargo, day, plan.round_down(wanted))
        left_over[cargo] = np.maximum(wanted - plan.flow[cargo, :, day], 0)
    repair(plan)


def _take_back_idle_moves(plan: WorkingPlan) -> None:
    """Each sender keeps the patients for whom it has beds throughout their stay, which frees others to keep theirs."""
    instance = plan.instance
    free_up_to = np.min([threshold for threshold, _ in instance.overflow_hinges + instance.penalty_hinges], axis=0)
    for group, day in _cargo_days(instance) * TRIMMING_SWEEPS:
        stay, sent = instance.footprint[group, :, None, 1 : instance.days - day], plan.sent[group, :, day]
        room = np.maximum(free_up_to - plan.census, 0)[:, :, day + 1 :]
        fit = np.divide(room, stay, out=np.full(room.shape, np.inf), where=stay > 0).min(axis=(0, 2), initial=np.inf)
        share_still_sent = np.maximum(sent - fit, 0) / np.maximum(sent, TOLERANCE)
        flows = plan.flow[group, :, day] * share_still_sent[plan.origin]
        plan.set_day(group, day, flows * (flows >= plan.grain))
    repair(plan)


def _cargo_days(instance: Instance) -> list[tuple[int, int]]:
    """Each cargo and day with anything to send. Patients come before stocks, whose demand they set."""
    has_any = instance.sendable.sum(axis=1) > 0
    return [
        (cargo, day)
        for commodity in instance.commodities
        for day in range(instance.days)
        for cargo in range(commodity.cargoes.start, commodity.cargoes.stop)
        if has_any[cargo, day]
    ]


def _replanned(plan: WorkingPlan, cargo: int, day: int, rest_is_final: bool) -> np.ndarray:
    """The cargo's best flows on that day, on each of the plan's routes."""
    subproblem = DaySubproblem(plan, cargo, day, rest_is_final)
    in_batches = subproblem.commodity.is_patients and plan.instance.limits.fewest_per_route > 1
    return subproblem.on_all_routes(batched_flows(subproblem) if in_batches else cheapest_flows(subproblem))


def _cost_that_a_day_affects(plan: WorkingPlan, cargo: int, day: int) -> float:
    """The part of the objective that one day's moves can change, with its tie-breaks. Infinite if a rule is broken."""
    instance, assessment = plan.instance, plan.assess()
    patients = plan.flow[: instance.groups, :, day].sum(axis=0)
    if any(breach.max() > TOLERANCE for breach in assessment.breaches) or below_minimum(instance, patients).any():
        return np.inf
    yesterday_to_tomorrow = slice(max(day - 1, 0), day + 2)
    moving = plan.moving_cost(instance.commodity_of(cargo), yesterday_to_tomorrow)
    return float(assessment.costs.sum()) + moving + float(plan.tie_costs @ plan.flow[cargo, :, day])
