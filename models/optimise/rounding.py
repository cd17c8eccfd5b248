"""Makes a plan whole and valid: rounds it a day at a time, takes back what breaks a rule, then improves each day."""

import numpy as np

from surgeflow.models.optimise.arcs import candidate_routes, routes_of
from surgeflow.models.optimise.batches import batched_flows
from surgeflow.models.optimise.day_plan import Day
from surgeflow.models.optimise.ledger import Ledger
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.terms import TOLERANCE, Terms, round_down
from surgeflow.models.problem import Moves

MOST_PASSES = 8
# A pass that improves the objective by less than this share is the last.
SMALL_IMPROVEMENT = 2e-4
# The price of a breach while later days can still make up for it, and once they cannot, in days of overflow.
SOFT_PENALTY, HARD_PENALTY = 2.0, 1000.0


def made_whole(terms: Terms, moves: Moves, clock: Clock) -> Ledger:
    ledger = Ledger(terms, moves, candidate_routes(terms, moves))
    # Each day is rounded against the fractional days after it, which in turn absorb its error.
    for cargo, day in _days(terms):
        if clock.left():
            ledger.set_day(cargo, day, _best(ledger, cargo, day, strict=False))
        else:
            ledger.set_day(cargo, day, round_down(ledger.flow[cargo, :, day]))
    repair(ledger, whole=True)
    improve(ledger, clock)
    return ledger


def made_valid(terms: Terms, moves: Moves) -> Ledger:
    """A solver's plan, less what the solver's tolerances let through."""
    ledger = Ledger(terms, moves, routes_of(terms, moves))
    repair(ledger, whole=terms.settings.whole_patients)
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


def repair(ledger: Ledger, whole: bool) -> None:
    """Takes moves back until no rule is broken. It ends, as a plan with no moves breaks none."""
    terms = ledger.terms
    while True:
        patients = ledger.flow[: terms.groups]
        for route, day in np.argwhere(_too_small(terms, patients.sum(axis=0))):
            for group in range(terms.groups):
                _take_back(ledger, group, route, day, np.inf)
        breaches = ledger.assess()[1]
        broken = [
            (kind, hospital)
            for kind, breach in enumerate(breaches)
            for hospital in np.flatnonzero(breach.max(axis=1) > TOLERANCE)
        ]
        if not broken:
            return
        for kind, hospital in broken:
            day = int(np.argmax(breaches[kind][hospital] > TOLERANCE))
            amount = breaches[kind][hospital, day]
            stock = kind - (len(breaches) - len(terms.stocks))
            cause = (
                _last_receipt(ledger, kind, hospital, day) if stock < 0 else _last_send(ledger, stock, hospital, day)
            )
            if cause is not None:
                _take_back(ledger, *cause, np.ceil(amount - TOLERANCE) if whole else 1.5 * amount)


def _last_receipt(ledger: Ledger, bed_type: int, hospital: int, day: int) -> tuple[int, int, int] | None:
    routes, terms = np.flatnonzero(ledger.destination == hospital), ledger.terms
    in_that_bed = terms.footprint[:, bed_type, None, day::-1] > 0
    return _latest(ledger.flow[: terms.groups, routes, : day + 1] * in_that_bed, 0, routes)


def _last_send(ledger: Ledger, stock: int, hospital: int, day: int) -> tuple[int, int, int] | None:
    routes, cargo = np.flatnonzero(ledger.origin == hospital), ledger.terms.groups + stock
    return _latest(ledger.flow[cargo : cargo + 1, routes, : day + 1], cargo, routes)


def _latest(flow: np.ndarray, first_cargo: int, routes: np.ndarray) -> tuple[int, int, int] | None:
    """None if mending another breach has already taken all of these moves back."""
    found = np.argwhere(flow.transpose(2, 0, 1) > 0)
    if not len(found):
        return None
    day, cargo, route = found[-1]
    return first_cargo + cargo, routes[route], day


def _take_back(ledger: Ledger, cargo: int, route: int, day: int, amount: float) -> None:
    amounts = ledger.flow[cargo, :, day].copy()
    amounts[route] = max(amounts[route] - amount, 0)
    ledger.set_day(cargo, day, amounts)


def _too_small(terms: Terms, patients: np.ndarray) -> np.ndarray:
    return (patients > 0) & (patients < terms.settings.rules.min_transfer - TOLERANCE)


def _days(terms: Terms) -> list[tuple[int, int]]:
    """Patients before stocks, whose demand they set."""
    movable = terms.sendable.any(axis=1)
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
