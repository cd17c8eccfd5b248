"""Meets the either-or rules on large problems by fixing each choice as a fractional plan suggests.

Each function restricts the instance, so that every linear plan in it meets one rule. A bound from a restricted instance
does not hold for the whole problem.
"""

from dataclasses import replace

import numpy as np

from surgeflow.models.optimise.arcs import arcs_on
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.optimise.program.formulation import Formulation
from surgeflow.models.optimise.relaxation import formulate, solve_model
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.problem import Moves

SETUP_ROUNDS = 12


def fix_senders_and_receivers(instance: Instance, moves: Moves) -> Instance:
    """The switch gap: around each day a hospital may either send or receive, whichever it did more of in the moves.

    It may receive unless it is a net sender within the gap, and may send only where it may not receive within the gap.
    """
    gap, groups = instance.limits.switch_days, instance.groups
    if not gap:
        return instance
    window = instance.days_within(gap)
    sent, received = (totals[:groups].sum(axis=0) for totals in moves.totals(instance.shape))
    net_sent_in_window = (sent - received) @ window
    is_sender = (sent > TOLERANCE) & (net_sent_in_window > -TOLERANCE)
    is_receiver = ~(is_sender @ window)
    sendable, may_receive = instance.sendable.copy(), instance.may_receive.copy()
    sendable[:groups] *= ~(is_receiver @ window)
    may_receive[:groups] &= is_receiver
    return replace(instance, sendable=sendable, may_receive=may_receive)


def fix_lenders(instance: Instance, moves: Moves) -> Instance:
    """Keep your own: a hospital may lend nurses only where it did so, and could spare some with no patient moved."""
    for index, stock in enumerate(instance.stocks):
        if stock.keep_own and instance.settings.move_patients:
            held, own = WorkingPlan(instance, moves).supply[index], stock.initial[:, None]
            could_spare = np.tensordot(stock.need, instance.baseline_census, 1) <= own
            return replace(instance, may_lend=could_spare & (held < own - TOLERANCE))
    return instance


def fix_pairs(instance: Instance, moves: Moves, clock: Clock) -> tuple[Instance, Moves]:
    """The setup cost, by slope scaling. Gives the best plan found, and the instance with only that plan's routes.

    Each round charges a pair's patients setup / (the patients that it carried in the last round), and solves again on
    the pairs still in use. Pairs that carry few grow dear and drop out.
    """
    if not instance.limits.costs.setup or not instance.settings.move_patients:
        return instance, moves
    objective = WorkingPlan(instance, moves).objective()
    best, lowest_objective = moves, objective
    for _ in range(SETUP_ROUNDS):
        solved = solve_model(_with_setup_per_patient(instance, moves), clock)
        if solved is None:
            break
        moves = solved.moves()
        last_objective, objective = objective, WorkingPlan(instance, moves).objective()
        if objective < lowest_objective:
            best, lowest_objective = moves, objective
        if abs(last_objective - objective) <= 1e-4 * last_objective:
            break
    return instance.restricted_to(instance.routes_of(best)), best


def _with_setup_per_patient(instance: Instance, moves: Moves) -> Formulation:
    """The linear model on the routes of the moves, with each pair's setup cost spread over the patients it carried."""
    network, patients = instance.network, instance.commodities[0]
    transfers = moves[patients.includes(moves.cargo)]
    pairs, pair_of_transfer = np.unique(network.pair(transfers.origin, transfers.destination), return_inverse=True)
    carried = np.bincount(pair_of_transfer, transfers.amount)

    arcs = arcs_on(instance, instance.routes_of(moves))
    on_a_used_pair = np.isin(network.pair(arcs.origin, arcs.destination), pairs)
    model = formulate(instance, arcs[on_a_used_pair | ~patients.includes(arcs.cargo)])
    patient_arcs, flow = model.arcs_of(patients)
    pair_of_arc = np.searchsorted(pairs, network.pair(patient_arcs.origin, patient_arcs.destination))
    model.program.cost[flow] += instance.limits.costs.setup / np.maximum(carried[pair_of_arc], 0.01)
    return model
