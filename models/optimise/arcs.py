"""Chooses the arcs, each a cargo on a route on a day, that a model may use."""

import numpy as np

from surgeflow.models.optimise.terms import TOLERANCE, Terms
from surgeflow.models.problem import Moves

# Up to this many routes, an open network is searched whole; a larger one on a sample of its routes.
MOST_CANDIDATE_ROUTES = 25_000
NEIGHBOURS = 10


def arcs_on(
    terms: Terms, routes: np.ndarray, sends: np.ndarray | None = None, takes: np.ndarray | None = None
) -> Moves:
    """Every arc on the routes whose ends may, and by the masks should, send and receive."""
    origin, destination = terms.network.ends(routes)
    sends = (terms.sendable > 0) & (True if sends is None else sends)
    takes = terms.receives & (True if takes is None else takes)
    cargo, route, day = np.nonzero(sends[:, origin] & takes[:, destination])
    return Moves(cargo, origin[route], destination[route], day, np.zeros(len(day)))


def arc_codes(terms: Terms, arcs: Moves) -> np.ndarray:
    cargoes, _, days = terms.shape
    return (terms.network.code(arcs.origin, arcs.destination) * days + arcs.day) * cargoes + arcs.cargo


def routes_of(terms: Terms, moves: Moves) -> np.ndarray:
    return np.unique(terms.network.code(moves.origin, moves.destination))


def candidate_routes(terms: Terms, moves: Moves) -> np.ndarray:
    """The routes worth trying beside those of a plan."""
    network = terms.network
    if network.listed is not None or network.route_count <= MOST_CANDIDATE_ROUTES:
        return network.routes()
    return np.union1d(routes_of(terms, moves), sample_of_routes(terms))


def sample_of_routes(terms: Terms) -> np.ndarray:
    """A few routes that can carry nearly all that an open network can: to neighbours, and to room anywhere."""
    network, room = terms.network, np.maximum(terms.limit - terms.baseline, 0).sum(axis=(0, 2)) + 1e-9
    origin = np.repeat(np.arange(network.hospitals), NEIGHBOURS)
    destination = np.random.default_rng(0).choice(network.hospitals, len(origin), p=room / room.sum())
    return np.union1d(network.code(origin, destination)[origin != destination], network.nearby(None, NEIGHBOURS // 2))


def paired(sent: np.ndarray, received: np.ndarray) -> Moves:
    """Some way to carry out pooled totals, with nobody sending to themselves."""
    days = zip(*np.nonzero(sent.sum(axis=1) > TOLERANCE), strict=True)
    return Moves.joined(*(_pair_day(cargo, day, sent[cargo, :, day], received[cargo, :, day]) for cargo, day in days))


def _pair_day(cargo: int, day: int, sent: np.ndarray, received: np.ndarray) -> Moves:
    """Lays senders and receivers around two rings, and turns one until no hospital faces itself."""
    # What a hospital could only send to itself is not sent at all.
    own = np.maximum(sent + received - sent.sum(), 0)
    sender_ends, receiver_ends = np.cumsum(sent - own), np.cumsum(received - own)
    total = sender_ends[-1]
    if total <= TOLERANCE:
        return Moves.joined()
    both = np.minimum(sent, received) - own > 0
    turn = (sender_ends - receiver_ends + received - own).max() if both.any() else 0
    cuts = np.unique(np.concatenate([[0], sender_ends, (receiver_ends + turn) % total]))
    middles, amount = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
    origin = np.searchsorted(sender_ends, middles)
    destination = np.minimum(np.searchsorted(receiver_ends, (middles - turn) % total), len(sent) - 1)
    moves = Moves(np.full(len(amount), cargo), origin, destination, np.full(len(amount), day), amount)
    return moves[(amount > TOLERANCE / 100) & (origin != destination)]
