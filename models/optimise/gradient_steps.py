"""The steps in the flows of the gradient method, in single precision for speed."""

import numpy as np
from scipy import sparse

from surgeflow.models.optimise.gradient_prices import CLOSED_PRICE, PricedNetwork

# The size of steps in flows against those in prices.
FLOW_STEP = 2.0
# A cap's row is scaled by this, as its price is that of a stay, and a census's price that of a day.
CAP_ROW_WEIGHT = 8.0


class FlowSteps:
    """The operator K, its transpose and the projection, on some of a network's routes.

    Step sizes are diagonal: a flow's is its weight over its column's sum in |K|, and a price's is 1 over its row's
    weighted sum. That converges on any network. Flows weigh more where more can be sent.
    """

    def __init__(self, network: PricedNetwork, routes: np.ndarray) -> None:
        self.caps, self.hospitals = network.caps, network.sendable.shape[1]
        self.senders, self.sender = np.unique(network.origin[routes], return_inverse=True)
        self.destination = network.destination[routes]
        self.out_of = _incidence(self.sender, len(self.senders))
        self.into = _incidence(self.destination, self.hospitals)
        self.sendable = network.sendable[:, self.senders].astype(np.float32)
        self.beds_taken, self.beds_freed = network.beds_taken.astype(np.float32), network.beds_freed.astype(np.float32)
        self.beds_taken_transposed = self.beds_taken.swapaxes(2, 3).copy()
        self.beds_freed_transposed = self.beds_freed.swapaxes(2, 3).copy()
        closed = network.closed[:, self.destination]
        self.unit_costs = (network.unit_costs[routes] + CLOSED_PRICE * closed).astype(np.float32)
        self.projection_levels = np.zeros_like(self.sendable)
        self._buffer = np.empty(self.unit_costs.shape[1:], np.float32)

        sender_weights = FLOW_STEP * np.sqrt(self.sendable + 0.1) * (self.sendable > 0)
        weights = sender_weights[:, self.sender]
        column_sums = (self.beds_taken + self.beds_freed).sum(axis=(1, 2)) + CAP_ROW_WEIGHT * len(self.caps)
        census_row_sums, *cap_row_sums = self.effects(weights, sign_of_freed_beds=1)
        self.flow_step_sizes = weights / column_sums[:, None]
        self.price_step_sizes = [1 / (census_row_sums + 1e-3)]
        self.price_step_sizes += [CAP_ROW_WEIGHT / (row_sums + 1e-3) for row_sums in cap_row_sums]

    def effects(self, flows: np.ndarray, sign_of_freed_beds: int = -1) -> list[np.ndarray]:
        """K x: the change in the census, then the patients that each cap counts. A sign of 1 gives |K| x."""
        groups, _, days = flows.shape
        census_change = np.zeros((self.beds_taken.shape[1], self.hospitals, days), np.float32)
        totals = {cap.side: np.zeros((groups, self.hospitals, days), np.float32) for cap in self.caps}
        for group in range(groups):
            sent, received = self.out_of @ flows[group], self.into @ flows[group]
            census_change += received @ self.beds_taken_transposed[group]
            census_change[:, self.senders] += sign_of_freed_beds * sent @ self.beds_freed_transposed[group]
            if "sent" in totals:
                totals["sent"][group, self.senders] = sent
            if "received" in totals:
                totals["received"][group] = received
        return [census_change, *(cap.counted(totals[cap.side]) for cap in self.caps)]

    def step(self, flows: np.ndarray, prices: list[np.ndarray]) -> np.ndarray:
        """project(x - step size * (c + y K))"""
        census_prices, *cap_prices = prices
        stepped = np.empty_like(flows)
        for group, moved in enumerate(stepped):
            saved_by_sending = (census_prices[:, self.senders] @ self.beds_freed[group]).sum(axis=0)
            paid_for_receiving = (census_prices @ self.beds_taken[group]).sum(axis=0)
            for cap, price in zip(self.caps, cap_prices, strict=True):
                if cap.side == "sent":
                    saved_by_sending -= price[self.senders] if cap.by_hospital else price
                else:
                    paid_for_receiving += price
            moved[:] = self._by_route(saved_by_sending, self.sender)
            moved -= self._by_route(paid_for_receiving, self.destination)
            moved -= self.unit_costs[group]
            moved *= self.flow_step_sizes[group]
            moved += flows[group]
            self._project(moved, self.projection_levels[group], self.sendable[group])
        return stepped

    def _project(self, flows: np.ndarray, level: np.ndarray, sendable: np.ndarray) -> None:
        """Projects onto flows >= 0 with sum(a sender's flows) <= sendable, changing `flows` and `level` in place.

        The projection is max(flows - level, 0), at the least level >= 0 for each sender that meets its bound. One
        Newton step from the last level comes close, and scaling down removes what is still over.
        """
        lowered = self._by_route(level, self.sender)
        np.subtract(flows, lowered, out=lowered)
        np.maximum(lowered, 0, out=lowered)
        surplus = self.out_of @ lowered - sendable
        routes_in_use = self.out_of @ np.sign(lowered, out=lowered)
        level += surplus / np.maximum(routes_in_use, 1)
        np.maximum(level, 0, out=level)

        flows -= self._by_route(level, self.sender)
        np.maximum(flows, 0, out=flows)
        share_that_fits = np.minimum(sendable / np.maximum(self.out_of @ flows, 1e-9), 1)
        flows *= self._by_route(share_that_fits, self.sender)

    def _by_route(self, by_hospital: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Each route's row of a table, in one buffer that the next call overwrites."""
        return by_hospital.take(ends, axis=0, out=self._buffer, mode="clip")


def _incidence(ends: np.ndarray, hospitals: int) -> sparse.csr_matrix:
    """Hospitals by routes, with a 1 where the route has that end."""
    return sparse.csr_matrix((np.ones(len(ends), np.float32), (ends, np.arange(len(ends)))), (hospitals, len(ends)))
