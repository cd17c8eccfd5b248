"""One function per objective, rule and cost. Each returns early when it does not apply.

`LINEAR_RULES` go into every model. `DISCRETE_RULES` need integers, and go only into the model that SCIP searches.
"""

import numpy as np

from surgeflow.models.optimise.formulation import Formulation
from surgeflow.models.optimise.program import Program


def overflow(model: Formulation) -> None:
    """Pays max(census - limit, 0): with a margin, its mean over a census that much lower, as planned, and higher."""
    terms, program = model.terms, model.program
    program.cost[model.over] = terms.overflow_cost
    if terms.margin.any():
        third = terms.overflow_cost / 3
        program.cost[model.spare[0]], program.cost[model.over[0]] = -third, 2 * third
        program.variables((), lower=1, upper=1, cost=third * terms.margin.sum())


def balance(model: Formulation) -> None:
    """Pays |load - that day's mean load| over the hospitals with beds."""
    terms, program = model.terms, model.program
    if terms.settings.objective != "balance":
        return
    has_beds = terms.capacity > 0
    rows = model.census_rows_within(terms.load_per_patient, 0, 0)
    mean = program.variables((len(rows), 1, rows.shape[2]))
    program.add(rows, mean, -1.0 * has_beds)
    above, below = _absolute(program, rows, 1)
    cancel = program.rows(mean.shape, 0, 0)
    program.add(cancel, above)
    program.add(cancel, below, -1)


def load_threshold(model: Formulation) -> None:
    """Pays max(load - threshold, 0)."""
    costs = model.terms.settings.costs
    if costs.load:
        rows = model.census_rows_within(model.terms.load_per_patient, upper=costs.load_threshold)
        model.program.add(rows, model.program.variables(rows.shape, cost=costs.load), -1)


def no_harm(model: Formulation) -> None:
    """census <= max(cushioned capacity, census with no transfers)"""
    terms = model.terms
    if terms.settings.rules.no_harm:
        allowed = np.maximum(terms.baseline - terms.limit, 0)
        for band in model.over:
            model.program.upper[band] = np.minimum(model.program.upper[band], allowed)
            allowed = allowed - model.program.upper[band]


def patient_caps(model: Formulation) -> None:
    """Patients sent in all, by a hospital in a day, and on a route in a day are each at most their cap."""
    terms, program, rules = model.terms, model.program, model.terms.settings.rules
    sent = model.sent[: terms.groups]
    if rules.max_total is not None:
        program.add(program.rows((), upper=terms.cap(rules.max_total)), sent)
    if rules.max_per_hospital_day is not None:
        program.add(program.rows(sent.shape[1:], upper=terms.cap(rules.max_per_hospital_day)), sent)
    if rules.max_per_route_day is not None:
        members, codes = model.route_days(terms.layers[0])
        cells, cell = np.unique(codes, return_inverse=True)
        program.add(program.rows(cells.shape, upper=terms.cap(rules.max_per_route_day))[cell], model.flow[members])


def moving_costs(model: Formulation) -> None:
    """Pays for each one sent, and for each kilometre that it travels."""
    for layer in model.terms.layers:
        model.program.cost[model.sent[layer.cargoes]] += layer.costs.sent
        if layer.costs.km:
            members = layer.holds(model.arcs.cargo)
            lengths = model.terms.network.km(model.arcs.origin[members], model.arcs.destination[members])
            model.program.cost[model.flow[members]] += layer.costs.km * lengths


def first_day_smoothness(model: Formulation) -> None:
    """Pays half of each hospital's change, in sent and in received, from the transfers of the day before."""
    terms, program = model.terms, model.program
    if terms.previous is None:
        return
    rows = program.rows(terms.previous.shape, terms.previous, terms.previous)
    program.add(rows[0], model.sent[: terms.groups, :, 0])
    program.add(rows[1], model.received[: terms.groups, :, 0])
    _absolute(program, rows, terms.settings.costs.smooth / 2)


