"""The relaxation of a large network, by a primal-dual method whose work grows only as fast as the network does.

It is the hybrid gradient method that PDLP uses, with restarts and an anchor, but it applies the stay convolution as
an operator instead of as millions of matrix entries, and steps only on the routes that the prices favour. Any prices
on the census give a lower bound in closed form, so the gap is proven wherever it stops. Smoothness is left to the
rounding.
"""

import numpy as np

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient_steps import CensusCost, FlowSteps, Market
from surgeflow.models.optimise.relaxation import Relaxed, bed_values, can_pool
from surgeflow.models.optimise.terms import Terms

# From this many census rows on, it beats the simplex method: in general, and on one pool with no smoothness.
LARGE_NETWORK, LARGE_POOL = 8000, 16_000
MOST_STEPS, LONGEST_RUN, STEPS_BETWEEN_CHECKS = 5000, 300, 50
# Rounding to whole patients costs more than this gap, so a closer one would be wasted.
GAP_BEFORE_ROUNDING = 0.005


def suits(terms: Terms) -> bool:
    """Whether the network is large, and nothing but the census ties its routes together."""
    rules = terms.settings.rules
    capped = rules.max_total is not None or rules.max_per_route_day is not None
    capped = capped or (rules.max_per_hospital_day is not None and terms.groups > 1)
    # With several bed types, the barrier method leaves smoothness out as well.
    plain_pool = can_pool(terms) and (not terms.smooths or len(terms.capacity) > 1)
    large = terms.capacity.size >= (LARGE_POOL if plain_pool else LARGE_NETWORK)
    return bool(large and terms.overflow_cost and not terms.stocks and not capped)


def relax_large(terms: Terms, clock: Clock) -> Relaxed:
    market, cost, settings = Market(terms), CensusCost(terms), terms.settings
    wanted = max(0.9 * settings.solver.gap, GAP_BEFORE_ROUNDING * settings.whole_patients)
    flows, change = market.no_flows(), np.zeros(terms.capacity.shape, np.float32)
    prices = cost.price_step(change, change, 1e6)
    best, lowest, best_prices, bound, steps = flows.copy(), cost.of(change), prices, 0.0, 0
    gap = np.inf
    while steps < MOST_STEPS and clock.left():
        routes = np.flatnonzero(market.favoured(prices) | flows.any(axis=(0, 2)))
        run = _Run(FlowSteps(market, routes), cost, flows.take(routes, axis=1), prices)
        gap_at_restart = gap
        while clock.left():
            flows[:, routes], prices, change = run.advance(STEPS_BETWEEN_CHECKS, clock)
            steps += STEPS_BETWEEN_CHECKS
            objective = cost.of(change) + market.cost_of(flows)
            proven = cost.bound(prices) + market.best_gain(prices)
            best, lowest = (flows.copy(), objective) if objective < lowest else (best, lowest)
            best_prices, bound = (prices, proven) if proven > bound else (best_prices, bound)
            gap = objective - proven
            if lowest - bound <= wanted * lowest + 1e-3:
                steps = MOST_STEPS
            if steps >= MOST_STEPS or gap < 0.4 * gap_at_restart or run.length >= min(0.36 * steps, LONGEST_RUN):
                break
    return Relaxed(market.moves(best), bound, bed_values(terms, best_prices.astype(float)), rough=True)


class _Run:
    """The steps from one restart to the next. Each is reflected, then drawn ever less towards where the run began."""

    def __init__(self, steps: FlowSteps, cost: CensusCost, flows: np.ndarray, prices: np.ndarray) -> None:
        self.steps, self.cost, self.length = steps, cost, 0
        self.anchor = [flows, prices, steps.census_change(flows)]
        self.point = [values.copy() for values in self.anchor]

    def advance(self, count: int, clock: Clock) -> list[np.ndarray]:
        """Gives the flows, the prices and the change in census that the last step reached."""
        for _ in range(count):
            old_flows, old_prices, old_change = self.point
            flows = self.steps.step(old_flows, old_prices)
            change = self.steps.census_change(flows)
            stepped = [flows, self.cost.price_step(old_prices, 2 * change - old_change, self.steps.price_steps), change]
            self.length += 1
            for point, new, anchor in zip(self.point, stepped, self.anchor, strict=True):
                # point = anchor + (2 * new - point - anchor) * length / (length + 1), in place
                np.subtract(new, point, out=point)
                point += new
                point -= anchor
                point *= self.length / (self.length + 1)
                point += anchor
            if not clock.left():
                break
        return stepped
