"""Meets the either-or rules on large problems by settling each choice from the relaxed plan and solving again."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from surgeflow.models.optimise.arcs import arcs_on, routes_of
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.ledger import Ledger
from surgeflow.models.optimise.relaxation import formulate, solve_nudged
from surgeflow.models.optimise.terms import TOLERANCE, Terms
from surgeflow.models.problem import Moves

SETUP_ROUNDS = 12


def with_roles(terms: Terms, moves: Moves) -> Terms:
    """Lets each hospital either send or receive around each day, whichever it did more of."""
    gap, groups = terms.settings.rules.switch_days, terms.groups
    if not gap:
        return terms
    width = 2 * min(gap, terms.shape[2]) + 1
    sent, received = (totals[:groups].sum(axis=0) for totals in moves.totals(terms.shape))
    mostly_sends = (sent > TOLERANCE) & (uniform_filter1d(sent - received, width, mode="constant") > -TOLERANCE)
    may_receive = ~maximum_filter1d(mostly_sends, width, mode="constant")
    sendable, receives = terms.sendable.copy(), terms.receives.copy()
    sendable[:groups] *= ~maximum_filter1d(may_receive, width, mode="constant")
    receives[:groups] &= may_receive
    return replace(terms, sendable=sendable, receives=receives)


def with_own_kept(terms: Terms, moves: Moves) -> Terms:
    """Lets a hospital lend nurses only where it did so and could spare them with no patient moved."""
    for index, stock in enumerate(terms.stocks):
        if stock.keep_own and terms.settings.move_patients:
            held, own = Ledger(terms, moves, routes_of(terms, moves)).supply[index], stock.initial[:, None]
            spare = np.tensordot(stock.need, terms.baseline, 1) <= own
            return replace(terms, covered=spare & (held < own - TOLERANCE))
    return terms


def with_few_pairs(terms: Terms, moves: Moves, clock: Clock) -> tuple[Terms, Moves]:
    """Spreads each pair's setup cost over the patients it carried, and solves again until the pairs settle."""
    cost, network = terms.settings.costs.setup, terms.network
    if not cost or not terms.settings.move_patients:
        return terms, moves

    def pair(arcs: Moves) -> np.ndarray:
        return network.pair(arcs.origin, arcs.destination)

    def objective(plan: Moves) -> float:
        return Ledger(terms, plan, routes_of(terms, plan)).objective()

    best, lowest = moves, (latest := objective(moves))
    for _ in range(SETUP_ROUNDS):
        patients = moves[moves.cargo < terms.groups]
        pairs, number = np.unique(pair(patients), return_inverse=True)
        arcs = arcs_on(terms, routes_of(terms, moves))
        arcs = arcs[(arcs.cargo >= terms.groups) | np.isin(pair(arcs), pairs)]
        model, charged = formulate(terms, arcs), arcs.cargo < terms.groups
        carried = np.bincount(number, patients.amount)[np.searchsorted(pairs, pair(arcs[charged]))]
        model.program.cost[model.flow[charged]] += cost / np.maximum(carried, 0.01)
        if (relaxation := solve_nudged(model, clock)) is None:
            break
        moves = relaxation.moves()
        before, latest = latest, objective(moves)
        if latest < lowest:
            best, lowest = moves, latest
        if abs(before - latest) <= 1e-4 * before:
            break
    return replace(terms, network=replace(network, listed=routes_of(terms, best))), best
