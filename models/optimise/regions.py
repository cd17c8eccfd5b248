"""Solves a large network region by region, and proves that the borders cost next to nothing.

Each region's duals price the routes that cross its border. The regions' optima, less what those routes could gain at
these prices, bound the whole. Regions merge across the borders that gain most until the bound is close.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.relaxation import Relaxation, relax, route_lengths
from surgeflow.models.optimise.terms import Terms
from surgeflow.models.problem import Moves

LARGE_NETWORK = 120
FIRST_REGION_SIZE = 40


@dataclass(frozen=True)
class Relaxed:
    """A fractional plan that meets every linear rule, with a bound for the whole problem."""

    moves: Moves
    bound: float
    bed_values: np.ndarray | None


def relax_whole(terms: Terms, clock: Clock) -> Relaxed | None:
    if _splits(terms):
        return _relax_by_region(terms, clock)
    if (relaxation := relax(terms, clock)) is None:
        return None
    bound, bed_values = relaxation.bound, relaxation.bed_values()
    return Relaxed(relaxation.shortest_moves(clock), bound, bed_values)


def _splits(terms: Terms) -> bool:
    settings = terms.settings
    shares_something = terms.stocks or settings.objective == "balance" or settings.rules.max_total is not None
    return terms.shape[1] >= LARGE_NETWORK and terms.network.listed is not None and not shares_something


def _relax_by_region(terms: Terms, clock: Clock) -> Relaxed | None:
    origin, destination = terms.network.ends(terms.network.routes())
    regions = DisjointSet(range(terms.shape[1]))
    pressure = np.maximum(terms.baseline - terms.limit, 0).sum(axis=(0, 2))
    _merge(
        regions,
        origin,
        destination,
        pressure[origin] / (0.1 + route_lengths(terms, origin, destination)),
        FIRST_REGION_SIZE,
    )
    solved: dict[tuple[int, ...], Relaxation] = {}
    bound = 0.0
    while True:
        wanted = _members(regions)
        fresh = {members: solved.get(members) or relax(terms.among(np.array(members)), clock) for members in wanted}
        if not all(fresh.values()):
            break
        solved = {members: relaxation for members, relaxation in fresh.items() if relaxation}
        gains = _border_gains(terms, solved)
        inside = sum(relaxation.bound for relaxation in solved.values())
        bound = max(bound, inside - gains.sum())
        allowed = terms.settings.solver.gap * 0.8 * inside + 1e-7
        if inside - bound <= allowed:
            break
        order = np.argsort(gains, kind="stable")
        gains[order[np.cumsum(gains[order]) <= allowed / 2]] = 0
        _merge(regions, origin, destination, gains, np.inf)
    if not solved:
        return None
    values = [relaxation.bed_values() for relaxation in solved.values()]
    known = [value for value in values if value is not None]
    bed_values = np.hstack(known)[:, np.argsort(np.concatenate(list(solved)))] if len(known) == len(values) else None
    parts = [_renumbered(relaxation.shortest_moves(clock), members) for members, relaxation in solved.items()]
    return Relaxed(Moves.joined(*parts), bound, bed_values)


def _merge(
    regions: DisjointSet, origin: np.ndarray, destination: np.ndarray, worth: np.ndarray, largest: float
) -> None:
    order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth)]
    for one, other in zip(origin[order].tolist(), destination[order].tolist(), strict=True):
        if regions.subset_size(one) + regions.subset_size(other) <= largest:
            regions.merge(one, other)


def _members(regions: DisjointSet) -> list[tuple[int, ...]]:
    return sorted(tuple(sorted(subset)) for subset in regions.subsets())


def _renumbered(moves: Moves, members: tuple[int, ...]) -> Moves:
    return replace(moves, origin=np.take(members, moves.origin), destination=np.take(members, moves.destination))


def _border_gains(terms: Terms, solved: dict[tuple[int, ...], Relaxation]) -> np.ndarray:
    """By route, the most that opening it could gain. Only the best way out of a hospital on a day counts."""
    sending, receiving = np.zeros((2, *terms.shape))
    region = np.zeros(terms.shape[1], dtype=int)
    for number, (members, relaxation) in enumerate(solved.items()):
        region[list(members)] = number
        sending[:, list(members)], receiving[:, list(members)] = relaxation.border_prices()
    receiving[~terms.receives] = np.inf
    origin, destination = terms.network.ends(terms.network.routes())
    gains = np.zeros(len(origin))
    crossing = np.flatnonzero(region[origin] != region[destination])
    origin, destination = origin[crossing], destination[crossing]
    travel = terms.settings.costs.km * np.nan_to_num(terms.network.km(origin, destination))
    for group, day in np.ndindex(terms.groups, terms.shape[2]):
        price = sending[group, origin, day] + receiving[group, destination, day] + travel
        order = np.lexsort((price, origin))
        best = order[np.unique(origin[order], return_index=True)[1]]
        gains[crossing[best]] += np.maximum(-price[best], 0) * terms.sendable[group, origin[best], day]
    return gains
