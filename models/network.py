"""Which hospitals may send to which, and how far apart they are."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from surgeflow.config.errors import InputError

EARTH_RADIUS_KM = 6371.0
MOST_ROUTES = 2_000_000


def haversine_km(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Positions are rows of latitude and longitude, in degrees."""
    (north, east), (other_north, other_east) = np.radians(start).T, np.radians(end).T
    across = np.cos(north) * np.cos(other_north) * np.sin((other_east - east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.sin((other_north - north) / 2) ** 2 + across))


@dataclass(frozen=True)
class RouteTable:
    """A user's routes table, sorted by route code. `km` and `minutes` are NaN where it gives none."""

    codes: np.ndarray
    allowed: np.ndarray
    km: np.ndarray
    minutes: np.ndarray
    lists_every_route: bool  # otherwise it only adds routes to those of the distance rules, and takes some away

    def look_up(self, column: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """A column's values for some routes, and NaN for a route that has no row."""
        if not len(self.codes):
            return np.full(np.shape(codes), np.nan)
        row = np.minimum(np.searchsorted(self.codes, codes), len(self.codes) - 1)
        return np.where(self.codes[row] == codes, column[row], np.nan)


@dataclass(frozen=True)
class Network:
    """A route's code is `origin * hospitals + destination`.

    `listed` holds the sorted codes of the open routes; None opens every pair without listing any. A length is the
    table's, or else comes from `positions`, which may hold NaN. Patients may have other routes than nurses and
    supplies do: `TransferLimits` has theirs.
    """

    positions: np.ndarray
    listed: np.ndarray | None = None
    table: RouteTable | None = None

    @property
    def hospitals(self) -> int:
        return len(self.positions)

    @property
    def route_count(self) -> int:
        return self.hospitals * (self.hospitals - 1) if self.listed is None else len(self.listed)

    @property
    def has_distances(self) -> bool:
        measured = self.table is not None and np.isfinite(self.table.km).any()
        return bool(measured or np.isfinite(self.positions).all(axis=1).sum() > 1)

    def code(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        return origin * self.hospitals + destination

    def pair(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """One code for a route and its reverse."""
        return self.code(np.minimum(one, other), np.maximum(one, other))

    def ends(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(codes, self.hospitals)

    def routes(self) -> np.ndarray:
        if self.listed is not None:
            return self.listed
        _refuse_too_many(self.route_count)
        return np.flatnonzero(~np.eye(self.hospitals, dtype=bool))

    def routes_within(self, pool: np.ndarray) -> np.ndarray:
        """The open routes whose ends have the same number in `pool`, found without trying any other pair."""
        if self.listed is not None:
            origin, destination = self.ends(self.listed)
            return self.listed[pool[origin] == pool[destination]]
        _refuse_too_many(self.route_count_within(pool))
        routes = [np.empty(0, dtype=int)]
        for members in pool_members(pool):
            every_pair = self.code(members[:, None], members)
            routes.append(every_pair[members[:, None] != members])
        return np.sort(np.concatenate(routes))

    def route_count_within(self, pool: np.ndarray) -> int:
        if self.listed is not None:
            return len(self.routes_within(pool))
        sizes = np.bincount(pool)
        return int(sizes @ (sizes - 1))

    def joins(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """Whether these routes are open."""
        if self.listed is None:
            return origin != destination
        return np.isin(self.code(origin, destination), self.listed)

    def destinations(self, origin: int) -> np.ndarray:
        if self.listed is None:
            return np.delete(np.arange(self.hospitals), origin)
        first, last = np.searchsorted(self.listed, np.array([origin, origin + 1]) * self.hospitals)
        return self.listed[first:last] % self.hospitals

    def km(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """NaN where unknown."""
        lengths = haversine_km(self.positions[origin], self.positions[destination])
        if self.table is None:
            return lengths
        measured = self.table.look_up(self.table.km, self.code(origin, destination))
        return np.where(np.isnan(measured), lengths, measured)

    def minutes(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """The drive time that the routes table gives. NaN where unknown."""
        codes = self.code(origin, destination)
        if self.table is None:
            return np.full(np.shape(codes), np.nan)
        return self.table.look_up(self.table.minutes, codes)

    def keeping(self, codes: np.ndarray) -> Self:
        codes = np.unique(codes)
        complete = len(codes) == self.hospitals * (self.hospitals - 1)
        return replace(self, listed=None if complete else codes)

    def opened(self, max_km: float | None, nearest: int | None, pool: np.ndarray | None = None) -> Self:
        """The network whose open routes are those that the table and the distance rules give.

        With `pool`, a hospital's nearest are counted among those of its own pool.
        """
        pool = np.zeros(self.hospitals, dtype=int) if pool is None else pool
        table, every_pair = self.table, replace(self, listed=None)
        if table is not None and table.lists_every_route:
            return self.keeping(self._shortest(self.keeping(table.codes).routes_within(pool), max_km, nearest))
        if max_km is not None or nearest is not None:
            routes = self.nearby(max_km, nearest, pool)
        elif table is not None:
            routes = every_pair.routes()
        else:
            return every_pair
        if table is not None:
            routes = np.setdiff1d(np.union1d(routes, table.codes[table.allowed]), table.codes[~table.allowed])
        return self.keeping(routes)

    def nearby(self, max_km: float | None, nearest: int | None, pool: np.ndarray | None = None) -> np.ndarray:
        """The routes within a distance and among each hospital's nearest, found without trying every pair."""
        pools = [np.arange(self.hospitals)] if pool is None else pool_members(pool)
        routes = [self._nearby_among(members, max_km, nearest) for members in pools]
        return np.concatenate([np.empty(0, dtype=int), *routes])

    def _nearby_among(self, members: np.ndarray, max_km: float | None, nearest: int | None) -> np.ndarray:
        placed = members[np.isfinite(self.positions[members]).all(axis=1)]
        if len(placed) < 2:
            return np.empty(0, dtype=int)
        north, east = np.radians(self.positions[placed]).T
        tree = KDTree(np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]))
        # A little past the limit as a straight chord; the haversine below decides.
        reach = 3.0 if max_km is None else max_km / EARTH_RADIUS_KM + 1e-9
        if nearest is None:
            _refuse_too_many(tree.count_neighbors(tree, reach) - len(placed))
            pairs = tree.query_pairs(reach, output_type="ndarray")
            origin, destination = placed[np.concatenate([pairs, pairs[:, ::-1]]).T]
        else:
            count = min(nearest + 1, len(placed))
            _refuse_too_many(len(placed) * (count - 1))
            found = tree.query(tree.data, count, distance_upper_bound=reach)[1]
            others = (found < len(placed)) & (found != np.arange(len(placed))[:, None])
            others &= np.cumsum(others, axis=1) <= nearest
            origin, destination = placed[np.nonzero(others)[0]], placed[found[others]]
        return self._shortest(self.code(origin, destination), max_km, None)

    def _shortest(self, codes: np.ndarray, max_km: float | None, nearest: int | None) -> np.ndarray:
        """Those of the routes that are within a distance and among each origin's shortest."""
        origin, destination = self.ends(codes)
        lengths = self.km(origin, destination)
        order = np.lexsort((destination, lengths, origin))
        rank = np.arange(len(order)) - np.searchsorted(origin[order], origin[order])
        kept = rank < (np.inf if nearest is None else nearest)
        return codes[order[kept if max_km is None else kept & (lengths[order] <= max_km)]]


def pool_members(pool: np.ndarray) -> list[np.ndarray]:
    """The hospitals of each pool that has more than one, given each hospital's pool as a number from 0."""
    by_pool = np.split(np.argsort(pool, kind="stable"), np.cumsum(np.bincount(pool))[:-1])
    return [members for members in by_pool if len(members) > 1]


def _refuse_too_many(routes: int) -> None:
    if routes > MOST_ROUTES:
        raise InputError(
            f"These settings need {routes:,} routes one by one, and the limit is {MOST_ROUTES:,}. "
            "Set rules.nearest, or a shorter rules.max_km."
        )
