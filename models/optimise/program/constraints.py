"""The objective and the constraints of the formulation, one function to each kind. Each is idle if it does not apply.

`LINEAR_PARTS` go into every model. `INTEGER_PARTS` go only into the model that branch and bound searches.
"""

import numpy as np

from surgeflow.models.optimise.program.formulation import Formulation
from surgeflow.models.optimise.program.linear_program import Program
from surgeflow.models.problem import Moves


def overflow(model: Formulation) -> None:
    """Pays max(census - usable beds, 0).

    With a margin m, it pays the mean of that over the census less m, as planned, and plus m. That mean is m / 3 with
    the beds just full. It falls by 1/3 for each of the first m spare beds, and rises by 2/3 for each of the first m
    patients over, then by 1.
    """
    instance, program = model.instance, model.program
    if not instance.minimises_overflow:
        return
    program.cost[model.over] = 1
    if instance.margin.any():
        program.cost[model.spare[0]] = -1 / 3
        program.cost[model.over[0]] = 2 / 3
        program.add_constant_cost(instance.margin.sum() / 3)


def balance(model: Formulation) -> None:
    """Pays |load[i, t] - mean[t]| over the hospitals with beds, where the deviations from the mean add up to 0."""
    instance, program = model.instance, model.program
    if instance.settings.objective != "balance":
        return
    bed_types, has_beds = len(instance.capacity), instance.capacity > 0
    deviation = model.rows_on_census(instance.load_per_patient, 0, 0)
    mean = program.variables((bed_types, 1, instance.days), lower=-np.inf if instance.census_is_reported else 0)
    program.add(deviation, mean, -1.0 * has_beds)
    above, below = _pay_for_misses(program, deviation, 1)
    cancel_out = program.rows(mean.shape, 0, 0)
    program.add(cancel_out, above)
    program.add(cancel_out, below, -1)


def census_penalties(model: Formulation) -> None:
    """Pays slope * excess, where excess >= census - threshold and excess >= 0."""
    for threshold, slope in model.instance.penalty_hinges:
        rows = model.rows_on_census(1, upper=threshold)
        excess = model.program.variables(rows.shape, cost=slope)
        model.program.add(rows, excess, -1)


def no_harm(model: Formulation) -> None:
    """census <= ceiling, as bounds on the bands of `over`, which fill from the first."""
    instance, upper = model.instance, model.program.upper
    if instance.census_ceiling is None:
        return
    allowed_over = instance.census_ceiling - instance.usable_beds
    for band in model.over:
        upper[band] = np.minimum(upper[band], allowed_over)
        allowed_over = allowed_over - upper[band]


def no_harm_with_tiers(model: Formulation) -> None:
    """census <= ceiling + sum(step[k] * open[k]), where a tier's step is how far it raises max(usable beds, baseline).

    The bounds of `no_harm` already say so where the baseline census fits into the usable beds.
    """
    instance, tiers = model.instance, model.instance.tiers
    if tiers is None or instance.census_ceiling is None:
        return
    is_over = instance.baseline_census > instance.usable_beds
    rows = model.rows_on_census(1, upper=np.where(is_over, instance.census_ceiling, np.inf))
    model.program.add(rows[tiers.bed_type, tiers.hospital], model.is_open, -instance.ceiling_steps(tiers))


def receivers_have_beds(model: Formulation) -> None:
    """received[g, i, t] <= M * sum(open[k, t]), over the tiers of a bed type that g needs and i otherwise lacks."""
    instance, program, tiers = model.instance, model.program, model.instance.tiers
    if tiers is None:
        return
    for group, bed_type in np.argwhere(instance.beds_on_path):
        lacks_beds = (instance.usable_beds[bed_type] <= 0) & instance.may_receive[group]
        if lacks_beds.any():
            rows = program.rows(lacks_beds.shape, upper=np.where(lacks_beds, 0, np.inf))
            adds_beds, all_sendable = (tiers.bed_type == bed_type) & (tiers.beds > 0), instance.sendable[group].sum(0)
            program.add(rows, model.received[group])
            program.add(rows[tiers.hospital[adds_beds]], model.is_open[adds_beds], -all_sendable)


