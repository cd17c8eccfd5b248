"""The relaxation of a large or a tight problem, by a primal-dual method whose work grows only as the problem does.

The problem is: minimise c x + f(K x), where x is the transfers and a few free variables, K x the rows of a
`GradientModel`, and f their convex cost. With prices y on the rows, its saddle point is

    min over x, max over y, of c x + y K x - f*(y).

This is the primal-dual hybrid gradient method that PDLP uses, with reflected Halpern steps and restarts. It applies
the stay as an operator instead of as millions of matrix entries, and steps only on the arcs that the prices favour. Any
prices give a lower bound in closed form, so the gap is proven wherever it stops.
"""

from typing import NamedTuple

import numpy as np

from surgeflow.config.settings.transfers import Solver
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient.gradient_saddle import Saddle
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan

# From this many census rows on, it beats the simplex method: in general, where that method struggles, and where it
# can take minutes.
LARGE, LARGE_IF_HARD, LARGE_IF_HARDEST = 8000, 1500, 500
# A region counts as short if its pools alone force this share of the overflow.
SHORT_REGION = 0.1
MOST_STEPS, GUIDING_STEPS, STEPS_BETWEEN_CHECKS = 5000, 600, 50
# An epoch ends once the gap has shrunk to this share, or it has had this share of all steps so far, or this many.
RESTART_GAP_SHARE, RESTART_STEP_SHARE, LONGEST_EPOCH = 0.4, 0.36, 200
# The size of steps in the transfers against those in the prices: at the start, and at the least. Longer steps
# in the prices leave them too unsteady for a good bound.
FLOW_STEP = 4.0
# Added to every amount in setting its step, so that one at 0 can still move.
SMALL_AMOUNT = 0.05
# The toll on a move at the start, as a share of what is at stake in it, and the steps over which it fades.
FIRST_TOLL, TOLL_STEPS, TOLL_STEPS_FOR_STOCKS = 0.03, 400, 2000
# On a large network, rounding to whole patients costs more than this gap, so a closer one would be wasted.
GAP_BEFORE_ROUNDING = 0.0028
# Likewise for rounding tiers, as a share of the overflow with nothing done.
GAP_WITH_TIERS = 4e-4


class Iterate(NamedTuple):
    amounts: np.ndarray
    free: np.ndarray
    prices: np.ndarray


def suits(instance: Instance) -> bool:
    """Whether the method covers the instance, and is quicker on it than an exact one."""
    settings, size = instance.settings, instance.capacity.size
    if not (instance.sendable.any() and instance.route_count):
        return False
    if settings.move_patients:
        is_intricate = instance.has_smoothness_cost or settings.objective == "balance" or len(instance.capacity) > 1
    else:
        is_intricate = any(stock.settings.costs.smooth for stock in instance.stocks)
    is_plain_pool = not (is_intricate or instance.needs_routes or instance.stocks)
    if size >= (2 * LARGE if is_plain_pool else LARGE):
        return True
    if settings.solver.gap < Solver().gap / 2:
        return False
    # The simplex moves a stock in fewer orders, so it keeps the plain ones that it can solve quickly.
    has_hard_stocks = bool(instance.stocks) and (settings.move_patients or is_intricate)
    is_hardest = has_hard_stocks or instance.limits.most_per_route < np.inf
    if instance.tiers is not None or (is_hardest and settings.whole_patients):
        return size >= LARGE_IF_HARDEST
    is_short = (
        instance.minimises_overflow and instance.overflow_of_whole_pools > SHORT_REGION * instance.baseline_overflow
    )
    if is_short or is_hardest or instance.opened_beds.any():
        return size >= LARGE_IF_HARD
    # A fractional plan is worth a longer wait for the exact optimum, which rounding would lose anyway.
    difficulties = is_intricate, instance.needs_routes
    return size >= LARGE_IF_HARD and (any(difficulties) if settings.whole_patients else all(difficulties))


