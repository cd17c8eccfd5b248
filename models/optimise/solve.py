"""From a problem to a valid plan and a proven bound, within the time limit.

The relaxation gives the bound and a fractional plan. That plan is narrowed to the either-or rules, then routed or
made whole. Exact models follow only while the gap is open, and only where they are small enough to pay.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from surgeflow.config.settings.transfers import Solver
from surgeflow.models.optimise import first_order, narrowing
from surgeflow.models.optimise.arcs import arcs_on, candidate_routes, routes_of
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.engines import search
from surgeflow.models.optimise.ledger import Ledger
from surgeflow.models.optimise.relaxation import NUDGE, Relaxed, formulate, relax, route_lengths, solve_nudged
from surgeflow.models.optimise.rounding import improve, made_valid, made_whole
from surgeflow.models.optimise.terms import TOLERANCE, Terms
from surgeflow.models.problem import Moves, Plan, Problem, relative_gap

# Sizes in arcs up to which the exact linear model, and SCIP's search, are worth their time.
EXACT_ARCS, SEARCH_ARCS = 60_000, 4000
# Up to this size the exact answer comes at once, so a fractional plan does not stop short of it.
TINY_ARCS, TINY_GAP = 400, 2e-5
# How many days a route may start early or end late, when it is free to smooth its flow.
SMOOTHING_DAYS = 4
# A rough fractional plan is tidied by rounding it to this part of a patient.
FINE_GRAIN = 1 / 1024
CLOSING_SECONDS_PER_ROW = 6e-6


def solve(problem: Problem) -> Plan:
    clock = Clock.started(problem.settings.solver.time_limit)
    terms = Terms.of(problem)
    # The last of the time is for leaving with a valid plan.
    work = clock.share(0.95, CLOSING_SECONDS_PER_ROW * terms.capacity.size)
    best = _Best(terms)
    relaxed = _relaxed(terms, work.share(0.75))
    if relaxed:
        best.prove(relaxed.bound)
    narrowed, moves = _narrowed(terms, relaxed.moves if relaxed else None, work.share(0.75))
    if terms.settings.whole_patients or terms.settings.rules.min_transfer or not relaxed:
        best.offer(made_whole(narrowed, moves, work))
    elif relaxed.rough:
        best.offer(made_whole(narrowed, moves, work, FINE_GRAIN))
    if not terms.settings.whole_patients and relaxed and not relaxed.rough:
        best.offer(made_valid(narrowed, moves))
        _route_exactly(best, narrowed, moves, work)
    _search(best, work)
    return Plan(best.moves, best.objective, best.bound, relaxed.bed_values if relaxed else None, clock.ran_out)


def relaxed_optimum(problem: Problem) -> float:
    """The optimum of the linear relaxation, which is what bed values are rates of. NaN if time runs out."""
    relaxation = relax(Terms.of(problem), Clock.started(problem.settings.solver.time_limit))
    return relaxation.solution.bound if relaxation else np.nan


class _Best:
    """The best valid plan and the best bound so far. Sending nobody is always valid."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.moves = terms, Moves.joined()
        self.objective = made_valid(terms, self.moves).objective()
        self.gap = terms.settings.solver.gap
        if not terms.settings.whole_patients and _arc_count(terms) <= TINY_ARCS:
            self.gap = min(self.gap, TINY_GAP)
        # No plan has less overflow than the system as a whole.
        self.bound = terms.overflow_cost * float(np.maximum((terms.baseline - terms.limit).sum(axis=1), 0).sum())

    @property
    def proven(self) -> bool:
        return relative_gap(self.objective, self.bound) <= self.gap

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def offer(self, ledger: Ledger) -> None:
        if (objective := ledger.objective()) < self.objective - TOLERANCE / 100:
            self.moves, self.objective = ledger.moves(), objective


def _relaxed(terms: Terms, clock: Clock) -> Relaxed | None:
    if first_order.suits(terms):
        return first_order.relax_large(terms, clock)
    relaxation = relax(terms, clock)
    return relaxation.relaxed(clock) if relaxation else None


