"""Turns the part-open tiers of a fractional plan into whole schedules."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.gradient import gradient_method
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.optimise.tiers.beam import PoolPlan, ScheduleSearch
from surgeflow.models.optimise.tiers.cuts import Steps, closing_cut
from surgeflow.models.optimise.tiers.outlook import TierCosts
from surgeflow.models.optimise.tiers.schedules import cheapest_schedule, least_schedule
from surgeflow.models.problem import Moves
from surgeflow.models.tiers import Tiers

# Whole patients leave about this much of a bed empty at a full hospital, so the plans that guide them do too.
HEADROOM = 0.4
# For each bed-day, about what it costs beyond the prices to move other patients than the fractional plan does.
COST_OF_CHANGE = 0.06
# From this price of a bed on, a pool's overflow is one that any of its hospitals could relieve.
SHORT_PRICE = 0.6
# A tier that is never open by this share stays closed, unless it is the first of its ladder.
SLIGHT_SHARE = 0.02

Relax = Callable[[Instance, Clock], FractionalPlan | None]


def fix_tiers(
    instance: Instance, tiers: Tiers, plan: FractionalPlan, relax: Relax, clock: Clock
) -> tuple[Instance, FractionalPlan]:
    """The instance with the better of two schedules, and a fractional plan for it.

    The first is searched for all at once. The second keeps its larger ladders, and fits the others to a new relaxation.
    """
    whole = instance.settings.whole_patients

    def guide(narrowed: Instance, earlier: FractionalPlan) -> FractionalPlan:
        if isinstance(earlier, gradient_method.ApproximatePlan) and (whole or narrowed.tiers is not None):
            return gradient_method.relax(narrowed.with_headroom(HEADROOM * whole), clock.share(0.4), earlier)
        return relax(narrowed, clock.share(0.4)) or replace(earlier, moves=Moves.joined(), tiers=None)

    def outcome(opened: np.ndarray, earlier: FractionalPlan) -> tuple[Instance, FractionalPlan]:
        return (fixed := instance.with_opened(opened)), guide(fixed, earlier)

    if plan.approximate and whole:
        plan = guide(instance, plan)
    opened = _whole_schedule(instance, tiers, plan, clock)
    outcomes, is_large = [outcome(opened, plan)], _larger_half(tiers, plan)
    half_fixed = instance.with_opened(opened, is_large)
    if half_fixed.tiers is not None and is_large.any() and clock.left():
        plan = guide(half_fixed, plan)
        opened[~is_large] = _whole_schedule(half_fixed, half_fixed.tiers, plan, clock)
        outcomes.append(outcome(opened, plan))
    return min(outcomes, key=lambda found: WorkingPlan(found[0], found[1].moves).objective(smooth_by_route=False))


def _whole_schedule(instance: Instance, tiers: Tiers, plan: FractionalPlan, clock: Clock) -> np.ndarray:
    """Each pool and bed type is searched apart. With no time left, each tier is only rounded."""
    if (part_open := plan.tiers) is None:
        return least_schedule(tiers)
    share_open, beds = part_open.share_open.astype(float), instance.usable_share * tiers.beds
    open_day = part_open.costs.open_day + COST_OF_CHANGE * beds[:, None] * (1 - 2 * share_open)
    cut = closing_cut(instance, tiers)
    wasted = np.array(cut.steps) / np.maximum(cut.carry[tiers.bed_type, 0], 0.5)
    opened_beds = instance.usable_share * tiers.opened_beds(share_open, instance.capacity.shape)
    overflow = np.maximum(WorkingPlan(instance, plan.moves).census - instance.usable_beds - opened_beds, 0)

    worth_a_look = np.maximum(share_open, tiers.committed).max(axis=1) > SLIGHT_SHARE
    worth_a_look[[ladder[0] for ladder in tiers.ladders]] = True
    worth_a_look, opened = tiers.with_those_below(worth_a_look), np.zeros(share_open.shape, dtype=bool)
    pools, with_notices = instance.limits.pool[tiers.hospital], replace(tiers, committed=least_schedule(tiers))
    for bed_type, pool in np.unique([tiers.bed_type, pools], axis=1).T:
        members = worth_a_look & (tiers.bed_type == bed_type) & (pools == pool)
        hospitals = instance.limits.pool == pool
        # The hospitals that cannot send enough have higher prices of their own.
        price = np.quantile(plan.census_prices[bed_type, hospitals], 0.25, axis=0)
        short = overflow[bed_type, hospitals].sum(axis=0) * (price > SHORT_PRICE)
        costs = TierCosts(open_day[members], part_open.costs.opening[members])
        of_pool = PoolPlan(beds[members], share_open[members], costs, Steps(*wasted[:, members]), price, short)
        found = ScheduleSearch(with_notices.only(members), of_pool).best(clock)
        if found is None:
            return cheapest_schedule(tiers, beds[:, None] * (0.5 - share_open), tiers.committed)
        opened[members] = found
    return opened


def _larger_half(tiers: Tiers, plan: FractionalPlan) -> np.ndarray:
    """Which tiers are in the larger half of the ladders that the plan uses."""
    in_use = [ladder for ladder in tiers.ladders if plan.tiers and plan.tiers.share_open[ladder].max() > SLIGHT_SHARE]
    is_large = np.zeros(len(tiers), dtype=bool)
    for ladder in sorted(in_use, key=lambda ladder: tiers.beds[ladder].sum())[len(in_use) // 2 :]:
        is_large[ladder] = True
    return is_large
