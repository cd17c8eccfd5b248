"""The cheapest schedule of surge tiers for a given census, found exactly by dynamic programming.

A tier's spells lie within those of the tier below it. So, from the top tier down, the cost of a spell from day a up to
day b includes the best use of all higher tiers within it. The schedule is then read off from the bottom tier up.
"""

import numpy as np

from surgeflow.config.errors import InputError
from surgeflow.models.optimise.instance import TOLERANCE, Instance
from surgeflow.models.tiers import Tiers

# Paid for each open day, so that a tier that saves nothing stays closed even if it is free.
TIE_PER_OPEN_DAY = 1e-8
# Ladders are taken so many at a time that a table of their spells has about this many entries.
TABLE_ENTRIES = 200_000


def least_schedule(tiers: Tiers) -> np.ndarray:
    """Opens only what the notices already given require."""
    return cheapest_schedule(tiers, np.ones(tiers.committed.shape), tiers.committed)


def best_schedule(instance: Instance, tiers: Tiers, census: np.ndarray, received: np.ndarray) -> np.ndarray:
    """The schedule with the least cost of beds and overflow, of those with which a plan's moves are valid."""
    place = tiers.bed_type, tiers.hospital
    beds_below = instance.usable_beds_below(tiers)
    needs_a_bed = np.tensordot(instance.beds_on_path.T, received[: instance.groups] > TOLERANCE / 100, 1)
    required = tiers.committed | ((needs_a_bed & (instance.usable_beds <= 0))[place] & (beds_below <= 0))
    if instance.census_ceiling is not None:
        ceiling_without_it = np.maximum(instance.usable_beds[place] + beds_below, instance.baseline_census[place])
        required |= census[place] > ceiling_without_it + 2 * TOLERANCE
    running_costs = (tiers.daily_cost * tiers.beds)[:, None]
    return cheapest_schedule(tiers, running_costs - beds_filled(instance, tiers, census), required)


def beds_filled(instance: Instance, tiers: Tiers, census: np.ndarray) -> np.ndarray:
    """Tiers by days: the overflow that each would spare if it were open."""
    place, beds = (tiers.bed_type, tiers.hospital), instance.usable_share * tiers.beds[:, None]
    beds_below = instance.usable_beds_below(tiers)
    spared = [
        slope[place] * np.clip((census - threshold)[place] - beds_below, 0, beds)
        for threshold, slope in instance.overflow_hinges
    ]
    return np.sum(spared, axis=0)


def cheapest_schedule(tiers: Tiers, day_costs: np.ndarray, required: np.ndarray) -> np.ndarray:
    """Minimises the opening costs plus the `day_costs` of the open days. Both arrays are tiers by days."""
    opened, batch = np.zeros(required.shape, dtype=bool), max(TABLE_ENTRIES // required.shape[1] ** 2, 1)
    worth_a_look = (required | (day_costs < 0)).any(axis=1)
    ladders = [
        ladder[: np.flatnonzero(worth_a_look[ladder])[-1] + 1] for ladder in tiers.ladders if worth_a_look[ladder].any()
    ]
    for height in {len(ladder) for ladder in ladders}:
        alike = np.array([ladder for ladder in ladders if len(ladder) == height])
        for first in range(0, len(alike), batch):
            by_rank = alike[first : first + batch].T
            opened[by_rank] = _cheapest_of_ladders(tiers, by_rank, day_costs + TIE_PER_OPEN_DAY, required)
    return opened


def _cheapest_of_ladders(tiers: Tiers, by_rank: np.ndarray, day_costs: np.ndarray, required: np.ndarray) -> np.ndarray:
    """`by_rank` holds the tiers of some ladders of one height, as ranks by ladders."""
    required_from_above = np.logical_or.accumulate(required[by_rank][::-1])[::-1]
    closed_costs = np.where(required_from_above, np.inf, 0)
    spell_costs = [_spell_costs(tiers, tier, day_costs[tier]) for tier in by_rank]
    for rank in range(len(by_rank) - 1, 0, -1):
        spell_costs[rank - 1] += _cheapest_within_every_spell(spell_costs[rank], closed_costs[rank])

    opened = [np.ones(closed_costs.shape[1:], dtype=bool)]
    for spells, closed in zip(spell_costs, closed_costs, strict=True):
        opened.append(_cheapest_spells(spells, closed, opened[-1]))
    return np.array(opened[1:])


def _spell_costs(tiers: Tiers, tier: np.ndarray, day_costs: np.ndarray) -> np.ndarray:
    """[ladder, b, a]: the cost of being open from day a up to, but not on, day b. Infinite where not allowed."""
    days = day_costs.shape[1]
    running = np.pad(day_costs.cumsum(axis=1), ((0, 0), (1, 0)))
    start, end = np.arange(days + 1), np.arange(days + 1)[:, None]
    long_enough = (end - start >= tiers.min_days[tier, None, None]) | (end == days)
    allowed = long_enough & np.pad(tiers.may_start[tier], ((0, 0), (0, 1)))[:, None]
    opening = np.where(allowed, tiers.opening_cost[tier, None, None], np.inf)
    opening[tiers.was_open[tier], :, 0] = 0
    return np.where(end > start, opening + running[:, :, None] - running[:, None], np.inf)


def _cheapest_within_every_spell(spell_costs: np.ndarray, closed_costs: np.ndarray) -> np.ndarray:
    """[ladder, b, a]: the least cost of any spells and closed days that fill the days from a up to b."""
    cheapest = np.full(spell_costs.shape, np.inf)
    cheapest[:, 0, 0] = 0
    for end in range(1, spell_costs.shape[1]):
        ending_open = (cheapest[:, :end, :end] + spell_costs[:, end, :end, None]).min(axis=1)
        ending_closed = cheapest[:, end - 1, :end] + closed_costs[:, end - 1, None]
        cheapest[:, end, :end], cheapest[:, end, end] = np.minimum(ending_open, ending_closed), 0
    return cheapest


def _cheapest_spells(spell_costs: np.ndarray, closed_costs: np.ndarray, below_is_open: np.ndarray) -> np.ndarray:
    """Ladders by days: one tier's cheapest schedule, within the days on which the tier below is open."""
    ladders, days = closed_costs.shape
    closed_below_so_far = np.pad((~below_is_open).cumsum(axis=1), ((0, 0), (1, 0)))
    spell_costs = np.where(closed_below_so_far[:, :, None] == closed_below_so_far[:, None], spell_costs, np.inf)
    cheapest, spell_start = np.zeros((ladders, days + 1)), np.zeros((ladders, days + 1), dtype=int)
    for end in range(1, days + 1):
        by_start = cheapest[:, :end] + spell_costs[:, end, :end]
        ending_open, ending_closed = by_start.min(axis=1), cheapest[:, end - 1] + closed_costs[:, end - 1]
        cheapest[:, end] = np.minimum(ending_open, ending_closed)
        spell_start[:, end] = np.where(ending_open < ending_closed, by_start.argmin(axis=1), end)
    if np.isinf(cheapest[:, -1]).any():
        raise InputError("A surge tier is under notice for a day on which the tier before it cannot yet be open.")

    opened, start = np.zeros((ladders, days), dtype=bool), np.full(ladders, days)
    for day in reversed(range(days)):
        start = np.where(start > day, spell_start[:, day + 1], start)
        opened[:, day] = start <= day
    return opened
