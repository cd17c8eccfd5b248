"""Makes a plan whole and valid: rounds it a day at a time, takes back what breaks a rule, then improves each day."""

import numpy as np

from surgeflow.models.optimise.arcs import candidate_routes, routes_of
from surgeflow.models.optimise.batches import batched_flows
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.day_plan import Day
from surgeflow.models.optimise.ledger import Ledger
from surgeflow.models.optimise.terms import TOLERANCE, Terms
from surgeflow.models.problem import Moves

MOST_PASSES = 8
# A pass that improves the objective by less than this share is the last.
SMALL_IMPROVEMENT = 5e-4
# The price of a breach while later days can still make up for it, and once they cannot, in days of overflow.
SOFT_PENALTY, HARD_PENALTY = 2.0, 1000.0


def made_whole(terms: Terms, moves: Moves, clock: Clock, grain: float = 1) -> Ledger:
    """With a fine `grain` this only tidies a fractional plan, on the routes that it already uses."""
    ledger = Ledger(terms, moves, (candidate_routes if grain == 1 else routes_of)(terms, moves), grain)
    # Each day is rounded against the fractional days after it, which in turn absorb its error.
    for cargo, day in _days(terms):
        if clock.left():
            ledger.set_day(cargo, day, _best(ledger, cargo, day, strict=False))
        else:
            ledger.set_day(cargo, day, ledger.down(ledger.flow[cargo, :, day]))
    repair(ledger)
    if grain == 1 or terms.settings.rules.no_harm or terms.smooths:
        improve(ledger, clock)
    return ledger


def made_valid(terms: Terms, moves: Moves) -> Ledger:
    """A solver's plan, less what the solver's tolerances let through."""
    ledger = Ledger(terms, moves, routes_of(terms, moves), 1 if terms.settings.whole_patients else TOLERANCE)
    repair(ledger)
    return ledger


def improve(ledger: Ledger, clock: Clock) -> None:
    """Replans a day at a time, keeping only changes that break no rule and cost less."""
    objective = ledger.objective()
    for _ in range(MOST_PASSES):
        for cargo, day in _days(ledger.terms):
            if not clock.left():
                return
            present, proposed = ledger.flow[cargo, :, day].copy(), _best(ledger, cargo, day, strict=True)
            if np.array_equal(present, proposed):
                continue
            cost = _cost_around(ledger, cargo, day)
            ledger.set_day(cargo, day, proposed)
            if _cost_around(ledger, cargo, day) >= cost - 1e-9:
                ledger.set_day(cargo, day, present)
        before, objective = objective, ledger.objective()
        if before - objective <= SMALL_IMPROVEMENT * objective:
            return


def repair(ledger: Ledger) -> None:
    """Takes moves back until no rule is broken. It ends, as a plan with no moves breaks none."""
    while (excess := _excess(ledger)).any():
        for cargo, day in np.argwhere(excess.any(axis=1)):
            ledger.set_day(cargo, day, np.maximum(ledger.flow[cargo, :, day] - excess[cargo, :, day], 0))


def _excess(ledger: Ledger) -> np.ndarray:
    """The flows to take back: transfers that are too small, or else the last cause of each hospital's first breach."""
    terms, excess = ledger.terms, np.zeros(ledger.flow.shape)
    patients = ledger.flow[: terms.groups]
    excess[: terms.groups] = patients * _too_small(terms, patients.sum(axis=0))
    breaches = [] if excess.any() else ledger.assess()[1]
    for kind, breach in enumerate(breaches):
        stock = kind - (len(breaches) - len(terms.stocks))
        for hospital in np.flatnonzero(breach.max(axis=1) > TOLERANCE).tolist():
            day = int(np.argmax(breach[hospital] > TOLERANCE))
            cause = (
                _last_receipt(ledger, kind, hospital, day) if stock < 0 else _last_send(ledger, stock, hospital, day)
            )
            excess[cause] = -ledger.down(-breach[hospital, day] + TOLERANCE / 2)
    return excess


def _last_receipt(ledger: Ledger, bed_type: int, hospital: int, day: int) -> tuple[int, int, int]:
    routes, terms = np.flatnonzero(ledger.destination == hospital), ledger.terms
    in_that_bed = terms.footprint[:, bed_type, None, day::-1] > 0
    return _latest(ledger.flow[: terms.groups, routes, : day + 1] * in_that_bed, 0, routes)


def _last_send(ledger: Ledger, stock: int, hospital: int, day: int) -> tuple[int, int, int]:
    routes, cargo = np.flatnonzero(ledger.origin == hospital), ledger.terms.groups + stock
    return _latest(ledger.flow[cargo : cargo + 1, routes, : day + 1], cargo, routes)


def _latest(flow: np.ndarray, first_cargo: int, routes: np.ndarray) -> tuple[int, int, int]:
    day, cargo, route = np.argwhere(flow.transpose(2, 0, 1) > 0)[-1]
    return first_cargo + cargo, routes[route], day


def _too_small(terms: Terms, patients: np.ndarray) -> np.ndarray:
    return (patients > 0) & (patients < terms.settings.rules.min_transfer - TOLERANCE)


def _days(terms: Terms) -> list[tuple[int, int]]:
    """Patients before stocks, whose demand they set."""
    movable = terms.sendable.sum(axis=1) > 0
    cargoes = [range(layer.cargoes.start, layer.cargoes.stop) for layer in terms.layers]
    return [
        (cargo, day) for layer in cargoes for day in range(terms.shape[2]) for cargo in layer if movable[cargo, day]
    ]


def _best(ledger: Ledger, cargo: int, day: int, strict: bool) -> np.ndarray:
    terms = ledger.terms
    dearest = max([1.0, *(stock.settings.weight for stock in terms.stocks)])
    plan = Day(ledger, cargo, day, dearest * (HARD_PENALTY if strict else SOFT_PENALTY), strict)
    smallest = terms.settings.rules.min_transfer
    return batched_flows(plan, smallest) if cargo < terms.groups and smallest > 1 else plan.best_flows()


def _cost_around(ledger: Ledger, cargo: int, day: int) -> float:
    """The part of the objective that one day's moves can change; infinite if a rule is broken."""
    cost, breaches = ledger.assess()
    patients = ledger.flow[: ledger.terms.groups, :, day].sum(axis=0)
    if any(breach.max() > TOLERANCE for breach in breaches) or _too_small(ledger.terms, patients).any():
        return np.inf
    moving = ledger.moving_cost(ledger.layer(cargo), slice(max(day - 1, 0), day + 2))
    return cost + moving + float(ledger.tie_costs @ ledger.flow[cargo, :, day])
