"""Checks a replayed plan against every hard rule and prices it again, before anything is published."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings.transfers import MoveCosts
from surgeflow.models.problem import Moves, Plan, Problem
from surgeflow.models.replay import Replay, census_by_bed_type, holdings, replay

# The solvers meet their constraints to within about a tenth of this.
SLACK = 1e-5

Verdicts = Iterator[tuple[str, np.ndarray | np.bool | bool]]


class AuditError(SurgeflowError):
    """The plan is not what the optimiser says it is."""


def audit(problem: Problem, plan: Plan) -> tuple[Replay, float]:
    """The replay and the objective of a plan that passes."""
    played = replay(problem, plan.moves)
    allowance = _allowance(problem)
    objective = _objective(played, allowance)
    precision = SLACK * (1 + abs(objective))
    verdicts = [
        *_move_rules(played),
        *_patient_rules(played, allowance),
        *_stock_rules(played, allowance),
        (f"it costs {objective}, not {plan.objective}", abs(objective - plan.objective) > precision),
        (f"it costs {objective}, less than the bound of {plan.bound}", objective < plan.bound - precision),
    ]
    if faults := [fault for fault, found in verdicts if np.any(found)]:
        raise AuditError(f"The plan failed its audit and was not published: {'; '.join(faults)}.")
    return played, objective


def _move_rules(played: Replay) -> Verdicts:
    problem, moves = played.problem, played.moves
    yield "a move is not a positive number", ~(np.isfinite(moves.amount) & (moves.amount > 0))
    yield "a hospital sends to itself", moves.origin == moves.destination
    if problem.settings.whole_patients:
        yield "a move is not whole", moves.amount % 1 != 0
    if problem.network.listed is not None:
        codes = problem.network.code(moves.origin, moves.destination)
        yield "a move takes a closed route", ~np.isin(codes, problem.network.listed)


def _patient_rules(played: Replay, allowance: np.ndarray) -> Verdicts:
    problem, moves, care = played.problem, played.patient_moves, played.problem.care
    settings, rules = problem.settings, problem.settings.rules
    sent, received = played.sent[: played.groups], played.received[: played.groups]
    certain = problem.admissions - problem.swings()[0] * (settings.robust.budget > 0)
    yield "more patients are sent than are sure to be admitted", sent > np.maximum(certain, 0) + SLACK
    yield "patients move although move_patients is false", len(moves) > 0 and not settings.move_patients
    for group in range(played.groups):
        for stage in care.path(group):
            yield "a hospital without beds receives", received[group][problem.capacity[care.bed_type[stage]] <= 0] > 0
    if problem.doubtful is not None:
        yield "a hospital with a doubtful report receives", received[:, problem.doubtful] > 0
    if rules.no_harm:
        ceiling = np.maximum(problem.capacity * (1 - rules.cushion), played.before + allowance)
        yield "a hospital is harmed", played.after + allowance > ceiling + SLACK
    transfers = np.array(list(_by_route_and_day(moves).values()))
    yield "a transfer is below min_transfer", transfers < rules.min_transfer - SLACK
    capped = {"max_total": sent.sum(), "max_per_hospital_day": sent.sum(axis=0), "max_per_route_day": transfers}
    for name, amounts in capped.items():
        if (cap := getattr(rules, name)) is not None:
            yield f"{name} is exceeded", amounts > cap + SLACK * (1 + cap / 100)
    if rules.switch_days:
        past = np.zeros((2, problem.hospitals, 0)) if problem.previous is None else problem.previous
        sends, receipts = np.concatenate([past, [sent.sum(axis=0), received.sum(axis=0)]], axis=2) > 0
        for hospital in np.flatnonzero(sends.any(axis=1) & receipts.any(axis=1)):
            out, into = np.meshgrid(np.flatnonzero(sends[hospital]), np.flatnonzero(receipts[hospital]))
            planned = np.maximum(out, into) >= past.shape[2]
            yield "a hospital sends and receives within switch_days", planned & (abs(out - into) <= rules.switch_days)


def _stock_rules(played: Replay, allowance: np.ndarray) -> Verdicts:
    for cargo, stock in enumerate(played.problem.stocks, played.groups):
        held = holdings(stock, played.after + allowance, played.received[cargo] - played.sent[cargo])
        yield f"a hospital sends {stock.name} that it does not hold", played.sent[cargo] > held.morning + SLACK
        if stock.keep_own:
            lent = held.supply < stock.initial[:, None] - SLACK
            yield f"a hospital in shortage has lent its own {stock.name}", lent & (held.shortage > SLACK)


def _allowance(problem: Problem) -> np.ndarray:
    """What a robust plan allows for on top of the expected census: the extra patients of the worst days."""
    budget = min(problem.settings.robust.budget, problem.days)
    if not budget:
        return np.zeros(problem.capacity.shape)
    upward, largest = problem.swings()[1], np.zeros((budget, *problem.capacity.shape))
    for day in range(problem.days):
        extra = census_by_bed_type(problem.care, upward * (np.arange(problem.days) == day))
        largest = np.sort([*largest, extra], axis=0)[1:]
    return largest.sum(axis=0)


def _objective(played: Replay, allowance: np.ndarray) -> float:
    problem, settings = played.problem, played.problem.settings
    census, moves = played.after + allowance, played.patient_moves
    load = np.ma.array(census, mask=problem.capacity <= 0) / problem.capacity
    total = settings.costs.load * np.maximum(load - settings.costs.load_threshold, 0).filled(0).sum()
    if settings.objective == "balance":
        total += abs(load - load.mean(axis=1, keepdims=True)).filled(0).sum()
    elif settings.move_patients:
        outcomes = [census] if problem.margin is None else [census - problem.margin, census, census + problem.margin]
        total += np.maximum(outcomes - problem.capacity * (1 - settings.rules.cushion), 0).mean(axis=0).sum()
    total += _moving_cost(problem, moves, settings.costs)
    total += settings.costs.setup * len(set(map(frozenset, zip(moves.origin, moves.destination, strict=True))))
    if problem.previous is not None and settings.move_patients:
        first_day = [totals[: played.groups, :, 0].sum(axis=0) for totals in (played.sent, played.received)]
        total += settings.costs.smooth * abs(problem.previous[:, :, -1] - first_day).sum() / 2
    for cargo, stock in enumerate(problem.stocks, played.groups):
        held = holdings(stock, census, played.received[cargo] - played.sent[cargo])
        total += stock.settings.weight * held.shortage.sum()
        total += _moving_cost(problem, played.moves[played.moves.cargo == cargo], stock.settings.costs)
    return float(total)


def _moving_cost(problem: Problem, moves: Moves, costs: MoveCosts) -> float:
    total = costs.sent * moves.amount.sum()
    if costs.km:
        total += costs.km * problem.network.km(moves.origin, moves.destination) @ moves.amount
    if costs.smooth:
        amounts = _by_route_and_day(moves)
        steps = {(route, later) for route, day in amounts for later in (day, day + 1) if 0 < later < problem.days}
        total += costs.smooth * sum(abs(amounts[route, day] - amounts[route, day - 1]) for route, day in sorted(steps))
    return float(total)


def _by_route_and_day(moves: Moves) -> Counter[tuple[tuple[int, int], int]]:
    amounts: Counter[tuple[tuple[int, int], int]] = Counter()
    columns = (moves.origin, moves.destination, moves.day, moves.amount)
    for origin, destination, day, amount in zip(*(column.tolist() for column in columns), strict=True):
        amounts[(origin, destination), day] += amount
    return amounts
