"""Takes moves back from a plan until it breaks no rule."""

import numpy as np

from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.problem import Moves

ROUNDS_PER_DOUBLING = 50


def repaired(instance: Instance, moves: Moves) -> WorkingPlan:
    """A solver's plan, less what the solver's tolerances let through."""
    plan = WorkingPlan(instance, moves, grain=1 if instance.settings.whole_patients else TOLERANCE)
    repair(plan)
    return plan


def repair(plan: WorkingPlan) -> None:
    """It ends, as each round takes back some flow, and a plan with no moves breaks no rule."""
    rounds = 0
    while (excess := _flows_to_take_back(plan)).any():
        # Two hospitals that lend to each other can pass a sliver of a shortfall to and fro, so the slivers grow.
        rounds += 1
        least = min(plan.grain * 2 ** min(rounds // ROUNDS_PER_DOUBLING, 20), 1)
        excess[(excess > 0) & (excess < least)] = least
        for cargo, day in np.argwhere(excess.any(axis=1)):
            plan.set_day(cargo, day, np.maximum(plan.flow[cargo, :, day] - excess[cargo, :, day], 0))


def below_minimum(instance: Instance, patients_on_routes: np.ndarray) -> np.ndarray:
    return (patients_on_routes > 0) & (patients_on_routes < instance.limits.fewest_per_route - TOLERANCE)


def _flows_to_take_back(plan: WorkingPlan) -> np.ndarray:
    """Shaped as the plan's flows. One kind of fault is mended at a time, as that may mend the others too."""
    for find_excess in (_transfers_too_small, _flows_over_route_cap, _flows_over_caps, _causes_of_breaches):
        if (excess := find_excess(plan)).any():
            break
    return excess


def _transfers_too_small(plan: WorkingPlan) -> np.ndarray:
    groups, excess = plan.instance.groups, np.zeros(plan.flow.shape)
    excess[:groups] = plan.flow[:groups] * below_minimum(plan.instance, plan.flow[:groups].sum(axis=0))
    return excess


def _flows_over_route_cap(plan: WorkingPlan) -> np.ndarray:
    """On each route and day, the groups that come last give way."""
    patients, excess = plan.flow[: plan.instance.groups], np.zeros(plan.flow.shape)
    if (most := plan.instance.limits.most_per_route) < np.inf:
        surplus = np.cumsum(patients, axis=0) - most
        excess[: len(patients)] = np.minimum(plan.round_up(surplus - TOLERANCE / 2), patients) * (surplus > TOLERANCE)
    return excess


def _flows_over_caps(plan: WorkingPlan) -> np.ndarray:
    """For each cap that is exceeded, just enough of the flows that it counts."""
    instance, excess = plan.instance, np.zeros(plan.flow.shape)
    for cap in instance.caps:
        surplus = cap.counted(plan.totals(cap.side)[: instance.groups]) - cap.most
        counted_at = plan.origin if cap.side == "sent" else plan.destination
        for hospital, day in np.argwhere(surplus > TOLERANCE):
            routes = np.flatnonzero(counted_at == hospital) if cap.by_hospital else np.arange(len(counted_at))
            days = np.array([day]) if cap.by_day else np.arange(instance.days)
            counted = np.ix_(np.arange(instance.groups), routes, days)
            flows = plan.flow[counted]
            taken_before = np.cumsum(flows).reshape(flows.shape) - flows
            to_take = plan.round_up(surplus[hospital, day] - TOLERANCE / 2)
            excess[counted] = np.maximum(excess[counted], np.clip(to_take - taken_before, 0, flows))
    return excess


def _causes_of_breaches(plan: WorkingPlan) -> np.ndarray:
    """For each hospital's first breach of each kind, as much of the last move that can have caused it."""
    instance, assessment, excess = plan.instance, plan.assess(), np.zeros(plan.flow.shape)
    for bed_type, harm in enumerate(assessment.harm):
        for hospital, day, amount in _first_breaches(plan, harm):
            routes_in = np.flatnonzero(plan.destination == hospital)
            still_in_that_bed = instance.footprint[:, bed_type, None, day::-1] > 0
            group, route, move_day = _latest(plan.flow[: instance.groups, routes_in, : day + 1] * still_in_that_bed)
            excess[group, routes_in[route], move_day] = amount
    for cargo, overdrawn in enumerate(assessment.overdrawn, instance.groups):
        for hospital, day, amount in _first_breaches(plan, overdrawn):
            routes_out = np.flatnonzero(plan.origin == hospital)
            _, route, move_day = _latest(plan.flow[cargo : cargo + 1, routes_out, : day + 1])
            excess[cargo, routes_out[route], move_day] = amount
    return excess


def _first_breaches(plan: WorkingPlan, breach: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
    """Each hospital with a breach, its first day with one, and that breach rounded up to the plan's grain."""
    breached = breach > TOLERANCE
    first_day = breached.argmax(axis=1)
    return [
        (hospital, first_day[hospital], plan.round_up(breach[hospital, first_day[hospital]] - TOLERANCE / 2))
        for hospital in np.flatnonzero(breached.any(axis=1)).tolist()
    ]


def _latest(flow: np.ndarray) -> tuple[int, int, int]:
    """The cargo, route and day of a positive flow on the last day that has one."""
    day, cargo, route = np.argwhere(flow.transpose(2, 0, 1) > 0)[-1]
    return cargo, route, day