def caps_on_totals(model: Formulation) -> None:
    """The patients that a cap counts <= its most, with a row only where that is finite."""
    for cap in model.instance.caps:
        finite, row_numbers = np.isfinite(cap.most), np.zeros(cap.most.shape, dtype=int)
        row_numbers[finite] = model.program.rows((int(finite.sum()),), upper=cap.most[finite])
        totals = model.patients(cap.side)
        counted = np.broadcast_to(finite, totals.shape)
        model.program.add(np.broadcast_to(row_numbers, totals.shape)[counted], totals[counted])


def cap_on_routes(model: Formulation) -> None:
    """sum(flow[g, i, j, t] over g) <= most_per_route"""
    most = model.instance.limits.most_per_route
    if most == np.inf:
        return
    arcs, flow = model.arcs_of(model.instance.commodities[0])
    route_days, route_day = np.unique(model.route_day_codes(arcs), return_inverse=True)
    rows = model.program.rows(route_days.shape, upper=most)
    model.program.add(rows[route_day], flow)


def moving_costs(model: Formulation) -> None:
    """Pays for each one sent and for its route. A pooled model pays for the patients who must leave their system."""
    instance, program = model.instance, model.program
    for commodity in instance.commodities:
        arcs, flow = model.arcs_of(commodity)
        program.cost[model.sent[commodity.cargoes]] += commodity.costs.sent
        program.cost[flow] += instance.route_costs(commodity, arcs.origin, arcs.destination)
    if model.pooled and instance.limits.costs.other_system:
        leaving_system = model.count_leaving_system()
        program.cost[leaving_system] = instance.limits.costs.other_system


def first_day_smoothness(model: Formulation) -> None:
    """Pays smooth / 2 * |total[i, 0] - yesterday's|, for sent and for received, as yesterday's routes are not known."""
    yesterday, program = model.instance.yesterday, model.program
    if yesterday is None:
        return
    rows = program.rows(yesterday.shape, yesterday, yesterday)
    program.add(rows[0], model.patients("sent")[:, :, 0])
    program.add(rows[1], model.patients("received")[:, :, 0])
    _pay_for_misses(program, rows, model.instance.limits.costs.smooth / 2)


def route_smoothness(model: Formulation) -> None:
    """Pays smooth * |flow[i, j, t] - flow[i, j, t - 1]| from the second day, where a missing arc has no flow."""
    program, last_day = model.program, model.instance.days - 1
    for commodity in model.instance.commodities:
        if not commodity.costs.smooth:
            continue
        arcs, flow = model.arcs_of(commodity)
        codes, after_first, before_last = model.route_day_codes(arcs), arcs.day > 0, arcs.day < last_day
        # An arc counts in the change into its own day, and against the change into the next.
        changes = np.union1d(codes[after_first], codes[before_last] + 1)
        rows = program.rows(changes.shape, 0, 0)
        program.add(rows[np.searchsorted(changes, codes[after_first])], flow[after_first])
        program.add(rows[np.searchsorted(changes, codes[before_last] + 1)], flow[before_last], -1)
        _pay_for_misses(program, rows, commodity.costs.smooth)


def smoothness_of_totals(model: Formulation) -> None:
    """A lower bound on route smoothness that needs no routes.

    By the triangle inequality, a day's change over a pool's routes is at least sum(|sent[i, t] - sent[i, t - 1]|) over
    its hospitals, and at least the same sum for received. This pays the larger of the two in each pool.
    """
    program, hospitals, days = model.program, model.instance.hospitals, model.instance.days
    for commodity in model.instance.commodities:
        if not commodity.costs.smooth:
            continue
        pool = model.instance.pool_of(commodity.cargoes.start)
        larger_sum = program.variables((pool.max() + 1, days - 1), cost=commodity.costs.smooth)
        for totals in (model.sent[commodity.cargoes], model.received[commodity.cargoes]):
            change = program.rows((hospitals, days - 1), 0, 0)
            summed = program.rows(larger_sum.shape, upper=0)
            program.add(change, totals[:, :, 1:])
            program.add(change, totals[:, :, :-1], -1)
            program.add(summed[pool], _pay_for_misses(program, change, 0))
            program.add(summed, larger_sum, -1)


