"""The relaxation of a large network, by a primal-dual method whose work grows only as fast as the network does.

The problem is: minimise c x + f(K x) over flows x >= 0 that send no more than is sendable. K x is the change in every
census and the count against every cap, and f is their convex cost. With prices y on K x, its saddle point is

    min over x, max over y, of c x + y K x - f*(y).

This is the primal-dual hybrid gradient method that PDLP uses, with reflected Halpern steps and restarts. It applies
the stay convolution as an operator instead of as millions of matrix entries, and steps only on the routes that the
prices favour. Any prices give a lower bound in closed form, so the gap is proven wherever it stops. Smoothness is left
to the rounding.
"""

from typing import NamedTuple

import numpy as np

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient_prices import PricedNetwork
from surgeflow.models.optimise.gradient_steps import FlowSteps
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan, bed_values

# From this many census rows on, it beats the simplex method: in general, and on pools with no smoothness.
LARGE_NETWORK, LARGE_POOL = 8000, 16_000
MOST_STEPS, STEPS_BETWEEN_CHECKS = 5000, 50
# An epoch ends once the gap has shrunk to this share, or it has had this share of all steps so far, or this many.
RESTART_GAP_SHARE, RESTART_STEP_SHARE, LONGEST_EPOCH = 0.4, 0.36, 300
# Rounding to whole patients costs more than this gap, so a closer one would be wasted.
GAP_BEFORE_ROUNDING = 0.005


class Iterate(NamedTuple):
    """x, y and K x. The last two have a block for the census, and then one for each cap."""

    flows: np.ndarray
    prices: list[np.ndarray]
    effects: list[np.ndarray]

    def arrays(self) -> list[np.ndarray]:
        return [self.flows, *self.prices, *self.effects]

    def copy(self) -> "Iterate":
        return Iterate(self.flows.copy(), [*map(np.copy, self.prices)], [*map(np.copy, self.effects)])


def suits(instance: Instance) -> bool:
    """Whether the method covers the instance, and the instance is large enough for it to pay."""
    covered = (
        instance.tiers is None
        and not instance.surge_cost
        and instance.minimises_overflow
        and not instance.stocks
        and instance.limits.most_per_route == np.inf
    )
    # With several bed types, the barrier method leaves smoothness out as well.
    models_smoothness = instance.has_smoothness_cost and len(instance.capacity) == 1
    easy_for_the_others = not instance.needs_routes and not models_smoothness
    return covered and instance.capacity.size >= (LARGE_POOL if easy_for_the_others else LARGE_NETWORK)


def relax(instance: Instance, clock: Clock) -> FractionalPlan:
    """The cheapest flows and the highest bound met on the way to the wanted gap."""
    network, settings = PricedNetwork(instance), instance.settings
    wanted_gap = max(0.9 * settings.solver.gap, GAP_BEFORE_ROUNDING if settings.whole_patients else 0)
    flows, prices = network.no_flows(), network.prices_without_flows()
    best_flows, best_objective = flows.copy(), network.objective(flows, network.no_effects())
    best_prices, best_bound = prices, 0.0

    epoch, steps_taken, gap, gap_at_restart = None, 0, np.inf, np.inf
    while steps_taken < MOST_STEPS and clock.left():
        if epoch is None:
            if (positions := network.widen_sample(prices, gap)) is not None:
                flows = network.on_wider_sample(flows, positions)
                best_flows = network.on_wider_sample(best_flows, positions)
            routes = np.flatnonzero(network.favoured_routes(prices) | flows.any(axis=(0, 2)))
            epoch, gap_at_restart = HalpernEpoch(network, routes, flows, prices), gap
        flows[:, routes], prices, effects = epoch.advance(STEPS_BETWEEN_CHECKS, clock)
        steps_taken += STEPS_BETWEEN_CHECKS

        objective, bound = network.objective(flows, effects), network.lower_bound(prices)
        if objective < best_objective:
            best_flows, best_objective = flows.copy(), objective
        if bound > best_bound:
            best_prices, best_bound = prices, bound
        if best_objective - best_bound <= wanted_gap * best_objective + 1e-3:
            break
        gap = objective - bound
        has_run_long = epoch.length >= min(RESTART_STEP_SHARE * steps_taken, LONGEST_EPOCH)
        if gap < RESTART_GAP_SHARE * gap_at_restart or has_run_long:
            epoch = None

    worth_of_beds = bed_values(instance, best_prices[0].astype(float))
    return FractionalPlan(network.moves(best_flows), best_bound, worth_of_beds, approximate=True)


class HalpernEpoch:
    """The steps from one restart to the next, on a fixed set of routes.

    With T one hybrid gradient step and z0 the start, z <- z0 + k / (k + 1) * (2 T(z) - z - z0) at the k-th step.
    """

    def __init__(self, network: PricedNetwork, routes: np.ndarray, flows: np.ndarray, prices: list[np.ndarray]) -> None:
        self.costs, self.steps, self.length = network.costs_of_effects, FlowSteps(network, routes), 0
        flows = flows.take(routes, axis=1)
        self.anchor = Iterate(flows, prices, self.steps.effects(flows))
        self.point = self.anchor.copy()

    def advance(self, count: int, clock: Clock) -> Iterate:
        """Takes some steps, and gives the last T(z), whose flows are feasible as z's need not be."""
        for _ in range(count):
            stepped = self._hybrid_gradient_step()
            self.length += 1
            for point, new, anchor in zip(self.point.arrays(), stepped.arrays(), self.anchor.arrays(), strict=True):
                # In place, as fresh arrays of this size cost more than the arithmetic.
                np.subtract(new, point, out=point)
                point += new
                point -= anchor
                point *= self.length / (self.length + 1)
                point += anchor
            if not clock.left():
                break
        return stepped

    def _hybrid_gradient_step(self) -> Iterate:
        """x' = project(x - tau * (c + y K)), then y' = prox of f* at y + sigma * K (2 x' - x)."""
        flows = self.steps.step(self.point.flows, self.point.prices)
        effects, prices = self.steps.effects(flows), []
        for block, cost in enumerate(self.costs):
            extrapolated = 2 * effects[block] - self.point.effects[block]
            prices.append(cost.price_step(self.point.prices[block], extrapolated, self.steps.price_step_sizes[block]))
        return Iterate(flows, prices, effects)
