"""From a problem to a valid plan and a proven bound, within the time limit.

1. Relax: drop the integers and the either-or rules. That gives the bound and a fractional plan.
2. Fix each either-or choice, the surge tiers among them, as that plan suggests, and relax again.
3. Round the plan to whole patients day by day, or else route the fractional plan exactly.
4. Search a small problem by branch and bound, if the gap is still open.
"""

from dataclasses import replace

import numpy as np

from surgeflow.models.optimise import either_or
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.exact_models import route_fractional_plan, search_integer_model, target_gap
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.optimise.gradient.gradient_method import ApproximatePlan
from surgeflow.models.optimise.incumbent import Incumbent
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan, bed_values, solve_relaxation
from surgeflow.models.optimise.rounding.repair import repaired
from surgeflow.models.optimise.rounding.whole_plan import improve, rounded_finely, rounded_to_whole
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.optimise.tier_rounding import fix_tiers
from surgeflow.models.optimise.tiers.schedules import least_schedule
from surgeflow.models.problem import Moves, Plan, Problem

# The last of the time is for leaving with a valid plan, which takes longer the more census rows there are.
CLOSING_SECONDS_PER_ROW = 6e-6
# With tiers, the share of the time that the plan of transfers alone may take.
TRANSFERS_ALONE_SHARE = 0.35


def solve(problem: Problem) -> Plan:
    if problem.tiers is not None:
        return four_outcomes(problem)["both"]
    clock = Clock.started(problem.settings.solver.time_limit)
    return _solve(_no_moves(Instance.of(problem)), clock)


def four_outcomes(problem: Problem) -> dict[str, Plan]:
    """The plans for "nothing", "transfers", "beds" and "both" of a problem with tiers, within one time limit.

    Each is a valid plan of the problem, with a bound for plans of its own kind. The first two open only the tiers that
    are under notice. The search for the last starts from the others, so it never costs more than they do.
    """
    if problem.tiers is None:
        raise ValueError("The four outcomes need a problem with surge tiers.")
    clock, instance = Clock.started(problem.settings.solver.time_limit), Instance.of(problem)
    under_notice = least_schedule(problem.tiers)
    without_beds, with_beds = _no_moves(instance.with_opened(under_notice)), _no_moves(instance)
    best_without_moves = under_notice if with_beds.opened is None else with_beds.opened
    nothing = Plan(Moves.joined(), without_beds.objective, without_beds.objective, None, False, under_notice)
    beds = Plan(Moves.joined(), with_beds.objective, with_beds.objective, None, False, best_without_moves)
    transfers = _solve(without_beds, clock.share(TRANSFERS_ALONE_SHARE))

    if not instance.sendable[: instance.groups].any():
        # No move can change a census, so the best tiers are already known.
        with_beds = _no_moves(instance.with_opened(best_without_moves))
    with_beds.offer_plan(WorkingPlan(with_beds.instance, transfers.moves))
    both = _solve(with_beds, clock)
    return {
        "nothing": nothing,
        "transfers": replace(transfers, opened=under_notice, bed_values=None),
        "beds": beds,
        "both": replace(both, opened=best_without_moves if both.opened is None else both.opened, bed_values=None),
    }


def relaxed_optimum(problem: Problem) -> float:
    """The optimum of the linear relaxation, which is what bed values are rates of. NaN if time runs out.

    It is a lower bound on every plan, but for a millionth for each move where `costs.sent` is 0.
    """
    solved = solve_relaxation(Instance.of(problem), Clock.started(problem.settings.solver.time_limit))
    return solved.solution.bound if solved else np.nan


def _no_moves(instance: Instance) -> Incumbent:
    return Incumbent(instance, target_gap(instance))


def _solve(incumbent: Incumbent, whole_time: Clock) -> Plan:
    instance = incumbent.instance
    clock = whole_time.share(0.95, CLOSING_SECONDS_PER_ROW * instance.capacity.size)
    worth_of_beds, fractional_objective = None, None
    if not instance.settings.move_patients and not instance.stocks:
        incumbent.offer_bound(incumbent.objective)
    elif fractional := _relax(instance, clock.share(_relaxation_share(instance))):
        incumbent.offer_bound(fractional.bound)
        worth_of_beds = bed_values(instance, fractional.census_prices)
        restricted, fractional = _fix_either_or_choices(instance, fractional, clock.share(0.75))
        fractional_objective = WorkingPlan(restricted, fractional.moves).objective(smooth_by_route=False)
        _offer_valid_plans(incumbent, restricted, fractional, clock)
    else:
        # With no plan to go by, the rounding builds one from nothing.
        restricted = instance if incumbent.opened is None else instance.with_opened(incumbent.opened)
        restricted = either_or.fix_senders_and_receivers(restricted, _senders_by_overflow(restricted))
        incumbent.offer_plan(rounded_to_whole(restricted, Moves.joined(), clock))
    search_integer_model(incumbent, clock)
    _bound_the_setup_cost(incumbent, clock)

    moves, objective, bound = incumbent.moves, incumbent.objective, incumbent.bound
    rounding_cost = None
    if instance.settings.whole_patients and fractional_objective is not None:
        rounding_cost = max(objective - max(fractional_objective, bound), 0)
    return Plan(moves, objective, bound, worth_of_beds, whole_time.ran_out, incumbent.opened, rounding_cost)