def _narrowed(terms: Terms, moves: Moves | None, clock: Clock) -> tuple[Terms, Moves]:
    """Terms under which every linear plan meets the either-or rules, minimum sizes aside, and such a plan."""
    if moves is None:
        # With no plan to go by, the hospitals over capacity are the senders.
        hospital, day = np.nonzero((terms.baseline > terms.limit).any(axis=0))
        sketch = Moves(0 * day, hospital, hospital, day, np.ones(len(day)))
        return narrowing.with_roles(terms, sketch), Moves.joined()
    narrowed = narrowing.with_own_kept(narrowing.with_roles(terms, moves), moves)
    if narrowed is not terms:
        relaxed = _relaxed(narrowed, clock)
        moves = relaxed.moves if relaxed else Moves.joined()
    return narrowing.with_few_pairs(narrowed, moves, clock)


def _route_exactly(best: _Best, terms: Terms, moves: Moves, clock: Clock) -> None:
    """Pays for smoothness route by route, on ever more arcs while the gap is open."""
    if terms.settings.rules.min_transfer:
        return
    if terms.smooths and len(moves):
        sent, received = moves.totals(terms.shape)
        active = arcs_on(terms, candidate_routes(terms, moves), sent > 0, received > 0)
        _solve_on(best, terms, active, clock, (sent, received))
        if not best.proven:
            near = maximum_filter1d([sent > 0, received > 0], 2 * SMOOTHING_DAYS + 1)
            _solve_on(best, terms, arcs_on(terms, routes_of(terms, best.moves), *near), clock)
        if not best.proven:
            _solve_on(best, terms, arcs_on(terms, routes_of(terms, best.moves)), clock)
    if not best.proven and _arc_count(terms) <= EXACT_ARCS:
        bound = _solve_on(best, terms, arcs_on(terms, terms.network.routes()), clock)
        best.prove(bound if terms is best.terms else 0)
    if not best.proven and best.objective - best.bound <= NUDGE * terms.sendable.sum():
        # So small a gap may be the nudge's own doing.
        plain = relax(best.terms, clock, nudge=False)
        best.prove(plain.bound if plain else 0)


def _solve_on(best: _Best, terms: Terms, arcs: Moves, clock: Clock, totals: tuple[np.ndarray, ...] = ()) -> float:
    """Offers the best plan on these arcs, and gives its bound on them."""
    if not clock.left():
        return 0
    model = formulate(terms, arcs, exact=True)
    for variables, amounts in zip((model.sent, model.received), totals, strict=False):
        model.program.fix(variables, amounts)
    if totals and terms.network.has_distances:
        model.program.cost[model.flow] += NUDGE * route_lengths(terms, arcs.origin, arcs.destination)
    if (relaxation := solve_nudged(model, clock, "primal" if totals else None)) is None:
        return 0
    best.offer(made_valid(terms, relaxation.moves()))
    return relaxation.bound


def _search(best: _Best, clock: Clock) -> None:
    """Hands a small problem with integers whole to SCIP, starting from the best plan."""
    terms, settings = best.terms, best.terms.settings
    either_or = settings.rules.min_transfer or settings.rules.switch_days or settings.costs.setup
    either_or = either_or or (settings.move_patients and any(stock.keep_own for stock in terms.stocks))
    thorough = bool(either_or) or settings.solver.gap < Solver().gap
    most_arcs = SEARCH_ARCS if thorough else TINY_ARCS
    if best.proven or not (either_or or settings.whole_patients) or _arc_count(terms) > most_arcs:
        return
    routes = terms.network.routes()
    arcs = arcs_on(terms, routes)
    model = formulate(terms, arcs, exact=True, discrete=True)
    route = np.searchsorted(routes, terms.network.code(arcs.origin, arcs.destination))
    start = Ledger(terms, best.moves, routes).flow[arcs.cargo, route, arcs.day]
    solution = search(
        model.program, clock.share(0.9), best.gap, thorough, dict(zip(model.flow.tolist(), start, strict=True))
    )
    if solution is None:
        return
    best.prove(solution.bound)
    # SCIP does not care how many moves a tie takes, so its choices are kept and the amounts are tidied.
    if settings.whole_patients:
        moves = model.moves(solution.values.round())
        improve(ledger := made_valid(narrowing.with_roles(terms, moves), moves), clock)
        best.offer(ledger)
        return
    choices, model.program.integers = model.program.integers, np.empty(0, dtype=int)
    model.program.fix(choices, solution.values[choices].round())
    if tidied := solve_nudged(model, clock):
        best.offer(made_valid(terms, tidied.moves()))


def _arc_count(terms: Terms) -> int:
    return int(np.count_nonzero(terms.sendable) * terms.network.route_count / terms.shape[1])
