"""Checks a replayed plan against every hard rule and prices it again, before anything is published.

It reads the rules from the problem, never from `TransferLimits`, so that a rule stated wrongly there is caught.
"""

from collections import Counter

import numpy as np

from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings.transfers import MoveCosts
from surgeflow.models.audit.routes import Verdicts, route_verdicts
from surgeflow.models.audit.tiers import malformed_schedule, schedule_cost, schedule_verdicts
from surgeflow.models.problem import Moves, Plan, Problem
from surgeflow.models.replay import Replay, census_by_bed_type, holdings, replay

# The solvers meet their constraints to within about a tenth of this.
SLACK = 1e-5


class AuditError(SurgeflowError):
    """The plan is not what the optimiser says it is."""


def audit(problem: Problem, plan: Plan) -> tuple[Replay, float]:
    """The replay and the objective of a plan that passes."""
    played = audit_rules(problem, plan.moves, plan.opened)
    objective = _objective(played, _allowance(problem))
    _refuse_faults(_claims(plan, objective))
    return played, objective


def audit_rules(problem: Problem, moves: Moves, opened: np.ndarray | None = None) -> Replay:
    """The replay of moves, and of a schedule of tiers, that break no hard rule."""
    _refuse_faults(_malformed_moves(problem, moves), malformed_schedule(problem, opened))
    played, allowance = replay(problem, moves, opened), _allowance(problem)
    _refuse_faults(
        _finite({"the census": played.after + allowance, "the capacity": played.open_capacity}),
        schedule_verdicts(problem.tiers, played.opened),
        route_verdicts(problem, played.patient_moves, of_patients=True),
        route_verdicts(problem, moves[moves.cargo >= played.groups], of_patients=False),
        _hospital_rules(played, allowance),
        _caps(played),
        _switch_gap(played),
        _stock_rules(played, allowance),
    )
    return played


def _refuse_faults(*checks: Verdicts) -> None:
    faults = [fault for verdicts in checks for fault, found in verdicts if np.any(found)]
    if faults:
        raise AuditError(f"The plan failed its audit and was not published: {'; '.join(dict.fromkeys(faults))}.")


def _malformed_moves(problem: Problem, moves: Moves) -> Verdicts:
    """What would make the replay itself meaningless."""
    yield "a move is not a positive number", ~(np.isfinite(moves.amount) & (moves.amount > 0))
    if problem.settings.whole_patients:
        yield "a move is not whole", moves.amount != np.round(moves.amount)
    for name, numbers, count in (
        ("cargo", moves.cargo, len(problem.care.groups) + len(problem.stocks)),
        ("origin", moves.origin, problem.hospitals),
        ("destination", moves.destination, problem.hospitals),
        ("day", moves.day, problem.days),
    ):
        yield f"a move's {name} does not exist", (numbers < 0) | (numbers >= count)


def _finite(figures: dict[str, np.ndarray | float]) -> Verdicts:
    """Every comparison with NaN is false, so a figure that is not a number would otherwise pass every check."""
    for name, figure in figures.items():
        yield f"{name} must be a finite number", ~np.isfinite(figure)


def _claims(plan: Plan, objective: float) -> Verdicts:
    yield from _finite({"the cost": objective, "the cost claimed": plan.objective, "the bound": plan.bound})
    if plan.bed_values is not None:
        yield from _finite({"a bed's value": plan.bed_values})
    precision = SLACK * (1 + abs(objective))
    yield f"it costs {objective}, not {plan.objective}", abs(objective - plan.objective) > precision
    yield f"it costs {objective}, less than the bound of {plan.bound}", objective < plan.bound - precision


