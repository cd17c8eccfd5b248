"""Which hospitals may send to which, and how far apart they are."""

from dataclasses import dataclass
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
class Network:
    """A route's code is `origin * hospitals + destination`.

    `listed` holds the sorted codes of the open routes; None opens every pair without listing any. `measured` holds
    sorted codes whose length is given in `measured_km`; other lengths come from `positions`, which may hold NaN.
    """

    positions: np.ndarray
    listed: np.ndarray | None = None
    measured: np.ndarray | None = None
    measured_km: np.ndarray | None = None

    @property
    def hospitals(self) -> int:
        return len(self.positions)

    @property
    def route_count(self) -> int:
        return self.hospitals * (self.hospitals - 1) if self.listed is None else len(self.listed)

    @property
    def has_distances(self) -> bool:
        return self.measured is not None or np.isfinite(self.positions).all(axis=1).sum() > 1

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

    def destinations(self, origin: int) -> np.ndarray:
        if self.listed is None:
            return np.delete(np.arange(self.hospitals), origin)
        first, last = np.searchsorted(self.listed, np.array([origin, origin + 1]) * self.hospitals)
        return self.listed[first:last] % self.hospitals

    def km(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """NaN where unknown."""
        lengths = haversine_km(self.positions[origin], self.positions[destination])
        if self.measured is None or self.measured_km is None:
            return lengths
        codes = self.code(origin, destination)
        at = np.minimum(np.searchsorted(self.measured, codes), len(self.measured) - 1)
        return np.where(self.measured[at] == codes, self.measured_km[at], lengths)

    def keeping(self, codes: np.ndarray) -> Self:
        codes = np.unique(codes)
        complete = len(codes) == self.hospitals * (self.hospitals - 1)
        return type(self)(self.positions, None if complete else codes, self.measured, self.measured_km)

    def nearby(self, max_km: float | None, nearest: int | None) -> np.ndarray:
        """The routes within a distance and among each hospital's nearest, found without trying every pair."""
        placed = np.flatnonzero(np.isfinite(self.positions).all(axis=1))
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
        return self.shortest(self.code(origin, destination), max_km, None)

    def shortest(self, codes: np.ndarray, max_km: float | None, nearest: int | None) -> np.ndarray:
        """Those of the routes that are within a distance and among each origin's shortest."""
        origin, destination = self.ends(codes)
        lengths = self.km(origin, destination)
        order = np.lexsort((destination, lengths, origin))
        rank = np.arange(len(order)) - np.searchsorted(origin[order], origin[order])
        kept = rank < (np.inf if nearest is None else nearest)
        return codes[order[kept if max_km is None else kept & (lengths[order] <= max_km)]]


def _refuse_too_many(routes: int) -> None:
    if routes > MOST_ROUTES:
        raise InputError(
            f"These settings need {routes:,} routes one by one, and the limit is {MOST_ROUTES:,}. "
            "Set rules.nearest, or a shorter rules.max_km."
        )
