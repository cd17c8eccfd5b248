"""The steps and bounds of the primal-dual method. Steps are in single precision, for speed; bounds are in double."""

import numpy as np
from scipy import sparse

from surgeflow.models.optimise.arcs import sample_of_routes
from surgeflow.models.optimise.relaxation import can_pool
from surgeflow.models.optimise.terms import Terms
from surgeflow.models.problem import Moves
from surgeflow.models.stay import convolution

# The size of steps in flows against those in prices.
FLOW_STEP = 2.0
# The price of a patient-day that breaks the no-harm rule. A finite one keeps the bound valid and the steps stable.
HARM_PRICE = 5.0
# A route is stepped on while its price is within this of its sender's best choice.
PRICE_WINDOW = 0.02
CLOSED_PRICE = 1e9


class CensusCost:
    """The cost of a change in each census: its slope rises by `rises` at each of the sorted `corners`."""

    def __init__(self, terms: Terms) -> None:
        costs, thresholds = terms.settings.costs, terms.thresholds
        pieces = [(threshold, np.full(threshold.shape, 1 / len(thresholds))) for threshold in thresholds]
        if costs.load:
            pieces.append((costs.load_threshold * terms.capacity, costs.load * terms.load_per_patient))
        if terms.settings.rules.no_harm:
            pieces.append((np.maximum(terms.limit, terms.baseline), np.full(terms.limit.shape, HARM_PRICE)))
        corners, rises = np.array(pieces).swapaxes(0, 1)
        order = np.argsort(corners, axis=0)
        self.corners, self.rises = (np.take_along_axis(part, order, 0) for part in (corners - terms.baseline, rises))
        self.slopes = np.cumsum(self.rises, axis=0) - self.rises
        self._single = np.array([self.corners, self.rises, self.slopes], dtype=np.float32)

    def of(self, change: np.ndarray) -> float:
        return float((self.rises * np.maximum(change - self.corners, 0)).sum())

    def price_step(self, prices: np.ndarray, change: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        corners, rises, slopes = self._single
        return np.minimum(np.maximum(prices + size * (change - corners) - slopes, 0), rises).sum(axis=0)

    def bound(self, prices: np.ndarray) -> float:
        """The largest constant for which cost(change) >= constant + prices * change."""
        return -float((self.corners * np.clip(prices - self.slopes, 0, self.rises)).sum())


class Market:
    """What every route is worth at given prices on the census. Flows are sendable groups by routes by days.

    Where every route is open, flows take a sample of them, and only the bound counts them all.
    """

    def __init__(self, terms: Terms) -> None:
        settings, days = terms.settings, terms.shape[2]
        self.groups = np.flatnonzero(terms.sendable.any(axis=(1, 2)))
        self.pooled = can_pool(terms)
        routes = sample_of_routes(terms) if self.pooled else terms.network.routes()
        self.origin, self.destination = terms.network.ends(routes)
        self.sendable = np.minimum(terms.sendable[self.groups], terms.cap(settings.rules.max_per_hospital_day))
        self.closed = ~terms.receives[self.groups]
        lengths = np.nan_to_num(terms.network.km(self.origin, self.destination))
        self.cost_per_move = settings.costs.sent
        self.costs = (self.cost_per_move + settings.costs.km * lengths)[:, None]
        shares = [[convolution(curve, days) for curve in terms.footprint[group]] for group in self.groups]
        self.arriving = np.reshape(shares, (-1, len(terms.capacity), days, days))
        self.leaving = np.tril(self.arriving, -1)

    def no_flows(self) -> np.ndarray:
        return np.zeros((len(self.groups), len(self.origin), self.sendable.shape[2]), np.float32)

    def cost_of(self, flows: np.ndarray) -> float:
        return float(self.costs[:, 0] @ flows.sum(axis=(0, 2), dtype=float))

    def best_gain(self, prices: np.ndarray) -> float:
        """The least that any flows can cost at these prices: everybody takes the best route, or stays."""
        if not self.pooled:
            return float((self._route_prices(prices)[1] * self.sendable).sum())
        sending, receiving = self._prices_at_ends(prices)
        return float(
            (np.minimum(receiving.min(axis=1, keepdims=True) + sending + self.cost_per_move, 0) * self.sendable).sum()
        )

    def favoured(self, prices: np.ndarray) -> np.ndarray:
        route_prices, best = self._route_prices(prices)
        relieved = (self._prices_at_ends(prices)[0] < 0) & (self.sendable > 0)
        return ((route_prices < best[:, self.origin] + PRICE_WINDOW) & relieved[:, self.origin]).any(axis=(0, 2))

    def moves(self, flows: np.ndarray) -> Moves:
        group, route, day = np.nonzero(flows)
        amounts = flows[group, route, day].astype(float)
        return Moves(self.groups[group], self.origin[route], self.destination[route], day, amounts)

    def _prices_at_ends(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        receiving = np.where(self.closed, CLOSED_PRICE, (prices @ self.arriving).sum(axis=1))
        return -(prices @ self.leaving).sum(axis=1), receiving

    def _route_prices(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a patient costs on each route, and by sender the lowest of that and staying."""
        sending, receiving = self._prices_at_ends(prices)
        route_prices = sending[:, self.origin] + receiving[:, self.destination] + self.costs
        best, (senders, firsts) = np.zeros(self.sendable.shape), np.unique(self.origin, return_index=True)
        best[:, senders] = np.minimum(np.minimum.reduceat(route_prices, firsts, axis=1), 0)
        return route_prices, best


class FlowSteps:
    """Steps on some of a market's routes."""

    def __init__(self, market: Market, routes: np.ndarray) -> None:
        self.senders, self.sender = np.unique(market.origin[routes], return_inverse=True)
        self.destination = market.destination[routes]
        self.out_of = _incidence(self.sender, len(self.senders))
        self.into = _incidence(self.destination, market.sendable.shape[1])
        self.sendable = market.sendable[:, self.senders].astype(np.float32)
        self.arriving, self.leaving = market.arriving.astype(np.float32), market.leaving.astype(np.float32)
        self.arrived, self.left = (shares.swapaxes(2, 3).copy() for shares in (self.arriving, self.leaving))
        self.costs = (market.costs[routes] + CLOSED_PRICE * market.closed[:, self.destination]).astype(np.float32)
        self.level = np.zeros_like(self.sendable)
        self._buffer = np.empty(self.costs.shape[1:], np.float32)
        # Scaled by each column's and each row's sum, which is safe on any network, and longer where more can move.
        scale = (FLOW_STEP * np.sqrt(self.sendable + 0.1) * (self.sendable > 0))[:, self.sender]
        self.flow_steps = scale / (self.arriving + self.leaving).sum(axis=(1, 2))[:, None]
        self.price_steps = 1 / (self.census_change(scale, sending=1) + 1e-3)

    def census_change(self, flows: np.ndarray, sending: int = -1) -> np.ndarray:
        change = np.zeros((self.arrived.shape[1], self.into.shape[0], flows.shape[2]), np.float32)
        for group, own in enumerate(flows):
            change += (self.into @ own) @ self.arrived[group]
            change[:, self.senders] += sending * (self.out_of @ own) @ self.left[group]
        return change

    def step(self, flows: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Moves flows towards lower prices, then back within what each hospital can send."""
        stepped = np.empty_like(flows)
        for group, moved in enumerate(stepped):
            moved[:] = self._along((prices[:, self.senders] @ self.leaving[group]).sum(axis=0), self.sender)
            moved -= self._along((prices @ self.arriving[group]).sum(axis=0), self.destination)
            moved -= self.costs[group]
            moved *= self.flow_steps[group]
            moved += flows[group]
            self._project(moved, self.level[group], self.sendable[group])
        return stepped

    def _project(self, flows: np.ndarray, level: np.ndarray, sendable: np.ndarray) -> None:
        """Lowers all of a sender's flows by one level. One Newton step from the last level comes close enough."""
        lowered = self._along(level, self.sender)
        np.maximum(np.subtract(flows, lowered, out=lowered), 0, out=lowered)
        surplus = self.out_of @ lowered - sendable
        level += surplus / np.maximum(self.out_of @ np.sign(lowered, out=lowered), 1)
        flows -= self._along(np.maximum(level, 0, out=level), self.sender)
        np.maximum(flows, 0, out=flows)
        flows *= self._along(np.minimum(sendable / np.maximum(self.out_of @ flows, 1e-9), 1), self.sender)

    def _along(self, by_hospital: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Each route's row of a table, in one buffer: fresh arrays of this size cost more than the arithmetic."""
        return by_hospital.take(ends, axis=0, out=self._buffer, mode="clip")


def _incidence(ends: np.ndarray, hospitals: int) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(ends), np.float32), (ends, np.arange(len(ends)))), (hospitals, len(ends)))
