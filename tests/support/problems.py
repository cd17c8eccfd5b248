"""Small problems for the models' tests: written by hand, or drawn from a seed."""

from dataclasses import replace

import numpy as np

from surgeflow.config.case import Case
from surgeflow.config.resolve import resolve_settings
from surgeflow.models.admissions import usual_initial
from surgeflow.models.care import CarePaths
from surgeflow.models.network import Network, RouteTable
from surgeflow.models.problem import HospitalRules, Problem, Stock
from surgeflow.models.tiers import Tiers
from surgeflow.tasks.plan.solving import audited_plan

KM_PER_DEGREE = 111.19492664


def settings_of(overrides, scenario="base"):
    return resolve_settings(Case(name="test"), scenario, overrides)


def by_hand(beds, admissions, overrides=None, km=None, **more):
    """Empty hospitals along the equator, `km` from the first. A patient stays two days unless that is overridden."""
    settings = settings_of({"stay.days": 2, "solver.gap": 0} | (overrides or {}))
    care = CarePaths.declared(settings.care, settings.stay)
    admissions = np.array(admissions, dtype=float, ndmin=3)
    groups, hospitals, days = admissions.shape
    capacity = np.repeat(np.array(beds, dtype=float, ndmin=2)[:, :, None], days, axis=2)
    east = np.full(hospitals, np.nan) if km is None else np.array(km) / KM_PER_DEGREE
    network = _limited(Network(np.column_stack([0 * east, east])), settings)
    return Problem(settings, care, network, capacity, admissions, np.zeros((groups, hospitals, days + 1)), **more)


def drawn(seed, overrides, hospitals=4, days=6, scenario="base"):
    """Some hospitals overflow while others have room. Capacity varies by day, and some days have no beds."""
    random = np.random.default_rng(seed)
    settings = settings_of({"stay.scale": 4, "whole_patients": False} | overrides, scenario)
    care = CarePaths.declared(settings.care, settings.stay)
    admissions = np.zeros((len(care.groups), hospitals, days))
    rate = random.uniform(0.5, 7, (len(care.entries), hospitals, 1))
    admissions[care.entries] = random.poisson(rate, (len(care.entries), hospitals, days))
    shape = (len(care.bed_types), hospitals, days)
    capacity = (random.integers(10, 26, (*shape[:2], 1)) + random.integers(0, 3, shape)) * (random.random(shape) > 0.03)
    initial = usual_initial(care, random.integers(0, 20, shape[:2]).astype(float), days)
    need, stocks = random.uniform(0.5, 1.5, shape[0]), []
    if settings.nurses.enabled:
        staff = random.integers(5, 30, hospitals) * float(shape[0])
        stocks.append(
            Stock("nurses", settings.nurses, staff, np.zeros(shape[1:]), need, keep_own=settings.nurses.keep_own)
        )
    if settings.supplies.enabled:
        deliveries = random.integers(0, 30, shape[1:]) * (random.random(shape[1:]) < 0.4)
        stocks.append(
            Stock("supplies", settings.supplies, random.integers(0, 150, hospitals) * 1.0, deliveries, need, True)
        )
    side = np.sqrt(hospitals) / 2
    network = _limited(Network(random.uniform(0, side, (hospitals, 2))), settings)
    return Problem(settings, care, network, capacity.astype(float), admissions, initial, stocks=tuple(stocks))


def with_hospitals(problem, **columns):
    """Sets some hospital rules. Those that change by day take a value for each hospital, or a row of days for each."""
    for name, values in columns.items():
        values = np.array(values, dtype=getattr(problem.abilities, name).dtype)
        if name not in ("care_type", "system"):
            values = np.broadcast_to(values.reshape(problem.hospitals, -1), (problem.hospitals, problem.days))
        problem = replace(problem, hospital_rules=replace(problem.abilities, **{name: values}))
    return problem


