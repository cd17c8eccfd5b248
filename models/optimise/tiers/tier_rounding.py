"""Turns the part-open tiers of a fractional plan into schedules, a share of the hospitals at a time."""

import math

import numpy as np

from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.relaxation import FractionalPlan
from surgeflow.models.optimise.rounding.working_plan import WorkingPlan
from surgeflow.models.optimise.tiers.schedules import beds_filled, cheapest_schedule
from surgeflow.models.tiers import Tiers

# In each round, the share of the tiers still free that is fixed. Those left free make up for the others' rounding.
SHARES_OF_TIERS_TO_FIX = (0.5, 0.6, 1.0)
# About what it costs, for each bed-day, to move other patients than the fractional plan does.
COST_OF_CHANGE = 0.5
# How far the worth of a bed falls when its pool has opened a usual tier's beds more than the fractional plan fills.
PRICE_OF_SURPLUS = 0.15
# Below this price, a pool has beds to spare, and opening too few or too many does not spread.
SCARCE_PRICE = 0.1
SWEEPS, MOST_TURNS = 2, 40


def fix_tiers(instance: Instance, tiers: Tiers, plan: FractionalPlan, share: float) -> Instance:
    """Settles a share of the ladders that the plan uses, the largest first, and all those that it does not use."""
    filled = beds_filled(instance, tiers, WorkingPlan(instance, plan.moves).census)
    in_use = [ladder for ladder in tiers.ladders if filled[ladder].any() or tiers.committed[ladder].any()]
    largest_first = sorted(in_use, key=lambda ladder: -tiers.beds[ladder].sum())
    count, settled = math.ceil(share * len(in_use)), np.ones(len(tiers), dtype=bool)
    for ladder in largest_first[count:]:
        settled[ladder] = False
    prices = plan.census_prices[tiers.bed_type, tiers.hospital].clip(0)
    return instance.with_opened(_nearest_schedule(instance, tiers, largest_first[:count], filled, prices), settled)


def _nearest_schedule(
    instance: Instance, tiers: Tiers, ladders: list[np.ndarray], filled: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    """The schedule of some ladders that best suits a fractional plan whose moves can still change.

    A bed is worth the price of a patient in the census: more if the plan fills it, as somebody would otherwise have to
    move, and less if it does not. In one wave, every hospital would then round the same way on the same days. So the
    ladders take turns, and each also pays for the square of its pool's surplus of opened beds.
    """
    beds, beds_below = instance.usable_share * tiers.beds[:, None], instance.usable_beds_below(tiers)
    worth_if_filled = np.minimum(prices + COST_OF_CHANGE, prices.clip(1))
    worth_if_empty = (prices.clip(0, 1) - COST_OF_CHANGE).clip(0)
    day_costs = (tiers.daily_cost * tiers.beds)[:, None] - filled * worth_if_filled - (beds - filled) * worth_if_empty
    surplus_prices = PRICE_OF_SURPLUS / max(beds.mean(), 1) * (prices > SCARCE_PRICE)
    pool = instance.limits.pool[tiers.hospital] * len(instance.capacity) + tiers.bed_type
    ladder_of = tiers.hospital * len(instance.capacity) + tiers.bed_type

    opened, surplus = np.zeros(filled.shape, dtype=bool), np.zeros(filled.shape)
    turns = [np.concatenate(ladders[first::MOST_TURNS]) for first in range(min(len(ladders), MOST_TURNS))]
    for members in turns * SWEEPS:
        in_turn = np.isin(np.arange(len(tiers)), members)
        surplus[in_turn] = 0
        # The ladders of one turn share out what the others have left.
        sharing = math.ceil(len(ladders) / MOST_TURNS)
        while_closed = _summed_by(pool, surplus) / sharing - _summed_by(ladder_of, filled) + beds_below
        costs = day_costs + surplus_prices * beds * (while_closed + beds / 2)
        opened[in_turn] = cheapest_schedule(tiers.only(in_turn), costs[in_turn], tiers.committed[in_turn])
        surplus[in_turn] = (beds * opened - filled)[in_turn]
    return opened


def _summed_by(label: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each tier, the sum of the values of all tiers with its label."""
    sums = np.zeros((label.max() + 1, values.shape[1]))
    np.add.at(sums, label, values)
    return sums[label]
