"""Solves the linear relaxation, which gives the bound, the prices and the plan that all later steps start from."""

from dataclasses import dataclass

import numpy as np

from surgeflow.models.optimise import rules
from surgeflow.models.optimise.arcs import arc_codes, arcs_on, candidate_routes, paired
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.engines import Method, Solution, optimum
from surgeflow.models.optimise.formulation import Formulation
from surgeflow.models.optimise.stocks import add_stock
from surgeflow.models.optimise.terms import Terms
from surgeflow.models.problem import Moves

# A cost per move too small to change the objective. It picks the optimum with the fewest moves, and spares the
# simplex method long walks among equal ones.
NUDGE = 1e-6
# The shortest of equal plans is sought on every arc up to this many, and beyond it on each sender's nearest.
MOST_SHORTENING_ARCS, NEAREST_RECEIVERS = 8000, 8
# From this many census rows on, the simplex method loses its way in a balance objective or in care paths.
BARRIER_SIZE = 2000
# Building cannot be interrupted, and a larger matrix would take several gigabytes.
MOST_ENTRIES, BUILDING_SECONDS_PER_ENTRY = 30_000_000, 2e-7


def formulate(terms: Terms, arcs: Moves | None, exact: bool = False, discrete: bool = False) -> Formulation:
    """`exact` pays for smoothness route by route, and `discrete` adds the rules that need integers."""
    model = Formulation(terms, arcs)
    # Smoothness would double the barrier method's time for a small part of the bound, so there it is left to rounding.
    smoothness = [rules.route_smoothness] if exact else [] if _needs_barrier(terms) else [rules.total_smoothness]
    for rule in (*rules.LINEAR_RULES, *smoothness, *(rules.DISCRETE_RULES if discrete else ())):
        rule(model)
    for cargo, stock in enumerate(terms.stocks, terms.groups):
        add_stock(model, cargo, stock, discrete)
    return model


def can_pool(terms: Terms) -> bool:
    return (
        terms.network.listed is None
        and terms.settings.rules.max_per_route_day is None
        and not any(layer.costs.km for layer in terms.layers)
    )


def route_lengths(terms: Terms, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
    """Lengths from 0 to 1 for breaking ties, where an unknown length counts as the longest."""
    lengths = terms.network.km(origin, destination)
    return np.nan_to_num(lengths / np.nanmax(lengths, initial=1.0), nan=1.0)


def bed_values(terms: Terms, prices: np.ndarray) -> np.ndarray | None:
    """By bed type and hospital, how fast the overflow objective falls as a bed is added on every day."""
    if not terms.overflow_cost or terms.stocks or terms.settings.costs.load:
        return None
    # Where no harm pins a hospital to its own census, a bed saves its own overflow but makes no room.
    daily = np.clip(prices, 0, np.where(terms.baseline > terms.limit, 1, np.inf))
    return daily.sum(axis=2) * (1 - terms.settings.rules.cushion)


@dataclass(frozen=True)
class Relaxed:
    """A fractional plan, with a bound for the whole problem. A rough one may slightly break the rules."""

    moves: Moves
    bound: float
    bed_values: np.ndarray | None
    rough: bool = False


@dataclass(frozen=True)
class Relaxation:
    model: Formulation
    solution: Solution
    nudged: np.ndarray  # the variables that carry the nudge

    @property
    def bound(self) -> float:
        """The optimum, less the most that the nudge can have added to it."""
        program, duals = self.model.program, self.solution.duals
        nudge = np.clip(NUDGE - program.reduced_costs(duals)[self.nudged], 0, NUDGE)
        return self.solution.bound - float(np.sum(nudge * program.upper[self.nudged]))

    def moves(self) -> Moves:
        values, model = self.solution.values, self.model
        return paired(values[model.sent], values[model.received]) if model.pooled else model.moves(values)

    def relaxed(self, clock: Clock) -> Relaxed:
        bound, prices = self.bound, -self.solution.duals[self.model.census_rows]
        return Relaxed(self._shortest_moves(clock), bound, bed_values(self.model.terms, prices))

    def _shortest_moves(self, clock: Clock) -> Moves:
        """Of the optimal plans, one that travels the least. This uses up the model."""
        model, program, moves = self.model, self.model.program, self.moves()
        terms, values, duals = model.terms, self.solution.values, self.solution.duals
        if not (len(moves) and terms.network.has_distances):
            return moves
        program.keep_optimal(values, duals)
        if terms.settings.objective == "balance":
            # Other totals are rarely as well balanced, and searching for them costs more than the solve did.
            for totals, amounts in zip((model.sent, model.received), moves.totals(terms.shape), strict=True):
                program.fix(totals, amounts)
            program.release(model.census_rows)
        if model.pooled:
            model.add_routes(self._open_arcs(moves))
        program.cost[model.flow] = route_lengths(terms, model.arcs.origin, model.arcs.destination)
        solution = optimum(program, clock)
        return moves if solution is None else model.moves(solution.values)

    def _open_arcs(self, moves: Moves) -> Moves:
        model, terms = self.model, self.model.terms
        sends, takes = (model.program.upper[totals] > 0 for totals in (model.sent, model.received))
        arcs = arcs_on(terms, candidate_routes(terms, moves), sends, takes)
        if len(arcs) <= MOST_SHORTENING_ARCS:
            return arcs
        sender = model.sent[arcs.cargo, arcs.origin, arcs.day]
        order = np.lexsort((route_lengths(terms, arcs.origin, arcs.destination), sender))
        arcs, sender = arcs[order], sender[order]
        near = np.arange(len(arcs)) - np.searchsorted(sender, sender) < NEAREST_RECEIVERS
        paired_arcs = np.isin(arc_codes(terms, arcs), arc_codes(terms, moves))
        return arcs[near | paired_arcs]


def relax(terms: Terms, clock: Clock, nudge: bool = True) -> Relaxation | None:
    """None if the model is too large to build, or time runs out."""
    routes = np.empty(0, dtype=int) if can_pool(terms) else terms.network.routes()
    entries = terms.shape[2] * (2 * terms.shape[1] * np.count_nonzero(terms.footprint) + 2 * len(routes))
    if entries > MOST_ENTRIES or not clock.allows(entries * BUILDING_SECONDS_PER_ENTRY):
        return None
    arcs = None if can_pool(terms) else arcs_on(terms, routes)
    return solve_nudged(formulate(terms, arcs), clock, nudge=nudge)


def solve_nudged(
    model: Formulation, clock: Clock, method: Method | None = None, nudge: bool = True
) -> Relaxation | None:
    free = [model.sent[layer.cargoes].ravel() for layer in model.terms.layers if nudge and not layer.costs.sent]
    nudged = np.concatenate([np.empty(0, dtype=int), *free])
    model.program.cost[nudged] += NUDGE
    solution = optimum(model.program, clock, method or _method(model))
    return Relaxation(model, solution, nudged) if solution else None


def _needs_barrier(terms: Terms) -> bool:
    tangled = terms.settings.objective == "balance" or len(terms.capacity) > 1
    return tangled and terms.settings.move_patients and terms.capacity.size >= BARRIER_SIZE


def _method(model: Formulation) -> Method:
    """The quickest for each kind of model, as measured on the built-in cases."""
    terms = model.terms
    if _needs_barrier(terms):
        return "barrier"
    if not model.pooled and terms.settings.objective == "overflow":
        return "primal"
    simple = terms.overflow_cost and terms.shape[0] == 1 and not terms.smooths
    return "plain dual" if simple else "dual"