def setup_of_hospitals(model: Formulation) -> None:
    """A lower bound on the setup cost that needs no routes: a hospital with any transfer pays for half a pair.

    One that is active by a share a can send only that share of its patients, and can fill or clear only that share of
    its spare beds or its overflow. That is the convex hull of taking part and staying out.
    """
    instance, program = model.instance, model.program
    active = program.variables((instance.hospitals, 1), upper=1, cost=instance.limits.costs.setup / 2)
    sends_a_share = program.rows(model.patients("sent").shape, upper=0)
    program.add(sends_a_share, model.patients("sent"))
    program.add(sends_a_share, active, -instance.sendable[: instance.groups])
    excess = instance.baseline_census - instance.usable_beds
    for bands, if_inactive in ((model.over, excess.clip(0)), (model.spare, (-excess).clip(0))):
        keeps_the_rest = program.rows(excess.shape, lower=if_inactive)
        program.add(keeps_the_rest, bands)
        program.add(keeps_the_rest, active, if_inactive)


def whole_amounts(model: Formulation) -> None:
    """Flows are integers. So are the totals, which gives the search more to branch on."""
    if model.instance.settings.whole_patients:
        for variables in (model.flow, model.sent, model.received):
            model.program.require_integers(variables)


def whole_tiers(model: Formulation) -> None:
    model.program.require_integers(model.is_open)


def minimum_transfer(model: Formulation) -> None:
    """sum(flow[g, i, j, t] over g) >= fewest_per_route * used[i, j, t], and there is no flow unless it is used."""
    fewest, program = model.instance.limits.fewest_per_route, model.program
    if not fewest:
        return
    arcs, flow = model.arcs_of(model.instance.commodities[0])
    route_days, route_day = np.unique(model.route_day_codes(arcs), return_inverse=True)
    used, rows = program.binaries(route_days.shape), program.rows(route_days.shape, lower=0)
    program.add(rows[route_day], flow)
    program.add(rows, used, -fewest)
    _flow_only_if(model, arcs, flow, used[route_day])


def setup_cost(model: Formulation) -> None:
    """Pays setup * linked[i, j] for each unordered pair, and no patient moves between a pair that is not linked."""
    cost = model.instance.limits.costs.setup
    if not cost:
        return
    arcs, flow = model.arcs_of(model.instance.commodities[0])
    pairs, pair = np.unique(model.instance.network.pair(arcs.origin, arcs.destination), return_inverse=True)
    linked = model.program.binaries(pairs.shape, cost)
    _flow_only_if(model, arcs, flow, linked[pair])


def switch_gap(model: Formulation) -> None:
    """sends[i, t] + receives[i, u] <= 1 for |t - u| <= switch_days"""
    instance, program = model.instance, model.program
    if not instance.limits.switch_days:
        return
    sends, receives = program.binaries((2, instance.hospitals, instance.days))
    arcs, flow = model.arcs_of(instance.commodities[0])
    _flow_only_if(model, arcs, flow, sends[arcs.origin, arcs.day])
    _flow_only_if(model, arcs, flow, receives[arcs.destination, arcs.day])
    sending_day, receiving_day = np.nonzero(instance.days_within(instance.limits.switch_days))
    rows = program.rows((instance.hospitals, len(sending_day)), upper=1)
    program.add(rows, sends[:, sending_day])
    program.add(rows, receives[:, receiving_day])


def _pay_for_misses(program: Program, equations: np.ndarray, cost: float) -> np.ndarray:
    """Turns `left = right` into `left - above + below = right`, and pays for both. Gives `above` and `below`."""
    misses = program.variables((2, *equations.shape), cost=cost)
    program.add(equations, misses[0], -1)
    program.add(equations, misses[1])
    return misses


def _flow_only_if(model: Formulation, arcs: Moves, flow: np.ndarray, binary: np.ndarray) -> None:
    """flow <= M * binary, where M is all that the arc's origin can send that day."""
    rows = model.program.rows(flow.shape, upper=0)
    model.program.add(rows, flow)
    model.program.add(rows, binary, -model.instance.sendable[arcs.cargo, arcs.origin, arcs.day])


LINEAR_PARTS = (
    overflow,
    balance,
    census_penalties,
    no_harm,
    no_harm_with_tiers,
    receivers_have_beds,
    caps_on_totals,
    cap_on_routes,
    moving_costs,
    first_day_smoothness,
)
INTEGER_PARTS = (whole_amounts, whole_tiers, minimum_transfer, setup_cost, switch_gap)
