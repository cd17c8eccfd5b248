"""The relaxation of a large or a tight problem, by a primal-dual method whose work grows only as the problem does.

The problem is: minimise c x + f(K x), where x is the transfers and a few free variables, K x the rows of a
`GradientModel`, and f their convex cost. With prices y on the rows, its saddle point is

    min over x, max over y, of c x + y K x - f*(y).

This is the primal-dual hybrid gradient method that PDLP uses, with reflected Halpern steps and restarts. It applies
the stay as an operator instead of as millions of matrix entries, and steps only on the arcs that the prices favour. Any
prices give a lower bound in closed form, so the gap is proven wherever it stops.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surgeflow.config.settings.transfers import Solver
from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient.gradient_saddle import Saddle
from surgeflow.models.optimise.gradient.hinges import PriceStep
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan
from surgeflow.models.optimise.tiers.outlook import PartOpenTiers

# From this many census rows on, it beats the simplex method: in general, where that method struggles, and where it
# can take minutes.
LARGE, LARGE_IF_HARD, LARGE_IF_HARDEST = 8000, 1500, 500
# A region counts as short if its pools alone force this share of the overflow.
SHORT_REGION = 0.1
MOST_STEPS, STEPS_BETWEEN_CHECKS = 5000, 50
# For a nation's patients and nurses together, where the nurses will be planned again.
NATIONAL_SKETCH_STEPS = 2600
# In going on from an earlier plan, and in a guide to tiers that are still to be fixed.
MOST_RESUMED_STEPS, GUIDING_STEPS = 800, 400
# A stock's prices are taken to be as noisy as the gap is wide, up to this.
MOST_NOISE = 0.03
CHECKS_IN_MEAN = 8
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
# Likewise for rounding tiers.
GAP_WITH_TIERS = 0.01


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
    if instance.tiers is not None:
        # Only this method has the cuts, without which even the exact bound is loose.
        return size >= LARGE_IF_HARDEST
    if settings.solver.gap < Solver().gap / 2:
        return False
    # The simplex moves a stock in fewer orders, so it keeps the plain ones that it can solve quickly.
    has_hard_stocks = bool(instance.stocks) and (settings.move_patients or is_intricate)
    is_hardest = has_hard_stocks or instance.limits.most_per_route < np.inf
    if is_hardest and settings.whole_patients:
        return size >= LARGE_IF_HARDEST
    is_short = (
        instance.minimises_overflow and instance.overflow_of_whole_pools > SHORT_REGION * instance.baseline_overflow
    )
    if is_short or is_hardest or instance.opened_beds.any():
        return size >= LARGE_IF_HARD
    # A fractional plan is worth a longer wait for the exact optimum, which rounding would lose anyway.
    difficulties = is_intricate, instance.needs_routes
    return size >= LARGE_IF_HARD and (any(difficulties) if settings.whole_patients else all(difficulties))


@dataclass(frozen=True)
class ApproximatePlan(FractionalPlan):
    """With where the method stopped, from which it can go on once some tiers are fixed, or the patients are."""

    demand_prices: np.ndarray  # what one more patient's nurses and supplies would cost
    saddle: Saddle
    free: np.ndarray
    prices: np.ndarray
    flow_step: float


def relax(instance: Instance, clock: Clock, earlier: ApproximatePlan | None = None) -> ApproximatePlan:
    """The cheapest transfers and the highest bound met on the way to the wanted gap.

    Going on from an earlier plan gives a mere guide, in fewer steps.
    """
    saddle, (wanted_gap, negligible) = Saddle(instance), _wanted_gaps(instance)
    transfers, most_steps = saddle.transfers, _most_steps(instance, earlier is not None)
    point = _start(saddle) if earlier is None else _resumed(saddle, earlier)
    flow_step = FLOW_STEP if earlier is None else earlier.flow_step
    best_transfers, best_free, best_objective, best = transfers.snapshot(point.amounts), point.free, np.inf, None

    # With stocks, tiers or many arcs, the bound takes as long as many steps.
    bound_is_slow = instance.stocks or instance.tiers or instance.is_national
    steps_between_checks = STEPS_BETWEEN_CHECKS * (2 if bound_is_slow else 1)
    steps_between_proofs = steps_between_checks * (4 if instance.stocks and instance.is_national else 1)
    epoch, steps_taken, gap, gap_at_restart = None, 0, np.inf, np.inf
    recent_prices = deque([point.prices], CHECKS_IN_MEAN)
    while steps_taken < most_steps and clock.left():
        if epoch is None:
            toll = _toll(instance, steps_taken) if earlier is None else 0
            epoch, gap_at_restart = HalpernEpoch(saddle, point, flow_step, toll), gap
        point = epoch.advance(steps_between_checks, clock)
        steps_taken += steps_between_checks
        recent_prices.append(point.prices)

        feasible = transfers.feasible(point.amounts)
        objective = saddle.objective(feasible, point.free, epoch.rows)
        # While the toll lasts, a later plan moves less, though its cost may be a little higher.
        if objective < best_objective or toll:
            best_transfers, best_free, best_objective = transfers.snapshot(feasible), point.free, objective
        if best is None or (most_steps - steps_taken) % steps_between_proofs == 0:
            proof = saddle.lower_bound(point.prices, _noise(gap, objective))
            best = proof if best is None or proof.bound > best.bound else best
        if not toll and best_objective - best.bound <= wanted_gap * best_objective + negligible:
            break
        gap = objective - proof.bound
        has_run_long = earlier is not None or epoch.length >= min(RESTART_STEP_SHARE * steps_taken, LONGEST_EPOCH)
        if gap < RESTART_GAP_SHARE * gap_at_restart or has_run_long:
            flow_step, epoch = max(epoch.balanced_flow_step(point), FLOW_STEP), None

    best, tiers = best or saddle.lower_bound(point.prices), None
    bound = best.bound
    if instance.stocks:
        # A stock's prices swing slowly about their optimum, so their mean can prove more than any of them.
        bound = max(bound, saddle.lower_bound(np.mean(recent_prices, axis=0), _noise(gap, best_objective)).bound)
    if saddle.tiers is not None and best.tier_costs is not None:
        tiers = PartOpenTiers(best_free[saddle.tiers.is_open - saddle.model.first_free], best.tier_costs)
    found = transfers.moves(best_transfers), bound, best.census_prices, tiers, True
    return ApproximatePlan(*found, best.demand_prices, saddle, best_free, point.prices, flow_step)


def _noise(gap: float, objective: float) -> float:
    return MOST_NOISE if gap >= MOST_NOISE * objective else max(gap, 0) / max(objective, 1e-9)


def _resumed(saddle: Saddle, earlier: ApproximatePlan) -> Iterate:
    free, prices = earlier.free, earlier.prices
    if earlier.saddle.tiers is not None:
        free, prices = earlier.saddle.tiers.handed_on(saddle.tiers, free, prices)
    else:
        # The stocks go on alone.
        _, free, prices = _start(saddle)
        for stock, as_it_was in zip(saddle.stocks, earlier.saddle.stocks, strict=True):
            prices[stock.rows] = earlier.prices[as_it_was.rows]
    return Iterate(saddle.transfers.amounts_of(earlier.moves), free, prices)


def _most_steps(instance: Instance, is_resumed: bool) -> int:
    if not is_resumed:
        is_national_sketch = instance.moves_national_nurses and instance.stocks_need_replanning
        return NATIONAL_SKETCH_STEPS if is_national_sketch else MOST_STEPS
    return MOST_RESUMED_STEPS if instance.tiers is None else GUIDING_STEPS


def _toll(instance: Instance, steps_taken: int) -> float:
    """Without it, the needless free moves of the early steps would stay. A lasting toll would spoil the bound."""
    if instance.limits.costs.sent and not instance.stocks:
        return 0
    settles_stocks = instance.stocks and not instance.stocks_need_replanning
    return FIRST_TOLL * max(1 - steps_taken / (TOLL_STEPS_FOR_STOCKS if settles_stocks else TOLL_STEPS), 0) ** 2


def _wanted_gaps(instance: Instance) -> tuple[float, float]:
    """Relative and absolute. They leave some of `solver.gap` for the rounding, and the more where steps are cheap."""
    gap, negligible = instance.settings.solver.gap, 1e-3
    if instance.tiers is not None:
        return max(min(5 * gap, GAP_WITH_TIERS), gap), negligible
    if instance.capacity.size < LARGE:
        return gap / 4, negligible
    rounds_on_routes = instance.settings.whole_patients and instance.needs_routes
    return max(gap / 2, GAP_BEFORE_ROUNDING * rounds_on_routes), negligible


def _start(saddle: Saddle) -> Iterate:
    """Nobody moves, and each price is the slope of its cost there, which a very long step from 0 reaches."""
    amounts, prices = (np.zeros(len(sized), np.float32) for sized in (saddle.transfers.costs, saddle.model.row_weights))
    zeros = np.zeros_like(prices)
    PriceStep([block.cost for block in saddle.model.blocks], zeros == 0).take(zeros, zeros, zeros + 1e6, out=prices)
    if saddle.tiers is not None:
        prices[saddle.tiers.first_optional_row :] = 0
        prices[saddle.tiers.fits] = prices[saddle.tiers.fits].clip(0, saddle.tiers.slope)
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
        variable_prices = saddle.quick.prices(start.prices)
        amounts = transfers.chosen_at(start.amounts, saddle.prices_of_totals(variable_prices))
        self.rows, variables = saddle.in_play(start.free, variable_prices)
        self.free, self.operator, absolute = variables[saddle.free], saddle.quick, saddle.absolute
        if not variables.all():
            self.operator, absolute = (operator.only(self.rows, variables) for operator in (self.operator, absolute))
        self.price_step = PriceStep([block.cost for block in model.blocks], self.rows)
        start = Iterate(amounts, start.free[self.free], start.prices[self.rows])

        # A large amount is likely to move further than a small one, which leaves the prices longer steps.
        by_amount = np.sqrt(start.amounts + SMALL_AMOUNT) if start.amounts.any() else 1
        parts = transfers.weights * by_amount, model.free_weights[self.free]
        weights = [(flow_step * part).astype(np.float32) for part in parts]
        row_weights = model.row_weights[self.rows].astype(np.float32)
        row_sums = absolute.effects(transfers.totals(weights[0]), weights[1])
        column_sums = self._by_variable(absolute.prices(row_weights))
        self.sizes = np.concatenate(weights) / np.maximum(column_sums, 1e-6)
        self.price_sizes = row_weights / np.maximum(row_sums, 1e-6)
        self.costs = np.concatenate(
            [transfers.costs + toll * transfers.stakes, saddle.free_costs[self.free]], dtype=np.float32
        )
        self.free_bounds = [bound[self.free].astype(np.float32) for bound in (saddle.free_lower, saddle.free_upper)]
        self.first_free = len(start.amounts)
        self.anchor = np.concatenate([start.amounts, start.free]), start.prices
        self.point = self.anchor[0].copy(), self.anchor[1].copy()

    def advance(self, count: int, clock: Clock) -> Iterate:
        """Takes some steps, and gives the last T(z), which is within its bounds as z need not be."""
        saddle, (values, prices) = self.saddle, self.point
        new_prices = np.empty_like(prices)
        for _ in range(count):
            # x' = project(x - tau * (c + y K)), then y' = prox of f* at y + sigma * K (2 x' - x).
            new_values = self._by_variable(self.operator.prices(prices))
            new_values += self.costs
            new_values *= self.sizes
            np.subtract(values, new_values, out=new_values)
            amounts, free = new_values[: self.first_free], new_values[self.first_free :]
            saddle.transfers.project(amounts, self.sizes[: self.first_free])
            np.minimum(np.maximum(free, self.free_bounds[0], out=free), self.free_bounds[1], out=free)
            _reflect(values, new_values)
            effects = self.operator.effects(
                saddle.transfers.totals(values[: self.first_free]), values[self.first_free :]
            )
            self.price_step.take(prices, effects, self.price_sizes, out=new_prices)
            _reflect(prices, new_prices)

            self.length += 1
            for point, anchor in zip(self.point, self.anchor, strict=True):
                point -= anchor
                point *= self.length / (self.length + 1)
                point += anchor
            if not clock.left():
                break
        return Iterate(amounts, _spread(free, self.free), _spread(new_prices, self.rows))

    def balanced_flow_step(self, end: Iterate) -> float:
        """Moves the ratio of the step sizes towards that at which both sides would have travelled equally far."""
        moved = (
            np.concatenate([end.amounts, end.free[self.free]]) - self.anchor[0],
            end.prices[self.rows] - self.anchor[1],
        )
        primal, dual = (
            float(np.sqrt((change**2 / np.maximum(sizes, 1e-9)).sum()))
            for change, sizes in zip(moved, (self.sizes, self.price_sizes), strict=True)
        )
        return self.flow_step * float(np.clip(np.sqrt(primal / dual), 0.5, 2)) if primal and dual else self.flow_step

    def _by_variable(self, prices: np.ndarray) -> np.ndarray:
        """From prices on the model's variables to those on the transfers' amounts and the free variables."""
        of_totals = prices[: 2 * self.saddle.model.sent.size]
        return np.concatenate([self.saddle.transfers.prices(of_totals), prices[self.saddle.free]])


def _spread(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The values in the places that were kept, and 0 in the others."""
    everywhere = np.zeros(len(kept), values.dtype)
    everywhere[kept] = values
    return everywhere


def _reflect(old: np.ndarray, new: np.ndarray) -> None:
    """old <- 2 new - old, in place, as fresh arrays of this size cost more than the arithmetic."""
    np.subtract(new, old, out=old)
    old += new