def relax(instance: Instance, clock: Clock, as_a_guide: bool = False) -> FractionalPlan:
    """The cheapest transfers and the highest bound met on the way to the wanted gap. A mere guide gets fewer steps."""
    saddle, (wanted_gap, negligible) = Saddle(instance), _wanted_gaps(instance)
    transfers, point = saddle.transfers, _start(saddle)
    best_transfers, best_objective = transfers.snapshot(point.amounts), np.inf
    best_prices, best_demand_prices, best_bound = point.prices, np.zeros(instance.capacity.shape), 0.0

    # With stocks or many arcs, the bound takes as long as many steps.
    steps_between_checks = STEPS_BETWEEN_CHECKS * (2 if instance.stocks or instance.is_national else 1)
    most_steps = GUIDING_STEPS if as_a_guide else MOST_STEPS
    epoch, steps_taken, gap, gap_at_restart, flow_step = None, 0, np.inf, np.inf, FLOW_STEP
    while steps_taken < most_steps and clock.left():
        if epoch is None:
            amounts = transfers.chosen_at(point.amounts, saddle.prices_of_totals(saddle.quick.prices(point.prices)))
            toll = _toll(instance, steps_taken)
            epoch, gap_at_restart = HalpernEpoch(saddle, point._replace(amounts=amounts), flow_step, toll), gap
        point = epoch.advance(steps_between_checks, clock)
        steps_taken += steps_between_checks

        feasible = transfers.feasible(point.amounts)
        objective = saddle.objective(feasible, point.free)
        bound, demand_prices = saddle.lower_bound(point.prices)
        # While the toll lasts, a later plan moves less, though its cost may be a little higher.
        if objective < best_objective or toll:
            best_transfers, best_objective = transfers.snapshot(feasible), objective
        if bound > best_bound:
            best_prices, best_demand_prices, best_bound = point.prices, demand_prices, bound
        if not toll and best_objective - best_bound <= wanted_gap * best_objective + negligible:
            break
        gap = objective - bound
        has_run_long = epoch.length >= min(RESTART_STEP_SHARE * steps_taken, LONGEST_EPOCH)
        if gap < RESTART_GAP_SHARE * gap_at_restart or has_run_long:
            flow_step, epoch = max(epoch.balanced_flow_step(point), FLOW_STEP), None

    census_prices = best_prices[saddle.model.census_rows].astype(float)
    return FractionalPlan(transfers.moves(best_transfers), best_bound, census_prices, best_demand_prices)


def _toll(instance: Instance, steps_taken: int) -> float:
    """Without it, the needless free moves of the early steps would stay. A lasting toll would spoil the bound."""
    if instance.limits.costs.sent and not instance.stocks:
        return 0
    settles_stocks = instance.stocks and not instance.stocks_need_replanning
    return FIRST_TOLL * max(1 - steps_taken / (TOLL_STEPS_FOR_STOCKS if settles_stocks else TOLL_STEPS), 0) ** 2


def _wanted_gaps(instance: Instance) -> tuple[float, float]:
    """Relative and absolute. They leave some of `solver.gap` for the rounding, and the more where steps are cheap."""
    gap, negligible = instance.settings.solver.gap, 1e-3
    if instance.capacity.size < LARGE:
        return gap / 4, negligible
    if instance.tiers is not None:
        negligible += GAP_WITH_TIERS * instance.baseline_overflow
    rounds_on_routes = instance.settings.whole_patients and instance.needs_routes
    return max(gap / 2, GAP_BEFORE_ROUNDING * rounds_on_routes), negligible


def _start(saddle: Saddle) -> Iterate:
    """Nobody moves, and each price is the slope of its cost there, which a very long step from 0 reaches."""
    amounts, prices = (np.zeros(len(sized), np.float32) for sized in (saddle.transfers.costs, saddle.model.row_weights))
    for rows, cost, _ in saddle.model.blocks:
        zeros = np.zeros_like(prices[rows])
        cost.price_step(zeros, zeros, zeros + 1e6, out=prices[rows])
    return Iterate(amounts, saddle.free_lower.clip(0).astype(np.float32), prices)