def _relaxation_share(instance: Instance) -> float:
    """The most of the time that the first relaxation may take.

    Tiers need more relaxations after it. So do a nation's stocks, which also take long to round, and a day that is left
    unrounded loses far more than a shorter relaxation does.
    """
    if instance.tiers is not None:
        return 0.4
    return 0.45 if instance.stocks and instance.is_national else 0.75


def _relax(instance: Instance, clock: Clock, earlier: ApproximatePlan | None = None) -> FractionalPlan | None:
    if gradient_method.suits(instance):
        return gradient_method.relax(instance, clock, earlier)
    solved = solve_relaxation(instance, clock)
    return solved.fractional_plan(clock) if solved else None


def _fix_either_or_choices(instance: Instance, plan: FractionalPlan, clock: Clock) -> tuple[Instance, FractionalPlan]:
    """An instance in which every linear plan meets the either-or rules, minimum sizes aside, and such a plan."""
    if instance.tiers is not None:
        instance, plan = fix_tiers(instance, instance.tiers, plan, _relax, clock)
    no_plan = replace(plan, moves=Moves.joined())
    restricted = either_or.fix_senders_and_receivers(instance, plan.moves)
    if not plan.approximate:
        # Otherwise the stocks are planned again once the census is known.
        restricted = either_or.fix_lenders(restricted, plan.moves)
    if restricted is not instance:
        plan = _relax(restricted, clock) or no_plan
    restricted, moves = either_or.fix_pairs(restricted, plan.moves, clock)
    return restricted, replace(plan, moves=moves)


def _offer_valid_plans(incumbent: Incumbent, instance: Instance, plan: FractionalPlan, clock: Clock) -> None:
    """Turns a fractional plan into plans that meet every rule."""
    if instance.stocks_need_replanning and isinstance(plan, ApproximatePlan):
        incumbent.offer_plan(_rounded_patients_first(instance, plan, clock))
    elif plan.approximate or _needs_whole_amounts(instance):
        incumbent.offer_plan(_rounded(instance, plan.moves, clock))
    if not instance.settings.whole_patients and not plan.approximate:
        incumbent.offer_plan(repaired(instance, plan.moves))
        route_fractional_plan(incumbent, instance, plan.moves, clock)


def _needs_whole_amounts(instance: Instance) -> bool:
    """Only that rounding can meet a minimum size, so it is tried for fractional plans as well."""
    return instance.settings.whole_patients or instance.limits.fewest_per_route > 0


def _rounded(instance: Instance, moves: Moves, clock: Clock) -> WorkingPlan:
    return (rounded_to_whole if _needs_whole_amounts(instance) else rounded_finely)(instance, moves, clock)


def _rounded_patients_first(instance: Instance, plan: ApproximatePlan, clock: Clock) -> WorkingPlan:
    """Rounds the patients at the stocks' prices, and then plans the stocks anew for that census.

    Against the stocks' own moves, which fit the fractional census exactly, any rounding up would look like a shortage.
    For a fixed census, the keep-your-own rule is also linear.
    """
    transfers = plan.moves[instance.commodities[0].includes(plan.moves.cargo)]
    patients_alone = instance.patients_alone(plan.demand_prices, WorkingPlan(instance, transfers).census)
    patients = _rounded(patients_alone, transfers, clock.share(0.25))
    stocks_alone = instance.stocks_alone(patients.census)
    relaxed = _relax(stocks_alone, clock.share(0.45), plan if instance.moves_national_nurses else None)
    stocks = _rounded(stocks_alone, relaxed.moves if relaxed else Moves.joined(), clock)
    moves = Moves.joined(patients.moves(), stocks.moves())
    together = WorkingPlan(instance, moves, np.union1d(patients.routes, instance.routes_of(moves)))
    if instance.settings.whole_patients:
        # Whole nurses leave some to spare here and there, which patients can now use.
        improve(together, clock, only_patients=True)
    return together


def _bound_the_setup_cost(incumbent: Incumbent, clock: Clock) -> None:
    """The first relaxation leaves that cost out, so that its prices are those of beds."""
    instance = incumbent.instance
    pays_setup = instance.limits.costs.setup and instance.settings.move_patients
    fractional = replace(instance, settings=instance.settings.model_copy(update={"whole_patients": False}))
    is_within_reach = instance.tiers is None and not gradient_method.suits(fractional)
    if pays_setup and is_within_reach and not incumbent.gap_is_closed:
        solved = solve_relaxation(instance, clock, with_setup=True)
        incumbent.offer_bound(solved.bound if solved else 0)


def _senders_by_overflow(instance: Instance) -> Moves:
    """Stand-in moves that mark each hospital as a sender on the days when it is over capacity."""
    hospital, day = np.nonzero((instance.baseline_census > instance.usable_beds).any(axis=0))
    return Moves(cargo=np.zeros_like(day), origin=hospital, destination=hospital, day=day, amount=np.ones(len(day)))