def with_routes(problem, rows):
    """Gives the problem a routes table, from {(origin, destination): {"allowed", "km" or "minutes": value}}."""
    network, routes = problem.network, sorted(rows)
    allowed = np.array([rows[route].get("allowed", True) for route in routes])
    km, minutes = (np.array([rows[route].get(name, np.nan) for route in routes]) for name in ("km", "minutes"))
    table = RouteTable(network.code(*np.transpose(routes)), allowed, km, minutes, bool(allowed.all()))
    return replace(problem, network=_limited(replace(network, table=table), problem.settings))


def with_tiers(problem, *rows):
    """Each row gives a tier's beds and any other terms. `committed` lists the days that are under notice."""
    usual = {"hospital": 0, "bed_type": 0, "beds": 0.0, "lead_days": 0, "daily_cost": 0.0, "opening_cost": 0.0}
    usual |= {"min_days": 1, "was_open": False}
    columns = {name: np.array([row.get(name, value) for row in rows]) for name, value in usual.items()}
    committed = np.array([np.isin(np.arange(problem.days), row.get("committed", [])) for row in rows])
    return replace(problem, tiers=Tiers(**columns, committed=committed))


def with_drawn_tiers(problem, random):
    """Up to three tiers for each hospital and bed type. Some first tiers are open already, or under notice."""
    rows = []
    for hospital, bed_type in np.ndindex(problem.hospitals, len(problem.capacity)):
        for rank in range(random.integers(hospital == 0, 4)):
            terms = {"beds": random.integers(1, 8), "lead_days": random.integers(4), "min_days": random.integers(4)}
            terms |= {"daily_cost": random.uniform(0, 0.7), "opening_cost": random.choice([0, 1.5, 4])}
            if rank == 0:
                terms |= {"was_open": random.random() < 0.3, "committed": [1] if random.random() < 0.2 else []}
            rows.append({"hospital": hospital, "bed_type": bed_type, **terms})
    return with_tiers(problem, *rows)


def with_drawn(problem, seed, facts):
    """Draws the named facts: any hospital rule, doubtful, silent, minutes, reported_census, margin and tiers."""
    random, shape = np.random.default_rng(seed), (problem.hospitals, problem.days)
    rules = HospitalRules(
        care_type=random.permutation(problem.hospitals) % 2,
        system=random.permutation(problem.hospitals) // 3,
        can_send=random.random(shape) > 0.3,
        can_receive=random.random(shape) > 0.3,
        max_received=np.where(random.random(shape) > 0.2, random.integers(0, 6, shape) / 2, np.inf),
    )
    problem = with_hospitals(problem, **{name: values for name, values in vars(rules).items() if name in facts})
    others = {
        "doubtful": random.random(shape) < 0.3,
        "silent": random.random(shape) < 0.2,
        # Some are far below what the admissions explain, so that sending would take them under zero.
        "reported_census": random.choice([0, 3, 15, 30], problem.capacity.shape).astype(float),
    }
    if "margin" in facts:
        others["margin"] = random.uniform(0, 4, problem.capacity.shape)
    problem = replace(problem, **{name: values for name, values in others.items() if name in facts})
    if "minutes" in facts and problem.hospitals > 1:
        pairs = [(one, other) for one, other in np.ndindex(shape[0], shape[0]) if one != other]
        problem = with_routes(problem, {pair: {"minutes": random.choice([10, 30, 90, np.nan])} for pair in pairs})
    return with_drawn_tiers(problem, random) if "tiers" in facts else problem


def solved(problem):
    """The audited metrics, with the moves as {(origin, destination, day): amount} under "moves".

    The bound is the optimiser's own, where the published one is cut off at the objective.
    """
    plan, _, metrics = audited_plan(problem)
    metrics |= {"bound": plan.bound}
    moves = plan.moves
    keys = zip(moves.origin.tolist(), moves.destination.tolist(), moves.day.tolist(), strict=True)
    return metrics | {"moves": dict(zip(keys, moves.amount.round(5).tolist(), strict=True)), "plan": plan}


def _limited(network, settings):
    return network.opened(settings.rules.max_km, settings.rules.nearest)
