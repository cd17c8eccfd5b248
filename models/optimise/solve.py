"""From a problem to a valid plan and a proven bound, within the time limit.

1. Relax: drop the integers and the either-or rules. That gives the bound and a fractional plan.
2. Fix each either-or choice as that plan suggests, and relax again.
3. Round the plan to whole patients day by day, or else route the fractional plan exactly.
4. Search a small problem by branch and bound, if the gap is still open.
"""

import numpy as np

from surgeflow.models.optimise import either_or, gradient_method
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.exact_models import route_fractional_plan, search_integer_model, target_gap
from surgeflow.models.optimise.incumbent import Incumbent
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan, solve_relaxation
from surgeflow.models.optimise.repair import repaired
from surgeflow.models.optimise.rounding import rounded_finely, rounded_to_whole
from surgeflow.models.problem import Moves, Plan, Problem

# The last of the time is for leaving with a valid plan, which takes longer the more census rows there are.
CLOSING_SECONDS_PER_ROW = 6e-6


def solve(problem: Problem) -> Plan:
    whole_time = Clock.started(problem.settings.solver.time_limit)
    instance = Instance.of(problem)
    clock = whole_time.share(0.95, CLOSING_SECONDS_PER_ROW * instance.capacity.size)
    incumbent = Incumbent(instance, target_gap(instance))

    fractional = _relax(instance, clock.share(0.75))
    if fractional is None:
        # With no plan to go by, the rounding builds one from nothing.
        restricted = either_or.fix_senders_and_receivers(instance, _senders_by_overflow(instance))
        incumbent.offer_plan(rounded_to_whole(restricted, Moves.joined(), clock))
    else:
        incumbent.offer_bound(fractional.bound)
        restricted, moves = _fix_either_or_choices(instance, fractional.moves, clock.share(0.75))
        _offer_valid_plans(incumbent, restricted, moves, fractional.approximate, clock)
    search_integer_model(incumbent, clock)

    bed_values = None if fractional is None else fractional.bed_values
    return Plan(incumbent.moves, incumbent.objective, incumbent.bound, bed_values, whole_time.ran_out)


def relaxed_optimum(problem: Problem) -> float:
    """The optimum of the linear relaxation, which is what bed values are rates of. NaN if time runs out.

    It is a lower bound on every plan, but for a millionth for each move where `costs.sent` is 0.
    """
    solved = solve_relaxation(Instance.of(problem), Clock.started(problem.settings.solver.time_limit))
    return solved.solution.bound if solved else np.nan


def _relax(instance: Instance, clock: Clock) -> FractionalPlan | None:
    if gradient_method.suits(instance):
        return gradient_method.relax(instance, clock)
    solved = solve_relaxation(instance, clock)
    return solved.fractional_plan(clock) if solved else None


def _fix_either_or_choices(instance: Instance, moves: Moves, clock: Clock) -> tuple[Instance, Moves]:
    """An instance in which every linear plan meets the either-or rules, minimum sizes aside, and such a plan."""
    restricted = either_or.fix_senders_and_receivers(instance, moves)
    restricted = either_or.fix_lenders(restricted, moves)
    if restricted is not instance:
        fractional = _relax(restricted, clock)
        moves = fractional.moves if fractional else Moves.joined()
    return either_or.fix_pairs(restricted, moves, clock)


def _offer_valid_plans(incumbent: Incumbent, instance: Instance, moves: Moves, approximate: bool, clock: Clock) -> None:
    """Turns fractional moves into plans that meet every rule."""
    whole = instance.settings.whole_patients
    # Only the rounding can meet a minimum size, so it is tried for fractional plans as well.
    if whole or instance.limits.fewest_per_route:
        incumbent.offer_plan(rounded_to_whole(instance, moves, clock))
    elif approximate:
        incumbent.offer_plan(rounded_finely(instance, moves, clock))
    if not whole and not approximate:
        incumbent.offer_plan(repaired(instance, moves))
        route_fractional_plan(incumbent, instance, moves, clock)


def _senders_by_overflow(instance: Instance) -> Moves:
    """Stand-in moves that mark each hospital as a sender on the days when it is over capacity."""
    hospital, day = np.nonzero((instance.baseline_census > instance.usable_beds).any(axis=0))
    return Moves(cargo=np.zeros_like(day), origin=hospital, destination=hospital, day=day, amount=np.ones(len(day)))