def route_smoothness(model: Formulation) -> None:
    """Pays |flow[t] - flow[t - 1]| on each route, from the second day."""
    program, days = model.program, model.terms.shape[2]
    for layer in model.terms.layers:
        if not layer.costs.smooth:
            continue
        members, codes = model.route_days(layer)
        flow, has_past, has_future = model.flow[members], codes % days > 0, codes % days < days - 1
        steps, step = np.unique(np.concatenate([codes[has_past], codes[has_future] + 1]), return_inverse=True)
        rows = program.rows(steps.shape, 0, 0)
        signs = np.repeat([1, -1], [has_past.sum(), has_future.sum()])
        program.add(rows[step], np.concatenate([flow[has_past], flow[has_future]]), signs)
        _absolute(program, rows, layer.costs.smooth)


def total_smoothness(model: Formulation) -> None:
    """A lower bound on route smoothness that needs no routes.

    A day's change over all routes is at least the summed change of what hospitals send, and at least that of what
    they receive. This pays the larger of the two.
    """
    program, (_, hospitals, days) = model.program, model.terms.shape
    for layer in model.terms.layers:
        if not layer.costs.smooth:
            continue
        larger = program.variables((days - 1,), cost=layer.costs.smooth)
        for totals in (model.sent[layer.cargoes], model.received[layer.cargoes]):
            steps, summed = program.rows((hospitals, days - 1), 0, 0), program.rows((days - 1,), upper=0)
            program.add(steps, totals[:, :, 1:])
            program.add(steps, totals[:, :, :-1], -1)
            program.add(summed, _absolute(program, steps, 0))
            program.add(summed, larger, -1)


def whole_amounts(model: Formulation) -> None:
    if model.terms.settings.whole_patients:
        totals = [model.flow, model.sent.ravel(), model.received.ravel()]
        model.program.integers = np.concatenate([model.program.integers, *totals])


def minimum_transfer(model: Formulation) -> None:
    """min_transfer * used <= patients on a route in a day, and none travel unless it is used."""
    smallest, program = model.terms.settings.rules.min_transfer, model.program
    if not smallest:
        return
    members, codes = model.route_days(model.terms.layers[0])
    cells, cell = np.unique(codes, return_inverse=True)
    used, rows = program.switches(cells.shape), program.rows(cells.shape, lower=0)
    program.add(rows[cell], model.flow[members])
    program.add(rows, used, -smallest)
    _only_if(model, members, used[cell])


def setup_cost(model: Formulation) -> None:
    """Pays once for each unordered pair with any patient transfer."""
    cost = model.terms.settings.costs.setup
    if not cost:
        return
    members = np.flatnonzero(model.arcs.cargo < model.terms.groups)
    arcs = model.arcs[members]
    pairs, pair = np.unique(model.terms.network.pair(arcs.origin, arcs.destination), return_inverse=True)
    _only_if(model, members, model.program.switches(pairs.shape, cost)[pair])


def switch_gap(model: Formulation) -> None:
    """sends[t] + receives[u] <= 1 for |t - u| <= switch_days"""
    gap, program, arcs = model.terms.settings.rules.switch_days, model.program, model.arcs
    if not gap:
        return
    _, hospitals, days = model.terms.shape
    sends, receives = program.switches((2, hospitals, days))
    members = np.flatnonzero(arcs.cargo < model.terms.groups)
    _only_if(model, members, sends[arcs.origin[members], arcs.day[members]])
    _only_if(model, members, receives[arcs.destination[members], arcs.day[members]])
    day, other_day = np.nonzero(np.abs(np.subtract.outer(range(days), range(days))) <= gap)
    rows = program.rows((hospitals, len(day)), upper=1)
    program.add(rows, sends[:, day])
    program.add(rows, receives[:, other_day])


def _absolute(program: Program, rows: np.ndarray, cost: float) -> np.ndarray:
    """Lets each equation miss its target, and pays for the miss. Gives the misses above and below."""
    misses = program.variables((2, *rows.shape), cost=cost)
    program.add(rows, misses[0], -1)
    program.add(rows, misses[1])
    return misses


def _only_if(model: Formulation, members: np.ndarray, switches: np.ndarray) -> None:
    """flow <= what its origin can send that day * switch"""
    arcs, rows = model.arcs[members], model.program.rows(members.shape, upper=0)
    model.program.add(rows, model.flow[members])
    model.program.add(rows, switches, -model.terms.sendable[arcs.cargo, arcs.origin, arcs.day])


LINEAR_RULES = (overflow, balance, load_threshold, no_harm, patient_caps, moving_costs, first_day_smoothness)
DISCRETE_RULES = (whole_amounts, minimum_transfer, setup_cost, switch_gap)
