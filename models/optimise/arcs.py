"""Chooses the routes and arcs that a model may use."""

import numpy as np

from surgeflow.models.network import Network, pool_members
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.problem import Moves

# Up to this many pairs of hospitals, an open network is searched whole; a larger one on a sample of its routes.
MOST_CANDIDATE_ROUTES = 25_000
SAMPLED_AT_RANDOM, SAMPLED_FOR_NEARNESS = 10, 5


def arcs_on(
    instance: Instance, routes: np.ndarray, sends: np.ndarray | bool = True, receives: np.ndarray | bool = True
) -> Moves:
    """Every arc on the routes that the rules allow. The masks, by cargo, hospital and day, narrow its ends further."""
    origin, destination = instance.network.ends(routes)
    sends, receives = (instance.sendable > 0) & sends, instance.may_receive & receives
    is_open = instance.opens(origin, destination)[:, :, None]
    cargo, route, day = np.nonzero(sends[:, origin] & receives[:, destination] & is_open)
    return Moves(cargo, origin[route], destination[route], day, np.zeros(len(day)))


def arc_codes(instance: Instance, arcs: Moves) -> np.ndarray:
    """A different number for each arc."""
    route = instance.network.code(arcs.origin, arcs.destination)
    return (route * instance.days + arcs.day) * instance.shape[0] + arcs.cargo


def estimated_arc_count(instance: Instance) -> int:
    """The size of the model with every arc, were the routes spread evenly over the hospitals."""
    return int(np.count_nonzero(instance.sendable) * instance.route_count / instance.hospitals)


def candidate_routes(instance: Instance, moves: Moves) -> np.ndarray:
    """The routes worth trying beside those of a plan."""
    network = instance.limits.network if instance.settings.move_patients else instance.network
    if network.listed is not None or network.route_count <= MOST_CANDIDATE_ROUTES:
        return instance.routes()
    return np.union1d(instance.routes_of(moves), sample_of_routes(instance))


def sample_of_routes(instance: Instance) -> np.ndarray:
    """A few routes that can carry nearly all that an open network can: to neighbours, and to room anywhere in reach."""
    limits, samples = instance.limits, []
    free_beds = np.maximum(instance.usable_beds - instance.baseline_census, 0).sum(axis=0)
    if instance.settings.move_patients:
        takes_patients = instance.may_receive[: instance.groups].any(axis=0)
        room = (free_beds * takes_patients).sum(axis=1)
        samples.append(_sample_within(instance, limits.pool, room))
        if limits.costs.other_system:
            samples.append(_sample_within(instance, limits.system_in_pool, room))
    if instance.stocks:
        samples.append(_sample_within(instance, instance.pool_of(instance.groups), free_beds.sum(axis=1)))
    return np.unique(np.concatenate(samples))


def _sample_within(instance: Instance, pool: np.ndarray, room: np.ndarray) -> np.ndarray:
    """From each hospital to its nearest in its pool, and to others of the pool drawn in proportion to their room."""
    nearest = instance.network.nearby(None, SAMPLED_FOR_NEARNESS, pool)
    return np.concatenate([nearest, _drawn_routes(instance.network, pool, room + 1e-9)])


def _drawn_routes(network: Network, pool: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A few routes from each hospital, to others of its pool drawn in proportion to their weights."""
    routes, random = [np.empty(0, dtype=int)], np.random.default_rng(0)
    for members in pool_members(pool):
        origin = np.repeat(members, SAMPLED_AT_RANDOM)
        destination = random.choice(members, len(origin), p=weights[members] / weights[members].sum())
        routes.append(network.code(origin, destination)[origin != destination])
    return np.concatenate(routes)
