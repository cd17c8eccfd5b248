"""The objective and the lower bound of the gradient method, in double precision."""

import numpy as np

from surgeflow.models.limits import Cap
from surgeflow.models.optimise.arcs import drawn_routes, sample_of_routes
from surgeflow.models.optimise.instance import Hinge, Instance
from surgeflow.models.problem import Moves
from surgeflow.models.stay import convolution

# The price of a patient-day that breaks the no-harm rule. A finite one keeps the bound valid and the steps stable.
HARM_PRICE = 5.0
# A route is stepped on while its price is within this of its sender's best choice.
PRICE_WINDOW = 0.02
CLOSED_PRICE = 1e9


class HingeSum:
    """The convex cost f(z) = sum(slope * max(z - threshold, 0)) over some hinges, for each element of an array z."""

    def __init__(self, hinges: list[Hinge]) -> None:
        thresholds, slopes = np.array(hinges).swapaxes(0, 1)
        lowest_first = np.argsort(thresholds, axis=0)
        self.thresholds = np.take_along_axis(thresholds, lowest_first, axis=0)
        self.slopes = np.take_along_axis(slopes, lowest_first, axis=0)
        self.slopes_below = np.cumsum(self.slopes, axis=0) - self.slopes
        self.shape = thresholds.shape[1:]
        self._in_single_precision = np.array([self.thresholds, self.slopes, self.slopes_below], dtype=np.float32)

    def value(self, effect: np.ndarray) -> float:
        return float((self.slopes * np.maximum(effect - self.thresholds, 0)).sum())

    def conjugate(self, prices: np.ndarray) -> float:
        """f*(y) = the largest y z - f(z). The price fills the hinges from the lowest, each up to its slope."""
        return float((self.thresholds * np.clip(prices - self.slopes_below, 0, self.slopes)).sum())

    def price_step(self, prices: np.ndarray, effect: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        """The proximal step: the y that maximises y * effect - f*(y) - (y - prices)^2 / (2 size)."""
        thresholds, slopes, slopes_below = self._in_single_precision
        unclipped = prices + size * (effect - thresholds) - slopes_below
        return np.minimum(np.maximum(unclipped, 0), slopes).sum(axis=0)


class PricedNetwork:
    """The routes, and what each is worth at given prices. Flows are groups that can be sent, by routes, by days.

    Prices and effects are lists: first for the change in census, then for each cap. Where every route of a pool is
    open, flows take a sample of them, and only the bound counts them all.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.limits, self.caps = instance, instance.limits, instance.caps
        self.groups = np.flatnonzero(instance.sendable.any(axis=(1, 2)))
        self.sendable, self.closed = instance.sendable[self.groups], ~instance.may_receive[self.groups]
        self.sampled = not instance.needs_routes
        self._random = np.random.default_rng(1)
        self._set_routes(sample_of_routes(instance) if self.sampled else instance.routes())

        # Groups by bed types by days of the census by days of the move.
        self.beds_taken = np.zeros((len(self.groups), len(instance.capacity), instance.days, instance.days))
        for index, group in enumerate(self.groups):
            self.beds_taken[index] = [convolution(curve, instance.days) for curve in instance.footprint[group]]
        self.beds_freed = np.tril(self.beds_taken, -1)
        self.costs_of_effects = [_cost_of_census_change(instance), *(_cost_of_cap(instance, cap) for cap in self.caps)]

    def no_flows(self) -> np.ndarray:
        return np.zeros((len(self.groups), len(self.origin), self.sendable.shape[2]), np.float32)

    def on_wider_sample(self, flows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        widened = self.no_flows()
        widened[:, positions] = flows
        return widened

    def no_effects(self) -> list[np.ndarray]:
        return [np.zeros(cost.shape, np.float32) for cost in self.costs_of_effects]

    def prices_without_flows(self) -> list[np.ndarray]:
        """The slope of each cost where nobody moves, which a very long step from 0 reaches."""
        zeros = self.no_effects()
        return [cost.price_step(zero, zero, 1e6) for cost, zero in zip(self.costs_of_effects, zeros, strict=True)]

    def objective(self, flows: np.ndarray, effects: list[np.ndarray]) -> float:
        """c x + f(K x)"""
        moving = float(self.unit_costs[:, 0] @ flows.sum(axis=(0, 2), dtype=float))
        return moving + sum(cost.value(effect) for cost, effect in zip(self.costs_of_effects, effects, strict=True))

    def lower_bound(self, prices: list[np.ndarray]) -> float:
        """The least (c + y K) x - f*(y) over all x: every sendable patient takes the cheapest route, or stays."""
        sending, receiving = self._prices_at_ends(prices)
        if self.sampled:
            best_choice = self._best_choices_anywhere(sending, receiving)
        else:
            best_choice = self._best_choices(self._route_prices(sending, receiving))
        conjugates = sum(cost.conjugate(block) for cost, block in zip(self.costs_of_effects, prices, strict=True))
        return float((best_choice * self.sendable).sum()) - conjugates

    def favoured_routes(self, prices: list[np.ndarray]) -> np.ndarray:
        """The routes that, on some day, are nearly the best choice of a hospital that gains by sending."""
        sending, receiving = self._prices_at_ends(prices)
        route_prices = self._route_prices(sending, receiving)
        nearly_best = route_prices < self._best_choices(route_prices)[:, self.origin] + PRICE_WINDOW
        gains_by_sending = (sending < 0) & (self.sendable > 0)
        return (nearly_best & gains_by_sending[:, self.origin]).any(axis=(0, 2))

    def widen_sample(self, prices: list[np.ndarray], gap: float) -> np.ndarray | None:
        """Column generation: draws more routes, and adds those that beat their sender's best choice on some day.

        It does so only where the missing routes account for most of the gap. Gives the old routes' new positions, or
        None if nothing has changed.
        """
        if not self.sampled:
            return None
        sending, receiving = self._prices_at_ends(prices)
        best_in_sample = self._best_choices(self._route_prices(sending, receiving))
        lost_to_sampling = ((best_in_sample - self._best_choices_anywhere(sending, receiving)) * self.sendable).sum()
        if lost_to_sampling < gap / 2:
            return None
        old_routes, equal_weights = self.routes, np.ones(self.instance.hospitals)
        drawn = drawn_routes(self.instance.network, self.limits.pool, equal_weights, self._random)
        origin, destination = self.instance.network.ends(drawn)
        drawn_prices = sending[:, origin] + receiving[:, destination] + self._unit_costs(origin, destination)
        is_better = (drawn_prices < best_in_sample[:, origin] - PRICE_WINDOW) & (self.sendable[:, origin] > 0)
        self._set_routes(np.union1d(old_routes, drawn[is_better.any(axis=(0, 2))]))
        return np.searchsorted(self.routes, old_routes)

    def moves(self, flows: np.ndarray) -> Moves:
        group, route, day = np.nonzero(flows)
        amounts = flows[group, route, day].astype(float)
        return Moves(self.groups[group], self.origin[route], self.destination[route], day, amounts)

    def _set_routes(self, routes: np.ndarray) -> None:
        self.routes = routes
        self.origin, self.destination = self.instance.network.ends(routes)
        self.unit_costs = self._unit_costs(self.origin, self.destination)

    def _unit_costs(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """c, as a column that broadcasts over the days."""
        patients = self.instance.commodities[0]
        return (patients.costs.sent + self.instance.route_costs(patients, origin, destination))[:, None]

    def _prices_at_ends(self, prices: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """y K for sending one patient, and for receiving one: each is groups by hospitals by days."""
        census_prices, *cap_prices = prices
        at_end = {
            "sent": -(census_prices @ self.beds_freed).sum(axis=1),
            "received": np.where(self.closed, CLOSED_PRICE, (census_prices @ self.beds_taken).sum(axis=1)),
        }
        for cap, price in zip(self.caps, cap_prices, strict=True):
            at_end[cap.side] += price
        return at_end["sent"], at_end["received"]

    def _route_prices(self, sending: np.ndarray, receiving: np.ndarray) -> np.ndarray:
        """c + y K, shaped as the flows."""
        return sending[:, self.origin] + receiving[:, self.destination] + self.unit_costs

    def _best_choices(self, route_prices: np.ndarray) -> np.ndarray:
        """For each sender, the lowest of its routes' prices and 0, the price of staying."""
        senders, first_routes = np.unique(self.origin, return_index=True)
        best = np.zeros(self.sendable.shape)
        best[:, senders] = np.minimum(np.minimum.reduceat(route_prices, first_routes, axis=1), 0)
        return best

    def _best_choices_anywhere(self, sending: np.ndarray, receiving: np.ndarray) -> np.ndarray:
        """The same with every route of a pool open, which needs only the cheapest receiver of each pool and system."""
        in_own_system = _lowest_among(self.limits.system_in_pool, receiving)
        in_any_system = _lowest_among(self.limits.pool, receiving) + self.limits.costs.other_system
        return np.minimum(sending + np.minimum(in_own_system, in_any_system) + self.limits.costs.sent, 0)


def _cost_of_census_change(instance: Instance) -> HingeSum:
    hinges = instance.overflow_hinges + instance.penalty_hinges
    if instance.census_ceiling is not None:
        hinges.append(Hinge(instance.census_ceiling, np.full(instance.capacity.shape, HARM_PRICE)))
    return HingeSum([Hinge(threshold - instance.baseline_census, slope) for threshold, slope in hinges])


def _cost_of_cap(instance: Instance, cap: Cap) -> HingeSum:
    """Each patient beyond a cap costs the most that a transfer can save: a whole stay at the steepest cost."""
    steepest = sum(slope for _, slope in instance.overflow_hinges + instance.penalty_hinges)
    largest_saving = instance.footprint.sum(axis=(1, 2)).max() * np.max(steepest)
    finite = np.isfinite(cap.most)
    return HingeSum([Hinge(np.where(finite, cap.most, 0), np.where(finite, largest_saving, 0))])


def _lowest_among(label: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each hospital, the lowest value of those with its label. Hospitals are the values' second axis."""
    by_label = np.argsort(label, kind="stable")
    first_of_each = np.searchsorted(label[by_label], np.arange(label.max() + 1))
    return np.minimum.reduceat(values[:, by_label], first_of_each, axis=1)[:, label]
