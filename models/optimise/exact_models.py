"""Closes the gap with models that have a variable for each arc, where they are small enough to pay."""

import numpy as np

from surgeflow.config.settings.transfers import Solver
from surgeflow.models.optimise.arcs import arcs_on, candidate_routes, estimated_arc_count
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.either_or import fix_senders_and_receivers
from surgeflow.models.optimise.incumbent import Incumbent
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.program.engines import Method, branch_and_bound
from surgeflow.models.optimise.program.formulation import Formulation
from surgeflow.models.optimise.relaxation import TIE_BREAK_COST, formulate, solve_model, solve_relaxation
from surgeflow.models.optimise.rounding.repair import repaired
from surgeflow.models.optimise.rounding.whole_plan import improve
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.problem import Moves

# Sizes in arcs up to which the exact linear model, and a thorough search, are worth their time.
EXACT_ARCS, SEARCH_ARCS = 60_000, 4000
# Up to this size the exact answer comes at once, so a fractional plan does not stop short of it.
TINY_ARCS, TINY_GAP = 400, 2e-5
# In patient-days, a gap too small to be worth even a quick search.
NEGLIGIBLE_GAP = 0.04
# How many days a route may start early or end late, when it is free to smooth its flow.
SMOOTHING_DAYS = 4


def target_gap(instance: Instance) -> float:
    """The relative gap at which the solve may stop."""
    is_tiny_and_fractional = not instance.settings.whole_patients and estimated_arc_count(instance) <= TINY_ARCS
    return min(instance.settings.solver.gap, TINY_GAP) if is_tiny_and_fractional else instance.settings.solver.gap


def route_fractional_plan(incumbent: Incumbent, instance: Instance, moves: Moves, clock: Clock) -> None:
    """Solves the linear model that pays for smoothness route by route, on ever more arcs while the gap is open.

    1. The arcs between the hospital-days that send and receive in the moves, with those totals fixed.
    2. The best plan's routes, within a few days of those hospital-days.
    3. The best plan's routes, on every day.
    4. Every arc, which also gives a bound.
    """
    if instance.limits.fewest_per_route:
        return
    if instance.has_smoothness_cost and len(moves):
        sent, received = moves.totals(instance.shape)
        _route_fixed_totals(incumbent, instance, moves, clock)
        if not incumbent.gap_is_closed:
            sends, receives = np.array([sent > 0, received > 0]) @ instance.days_within(SMOOTHING_DAYS)
            arcs = arcs_on(instance, instance.routes_of(incumbent.moves), sends, receives)
            _solve_on_arcs(incumbent, instance, arcs, clock)
        if not incumbent.gap_is_closed:
            _solve_on_arcs(incumbent, instance, arcs_on(instance, instance.routes_of(incumbent.moves)), clock)
    if not incumbent.gap_is_closed and estimated_arc_count(instance) <= EXACT_ARCS:
        bound = _solve_on_arcs(incumbent, instance, arcs_on(instance, instance.routes()), clock)
        no_choice_is_fixed = instance is incumbent.instance
        if no_choice_is_fixed:
            incumbent.offer_bound(bound)

    may_be_due_to_tie_breaks = incumbent.objective - incumbent.bound <= TIE_BREAK_COST * instance.sendable.sum()
    if may_be_due_to_tie_breaks and not incumbent.gap_is_closed:
        solved = solve_relaxation(incumbent.instance, clock, break_ties=False)
        if solved:
            incumbent.offer_bound(solved.bound)


def search_integer_model(incumbent: Incumbent, clock: Clock) -> None:
    """Hands a small problem with integers whole to branch and bound, starting from the best plan."""
    instance, settings = incumbent.instance, incumbent.instance.settings
    either_or = _has_either_or_rule(instance)
    thorough = either_or or settings.solver.gap < Solver().gap
    small_enough = estimated_arc_count(instance) <= (SEARCH_ARCS if thorough else TINY_ARCS)
    if incumbent.gap_is_closed or not (either_or or settings.whole_patients) or not small_enough:
        return
    if not thorough and instance.minimises_overflow and incumbent.objective - incumbent.bound < NEGLIGIBLE_GAP:
        return
    routes = instance.routes()
    model = formulate(instance, arcs_on(instance, routes), smooth_by_route=True, with_integers=True)
    start = WorkingPlan(instance, incumbent.moves, routes)
    hint = dict(zip(model.flow.tolist(), start.flow[start.positions_of(model.arcs)].tolist(), strict=True))
    if incumbent.opened is not None:
        hint |= dict(zip(model.is_open.ravel().tolist(), incumbent.opened.ravel().astype(float).tolist(), strict=True))
    solution = branch_and_bound(model.program, clock.share(0.9), incumbent.target_gap, thorough, hint)
    if solution is None:
        return
    incumbent.offer_bound(solution.bound)

    # The search does not care how many moves a tie takes, so its choices are kept and the amounts are tidied.
    if settings.whole_patients:
        moves = model.moves(solution.values.round())
        plan = repaired(fix_senders_and_receivers(model.instance_with_tiers_of(solution.values), moves), moves)
        improve(plan, clock)
        incumbent.offer_plan(plan)
    else:
        choices = model.program.integers
        model.program.fix(choices, solution.values[choices].round())
        _offer_optimum(incumbent, model, clock)


def _has_either_or_rule(instance: Instance) -> bool:
    limits = instance.limits
    keeps_own_as_patients_move = instance.settings.move_patients and any(stock.keep_own for stock in instance.stocks)
    smooths_supplies = any(stock.consumed and stock.settings.costs.smooth for stock in instance.stocks)
    on_transfers = limits.fewest_per_route or limits.switch_days or limits.costs.setup
    return bool(on_transfers or keeps_own_as_patients_move or smooths_supplies or instance.tiers)


def _route_fixed_totals(incumbent: Incumbent, instance: Instance, moves: Moves, clock: Clock) -> None:
    """Offers the smoothest plan with the same daily totals as the moves, and of equal ones the shortest."""
    if not clock.left():
        return
    sent, received = moves.totals(instance.shape)
    arcs = arcs_on(instance, candidate_routes(instance, moves), sent > 0, received > 0)
    model = formulate(instance, arcs, smooth_by_route=True)
    model.program.fix(model.sent, sent)
    model.program.fix(model.received, received)
    if instance.network.has_distances:
        model.program.cost[model.flow] += TIE_BREAK_COST * instance.relative_lengths(arcs.origin, arcs.destination)
    _offer_optimum(incumbent, model, clock, "primal")


def _solve_on_arcs(incumbent: Incumbent, instance: Instance, arcs: Moves, clock: Clock) -> float:
    """Offers the best fractional plan on these arcs, and gives a bound on every plan that keeps to them."""
    if not clock.left():
        return 0
    return _offer_optimum(incumbent, formulate(instance, arcs, smooth_by_route=True), clock)


def _offer_optimum(incumbent: Incumbent, model: Formulation, clock: Clock, method: Method | None = None) -> float:
    """Gives the model's bound, or 0, below which no plan costs, if it was not solved."""
    solved = solve_model(model, clock, method)
    if solved is None:
        return 0
    incumbent.offer_plan(repaired(model.instance_with_tiers_of(solved.solution.values), solved.moves()))
    return solved.bound