class HalpernEpoch:
    """The steps from one restart to the next, in single precision.

    With T one hybrid gradient step and z0 the start, z <- z0 + k / (k + 1) * (2 T(z) - z - z0) at the k-th step.

    Step sizes are diagonal. A variable's is its weight over its column's weighted sum in |K|, and a price's is its
    weight over its row's weighted sum. That converges on any problem.
    """

    def __init__(self, saddle: Saddle, start: Iterate, flow_step: float, toll: float) -> None:
        self.saddle, self.flow_step, self.length = saddle, flow_step, 0
        model, transfers = saddle.model, saddle.transfers
        # A large amount is likely to move further than a small one, which leaves the prices longer steps.
        by_amount = np.sqrt(start.amounts + SMALL_AMOUNT) if start.amounts.any() else 1
        parts = transfers.weights * by_amount, model.free_weights
        weights = [(flow_step * part).astype(np.float32) for part in parts]
        row_weights = model.row_weights.astype(np.float32)
        row_sums = saddle.absolute.effects(transfers.totals(weights[0]), weights[1])
        column_sums = self._by_variable(saddle.absolute.prices(row_weights))
        self.sizes = np.concatenate(weights) / np.maximum(column_sums, 1e-6)
        self.price_sizes = row_weights / np.maximum(row_sums, 1e-6)
        self.costs = np.concatenate([transfers.costs + toll * transfers.stakes, saddle.free_costs], dtype=np.float32)
        self.free_bounds = saddle.free_lower.astype(np.float32), saddle.free_upper.astype(np.float32)
        self.first_free = len(start.amounts)
        self.anchor = np.concatenate([start.amounts, start.free]), start.prices
        self.point = self.anchor[0].copy(), self.anchor[1].copy()

    def advance(self, count: int, clock: Clock) -> Iterate:
        """Takes some steps, and gives the last T(z), which is within its bounds as z need not be."""
        saddle, (values, prices) = self.saddle, self.point
        new_prices = np.empty_like(prices)
        for _ in range(count):
            # x' = project(x - tau * (c + y K)), then y' = prox of f* at y + sigma * K (2 x' - x).
            new_values = self._by_variable(saddle.quick.prices(prices))
            new_values += self.costs
            new_values *= self.sizes
            np.subtract(values, new_values, out=new_values)
            amounts, free = new_values[: self.first_free], new_values[self.first_free :]
            saddle.transfers.project(amounts, self.sizes[: self.first_free])
            np.minimum(np.maximum(free, self.free_bounds[0], out=free), self.free_bounds[1], out=free)
            _reflect(values, new_values)
            effects = saddle.quick.effects(
                saddle.transfers.totals(values[: self.first_free]), values[self.first_free :]
            )
            for rows, cost, _ in saddle.model.blocks:
                cost.price_step(prices[rows], effects[rows], self.price_sizes[rows], out=new_prices[rows])
            _reflect(prices, new_prices)

            self.length += 1
            for point, anchor in zip(self.point, self.anchor, strict=True):
                point -= anchor
                point *= self.length / (self.length + 1)
                point += anchor
            if not clock.left():
                break
        return Iterate(amounts, free, new_prices)

    def balanced_flow_step(self, end: Iterate) -> float:
        """Moves the ratio of the step sizes towards that at which both sides would have travelled equally far."""
        moved = np.concatenate([end.amounts, end.free]) - self.anchor[0], end.prices - self.anchor[1]
        primal, dual = (
            float(np.sqrt((change**2 / np.maximum(sizes, 1e-9)).sum()))
            for change, sizes in zip(moved, (self.sizes, self.price_sizes), strict=True)
        )
        return self.flow_step * float(np.clip(np.sqrt(primal / dual), 0.5, 2)) if primal and dual else self.flow_step

    def _by_variable(self, prices: np.ndarray) -> np.ndarray:
        """From prices on the model's variables to those on the transfers' amounts and the free variables."""
        of_totals = prices[: 2 * self.saddle.model.sent.size]
        return np.concatenate([self.saddle.transfers.prices(of_totals), prices[self.saddle.free]])


def _reflect(old: np.ndarray, new: np.ndarray) -> None:
    """old <- 2 new - old, in place, as fresh arrays of this size cost more than the arithmetic."""
    np.subtract(new, old, out=old)
    old += new
