"""Solves the linear relaxation, which gives the bound, the prices and the plan that all later steps start from."""

from dataclasses import dataclass

import numpy as np

from surgeflow.models.optimise.arcs import arc_codes, arcs_on, candidate_routes
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.pairing import pair_totals
from surgeflow.models.optimise.program import constraints
from surgeflow.models.optimise.program.engines import Method, Solution, solve_linear
from surgeflow.models.optimise.program.formulation import Formulation
from surgeflow.models.optimise.program.stocks import add_stock
from surgeflow.models.optimise.tiers.outlook import PartOpenTiers, TierCosts
from surgeflow.models.problem import Moves

# A cost per move too small to change the objective. It picks the optimum with the fewest moves, and spares the
# simplex method long walks among equal ones.
TIE_BREAK_COST = 1e-6
# The shortest of equal plans is sought on every arc up to this many, and beyond it on each sender's nearest.
MOST_SHORTENING_ARCS, NEAREST_RECEIVERS = 8000, 8
# From this many census rows on, the simplex method loses its way in a balance objective or in care paths.
BARRIER_SIZE = 2000
# Building cannot be interrupted, and a larger matrix would take several gigabytes.
MOST_ENTRIES, BUILDING_SECONDS_PER_ENTRY = 30_000_000, 2e-7


@dataclass(frozen=True)
class FractionalPlan:
    """What relaxing an instance gives, by either method: moves, a bound for the instance, and prices."""

    moves: Moves
    bound: float
    census_prices: np.ndarray  # what one more patient would cost, by bed type, hospital and day
    tiers: PartOpenTiers | None
    approximate: bool  # then its moves may slightly break the rules


@dataclass(frozen=True)
class SolvedModel:
    """A linear model with its optimal solution."""

    model: Formulation
    solution: Solution
    tie_broken: np.ndarray  # by cargo, whether sending it was given the tie-break cost

    @property
    def bound(self) -> float:
        """A lower bound on the optimum without the tie-break cost, from the same duals.

        Taking that cost away lowers a variable's reduced cost by as much. Where this makes it negative, the dual
        objective falls by the shortfall times the most that can be sent. For a stock, that is the most for all the
        hospitals together on a day.
        """
        model, groups = self.model, self.model.instance.groups
        reduced_costs = model.program.reduced_costs(self.solution.duals)[model.sent]
        shortfall = np.clip(TIE_BREAK_COST - reduced_costs, 0, TIE_BREAK_COST) * self.tie_broken[:, None, None]
        loss = shortfall * model.instance.sendable
        return self.solution.bound - float(loss[:groups].sum() + loss[groups:].max(axis=1).sum())

    def moves(self) -> Moves:
        model, values = self.model, self.solution.values
        if model.pooled:
            return pair_totals(model.instance, values[model.sent], values[model.received])
        return model.moves(values)

    def fractional_plan(self, clock: Clock) -> FractionalPlan:
        """This uses up the model."""
        bound, census_prices = self.bound, -self.solution.duals[self.model.census_rows]
        tiers = self._part_open_tiers(census_prices)
        return FractionalPlan(self._shortest_moves(clock), bound, census_prices, tiers, approximate=False)

    def _part_open_tiers(self, census_prices: np.ndarray) -> PartOpenTiers | None:
        instance = self.model.instance
        if (tiers := instance.tiers) is None:
            return None
        worth = instance.usable_share * census_prices[tiers.bed_type, tiers.hospital]
        open_day = (tiers.daily_cost[:, None] - worth) * tiers.beds[:, None]
        opening = np.broadcast_to(tiers.opening_cost[:, None], open_day.shape)
        return PartOpenTiers(self.solution.values[self.model.is_open], TierCosts(open_day, opening))

    def _shortest_moves(self, clock: Clock) -> Moves:
        """Minimises sum(length * flow) over the optimal solutions, so that the objective stays as it is."""
        model, program, instance = self.model, self.model.program, self.model.instance
        moves = self.moves()
        # While tiers are still to be fixed, the plan is only a guide to them.
        if not (len(moves) and instance.network.has_distances) or instance.tiers is not None:
            return moves
        program.restrict_to_optimal_face(self.solution.values, self.solution.duals)
        if instance.settings.objective == "balance":
            # Other totals are rarely as well balanced, and searching for them costs more than the solve did.
            sent, received = moves.totals(instance.shape)
            program.fix(model.sent, sent)
            program.fix(model.received, received)
            program.drop_rows(model.census_rows)
        if model.pooled:
            model.add_routes(self._arcs_for_shortening(moves))
        program.cost[model.flow] = instance.relative_lengths(model.arcs.origin, model.arcs.destination)
        shortest = solve_linear(program, clock)
        return moves if shortest is None else model.moves(shortest.values)

    def _arcs_for_shortening(self, moves: Moves) -> Moves:
        """The arcs between totals that are not fixed at 0. Of too many, the shortest and those of the moves."""
        model, instance = self.model, self.model.instance
        sends, receives = model.program.upper[model.sent] > 0, model.program.upper[model.received] > 0
        arcs = arcs_on(instance, candidate_routes(instance, moves), sends, receives)
        if len(arcs) <= MOST_SHORTENING_ARCS:
            return arcs
        sender = model.sent[arcs.cargo, arcs.origin, arcs.day]
        by_sender_then_length = np.lexsort((instance.relative_lengths(arcs.origin, arcs.destination), sender))
        arcs, sender = arcs[by_sender_then_length], sender[by_sender_then_length]
        rank_within_sender = np.arange(len(arcs)) - np.searchsorted(sender, sender)
        in_use = np.isin(arc_codes(instance, arcs), arc_codes(instance, moves))
        return arcs[(rank_within_sender < NEAREST_RECEIVERS) | in_use]