def _hospital_rules(played: Replay, allowance: np.ndarray) -> Verdicts:
    """Who may send and receive patients."""
    problem, care, settings = played.problem, played.problem.care, played.problem.settings
    sent, received = played.sent[: played.groups], played.received[: played.groups]
    sends, receives = sent.any(axis=0), received.any(axis=0)
    certain = problem.admissions - problem.swings()[0] * (settings.robust.budget > 0)
    yield "more patients are sent than are sure to be admitted", sent > np.maximum(certain, 0) + SLACK
    yield "patients move although move_patients is false", sends & (not settings.move_patients)
    for group in range(played.groups):
        for stage in care.path(group):
            has_no_beds = played.open_capacity[care.bed_type[stage]] <= 0
            yield "a hospital without beds receives", received[group][has_no_beds] > 0
    yield "a hospital sends against can_send", sends & ~problem.abilities.can_send
    yield "a hospital receives against can_receive", receives & ~problem.abilities.can_receive
    if problem.doubtful is not None:
        yield "a hospital with a doubtful report receives", receives & problem.doubtful
    if problem.silent is not None:
        yield "a silent hospital sends or receives", (sends | receives) & problem.silent
    if settings.rules.no_harm:
        ceiling = np.maximum(played.open_capacity * (1 - settings.rules.cushion), played.before + allowance)
        yield "a hospital is harmed", played.unfloored_after + allowance > ceiling + SLACK


def _caps(played: Replay) -> Verdicts:
    """How many patients may move."""
    problem, rules = played.problem, played.problem.settings.rules
    sent, received = played.sent[: played.groups].sum(axis=0), played.received[: played.groups].sum(axis=0)
    transfers = np.array(list(_by_route_and_day(played.patient_moves).values()))
    yield "a transfer is below min_transfer", transfers < rules.min_transfer - SLACK
    for name, patients, cap in (
        ("max_total", sent.sum(), rules.max_total),
        ("max_per_day", sent.sum(axis=0), rules.max_per_day),
        ("max_per_hospital_day", sent, rules.max_per_hospital_day),
        ("max_per_route_day", transfers, rules.max_per_route_day),
        ("max_received", received, problem.abilities.max_received),
    ):
        if cap is not None:
            yield f"{name} is exceeded", np.logical_not(patients <= cap + SLACK * (1 + cap / 100))


def _switch_gap(played: Replay) -> Verdicts:
    """Real transfers before the plan count too, though the plan does not answer for two of those."""
    problem, gap = played.problem, played.problem.settings.rules.switch_days
    if not gap:
        return
    past = np.zeros((2, problem.hospitals, 0)) if problem.previous is None else problem.previous
    planned = [totals[: played.groups].sum(axis=0) for totals in (played.sent, played.received)]
    sends, receives = np.concatenate([past, planned], axis=2) > 0
    for hospital in np.flatnonzero(sends.any(axis=1) & receives.any(axis=1)):
        sending_day, receiving_day = np.meshgrid(np.flatnonzero(sends[hospital]), np.flatnonzero(receives[hospital]))
        too_close = abs(sending_day - receiving_day) <= gap
        one_is_planned = np.maximum(sending_day, receiving_day) >= past.shape[2]
        yield "a hospital sends and receives within switch_days", too_close & one_is_planned


def _stock_rules(played: Replay, allowance: np.ndarray) -> Verdicts:
    for cargo, stock in enumerate(played.problem.stocks, played.groups):
        held = holdings(stock, played.unfloored_after + allowance, played.received[cargo] - played.sent[cargo])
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
    census, moves = played.unfloored_after + allowance, played.patient_moves
    load = np.ma.array(census, mask=problem.capacity <= 0) / problem.capacity
    total = settings.costs.load * np.maximum(load - settings.costs.load_threshold, 0).filled(0).sum()
    if settings.objective == "balance":
        total += abs(load - load.mean(axis=1, keepdims=True)).filled(0).sum()
    elif settings.move_patients or problem.tiers is not None:
        outcomes = [census] if problem.margin is None else [census - problem.margin, census, census + problem.margin]
        total += np.maximum(outcomes - played.open_capacity * (1 - settings.rules.cushion), 0).mean(axis=0).sum()
    total += schedule_cost(problem.tiers, played.opened) + _moving_cost(problem, moves, settings.costs)
    system = problem.abilities.system
    total += settings.costs.other_system * moves.amount[system[moves.origin] != system[moves.destination]].sum()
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
