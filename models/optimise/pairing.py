"""Turns a pooled model's daily totals into moves between pairs of hospitals."""

import numpy as np

from surgeflow.models.network import pool_members
from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.problem import Moves


def pair_totals(instance: Instance, sent: np.ndarray, received: np.ndarray) -> Moves:
    """Some moves with these totals, each within its pool. Where leaving a system costs, the fewest do so."""
    moves = []
    for cargo in range(len(sent)):
        unsent, unreceived = sent[cargo], received[cargo]
        if cargo < instance.groups and instance.limits.costs.other_system:
            within_systems = pair_within(instance.limits.system_in_pool, cargo, unsent, unreceived)
            sent_within, received_within = within_systems.totals(instance.shape)
            unsent = np.maximum(unsent - sent_within[cargo], 0)
            unreceived = np.maximum(unreceived - received_within[cargo], 0)
            moves.append(within_systems)
        moves.append(pair_within(instance.pool_of(cargo), cargo, unsent, unreceived))
    return Moves.joined(*moves)


def pair_within(pool: np.ndarray, cargo: int, sent: np.ndarray, received: np.ndarray) -> Moves:
    """Pairs min(sent, received) in each pool on each day, given one cargo's totals as hospitals by days."""
    moves = []
    for members in pool_members(pool):
        pairable = np.minimum(sent[members].sum(axis=0), received[members].sum(axis=0))
        for day in np.flatnonzero(pairable > TOLERANCE):
            senders = _first_so_many(sent[members, day], pairable[day])
            receivers = _first_so_many(received[members, day], pairable[day])
            origin, destination, amount = _pair_on_rings(senders, receivers)
            cargoes, days = np.full(len(amount), cargo), np.full(len(amount), day)
            moves.append(Moves(cargoes, members[origin], members[destination], days, amount))
    return Moves.joined(*moves)


def _first_so_many(amounts: np.ndarray, total: float) -> np.ndarray:
    """The amounts, cut off where their running sum reaches the total."""
    taken_before = np.cumsum(amounts) - amounts
    return np.clip(total - taken_before, 0, amounts)


def _pair_on_rings(sent: np.ndarray, received: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A transport plan with equal totals and an empty diagonal, as origins, destinations and amounts.

    Senders lie around one ring, each on a stretch as long as what it sends, and receivers around another. The second
    is turned until no hospital faces itself. Each stretch on which one sender faces one receiver is then a move.
    """
    # What a hospital could only send to itself is not sent at all.
    to_itself = np.maximum(sent + received - sent.sum(), 0)
    sent, received = sent - to_itself, received - to_itself
    sender_ends, receiver_ends = np.cumsum(sent), np.cumsum(received)
    circumference = sender_ends[-1]
    if circumference <= TOLERANCE:
        return np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0)

    # The least turn after which every hospital starts receiving no earlier than it ends sending.
    receiver_starts = receiver_ends - received
    somebody_does_both = (np.minimum(sent, received) > 0).any()
    turn = (sender_ends - receiver_starts).max() if somebody_does_both else 0

    cuts = np.unique(np.concatenate([[0], sender_ends, (receiver_ends + turn) % circumference]))
    middles, amount = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    origin = np.searchsorted(sender_ends, middles)
    destination = np.minimum(np.searchsorted(receiver_ends, (middles - turn) % circumference), len(sent) - 1)
    real = (amount > TOLERANCE / 100) & (origin != destination)
    return origin[real], destination[real], amount[real]