def formulate(
    instance: Instance, arcs: Moves | None, smooth_by_route: bool = False, with_integers: bool = False
) -> Formulation:
    """The model on some arcs, or pooled. With every arc and both options it is exact, and otherwise a relaxation."""
    parts = [*constraints.LINEAR_PARTS]
    if smooth_by_route:
        parts.append(constraints.route_smoothness)
    elif not _leaves_smoothness_to_rounding(instance):
        parts.append(constraints.smoothness_of_totals)
    if with_integers:
        parts.extend(constraints.INTEGER_PARTS)

    model = Formulation(instance, arcs)
    for add_part in parts:
        add_part(model)
    for cargo, stock in enumerate(instance.stocks, instance.groups):
        add_stock(model, cargo, stock, with_integers)
    return model


def solve_relaxation(
    instance: Instance, clock: Clock, break_ties: bool = True, with_setup: bool = False
) -> SolvedModel | None:
    """Pooled, unless the instance needs routes. None if the model is too large to build, or time runs out."""
    routes = instance.routes() if instance.needs_routes else np.empty(0, dtype=int)
    # Sent and received each have an entry for each day of a stay, and each arc has one at both its ends.
    entries = 2 * instance.days * (instance.hospitals * np.count_nonzero(instance.footprint) + len(routes))
    if entries > MOST_ENTRIES or not clock.allows(entries * BUILDING_SECONDS_PER_ENTRY):
        return None
    arcs = arcs_on(instance, routes) if instance.needs_routes else None
    model = formulate(instance, arcs)
    if with_setup:
        constraints.setup_of_hospitals(model)
    return solve_model(model, clock, break_ties=break_ties)


def solve_model(
    model: Formulation, clock: Clock, method: Method | None = None, break_ties: bool = True
) -> SolvedModel | None:
    """Solves a linear model, with the tie-break cost on whatever is otherwise free to send."""
    instance = model.instance
    is_free = np.array([not instance.commodity_of(cargo).costs.sent for cargo in range(instance.shape[0])])
    tie_broken = is_free & break_ties
    model.program.cost[model.sent[tie_broken]] += TIE_BREAK_COST
    solution = solve_linear(model.program, clock, method or _quickest_method(model))
    return SolvedModel(model, solution, tie_broken) if solution else None


def bed_values(instance: Instance, census_prices: np.ndarray) -> np.ndarray | None:
    """By bed type and hospital, how fast the overflow objective falls as a bed is added on every day.

    That is the sum over days of the price of one more patient in the census, times the usable share of a bed.
    """
    if not instance.minimises_overflow or instance.stocks or instance.penalty_hinges:
        return None
    # Where no harm pins a hospital to its own census, a bed saves its own overflow but makes no room.
    highest_price = np.where(instance.baseline_census > instance.usable_beds, 1, np.inf)
    return np.clip(census_prices, 0, highest_price).sum(axis=2) * instance.usable_share


def _leaves_smoothness_to_rounding(instance: Instance) -> bool:
    """For a small part of the bound, it would double the barrier's time, and slow a setup cost's solves eightfold."""
    return _needs_barrier(instance) or (instance.limits.costs.setup > 0 and instance.capacity.size >= BARRIER_SIZE)


def _needs_barrier(instance: Instance) -> bool:
    stalls_the_simplex = instance.settings.objective == "balance" or len(instance.capacity) > 1
    return stalls_the_simplex and instance.settings.move_patients and instance.capacity.size >= BARRIER_SIZE


def _quickest_method(model: Formulation) -> Method:
    """As measured on the built-in cases."""
    instance = model.instance
    if _needs_barrier(instance):
        return "barrier"
    if not model.pooled and instance.settings.objective == "overflow":
        return "primal"
    one_cargo = instance.shape[0] == 1
    if instance.minimises_overflow and one_cargo and not instance.has_smoothness_cost:
        return "dual without presolve"
    return "dual"
