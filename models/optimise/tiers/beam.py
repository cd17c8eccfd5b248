"""Searches for the whole schedules of one pool's tiers that come nearest to a fractional plan.

At the relaxation's prices, a tier's cheapest schedules all cost the same, and the plan is a blend of them. What sets
one choice above another is how the tiers fit together: the pool should have as many beds on each day as the blend has.
So this is a beam search, day by day and tier by tier. Each choice pays what it adds to its own tier's least cost, and
each day pays for the pool's surplus of beds, or its lack.
"""

from typing import NamedTuple

import numpy as np

from surgeflow.models.optimise.clock import Clock
from surgeflow.models.optimise.tiers.cuts import Steps
from surgeflow.models.optimise.tiers.outlook import Outlook, TierCosts
from surgeflow.models.tiers import Tiers

# The partial schedules kept at each choice: at most so many, with about so many tiers in all.
WIDTH, TIERS_IN_BEAM = 300, 40_000
# What a missing bed costs. It is less than a day of overflow, as that patient then needs no transfer.
COST_OF_LACK = 0.8
# Below this price of a bed, a pool has some to spare, and opening too few or too many does not spread.
SCARCE_PRICE = 0.1
# Transfers on nearby days absorb a surplus or lack of about so many beds, and later choices this share of their own.
ABSORBED_BEDS, ABSORBED_SHARE = 3.0, 0.15
# A closed tier is not tried if opening would add more than this to its cost, for each bed.
MOST_REGRET = 0.5
CLOSED = -1


class PoolPlan(NamedTuple):
    """The fractional plan of one pool and bed type."""

    beds: np.ndarray  # each tier's usable beds
    share_open: np.ndarray  # tiers by days
    costs: TierCosts
    wasted: Steps  # the beds of the day before that are left empty, or that patients who are sent hold twice
    price: np.ndarray  # of a bed on each day
    short: np.ndarray  # the beds that it lacks on each day


class Beam(NamedTuple):
    """Partial schedules, along the first axis. Surpluses are against the fractional plan."""

    free_from: np.ndarray  # by tier, the first day on which it may close, or CLOSED
    cost: np.ndarray
    surplus_yesterday: np.ndarray
    surplus_today: np.ndarray
    parent: np.ndarray  # its place in the beam at the end of the day before


class ScheduleSearch:
    """The tiers' `committed` days must be a valid schedule by themselves, so that the search meets no dead end."""

    def __init__(self, tiers: Tiers, plan: PoolPlan) -> None:
        self.tiers, self.plan, self.outlook = tiers, plan, Outlook(tiers, plan.costs)
        self.order = np.concatenate(sorted(tiers.ladders, key=lambda ladder: -tiers.beds[ladder[0]]))
        lower, upper = (tier.tolist() for tier in tiers.steps)
        self.below, self.above = dict(zip(upper, lower, strict=True)), dict(zip(lower, upper, strict=True))
        self.width = max(min(WIDTH, TIERS_IN_BEAM // len(tiers)), 2)

        today, yesterday = plan.share_open.T, np.vstack([tiers.was_open, plan.share_open.T[:-1]])
        on_both, (opening, staying, closing) = np.minimum(today, yesterday), (steps.T for steps in plan.wasted)
        self.planned_rise = plan.beds * (today - yesterday)
        self.planned_waste = opening * (today - on_both) + staying * on_both + closing * (yesterday - on_both)
        # Each table has the two choices by the three states, as the regrets do.
        none, beds = np.zeros(today.shape), np.broadcast_to(plan.beds, today.shape)
        rise = np.array([[none, -beds, -beds], [beds, none, none]])
        waste = np.array([[none, closing, closing], [opening, staying, staying]])
        tables = np.array([self.outlook.regrets(), self.planned_waste - waste, rise - self.planned_rise])
        self.tables = tables.transpose(3, 4, 0, 1, 2)

    def best(self, clock: Clock) -> np.ndarray | None:
        """Tiers by days, or None if time runs out."""
        beam = Beam(np.where(self.tiers.was_open, 0, CLOSED).astype(np.int16)[None], *np.zeros((4, 1)))
        days, history = len(self.plan.price), []
        for day in range(days):
            if not clock.left():
                return None
            beam = self._through(day, beam)
            history.append((beam.free_from != CLOSED, beam.parent))
        opened, place = [], np.argmin(beam.cost + self._cost_of(beam.surplus_today, days - 1, ABSORBED_BEDS))
        for is_open, parent in reversed(history):
            opened.append(is_open[place])
            place = parent[place]
        return np.array(opened[::-1]).T

    def _through(self, day: int, beam: Beam) -> Beam:
        """Until a tier has its turn, it counts as changing by as much as it does in the fractional plan."""
        beds, regret_of_opening = self.plan.beds, self.tables[day, :, 0, 1, 0]
        has_a_choice = (beam.free_from != CLOSED).any(axis=0) | (regret_of_opening <= MOST_REGRET * beds)
        beam = beam._replace(
            surplus_yesterday=beam.surplus_today + self.planned_waste[day, ~has_a_choice].sum(),
            surplus_today=beam.surplus_today - self.planned_rise[day, ~has_a_choice].sum(),
            parent=np.arange(len(beam.cost)),
        )
        turns = self.order[has_a_choice[self.order]]
        variance = (beds * np.abs(self.planned_rise[day]) + 0.02 * beds**2)[turns]
        absorbed = ABSORBED_BEDS + ABSORBED_SHARE * np.sqrt(np.maximum(variance.sum() - variance.cumsum(), 0))
        for tier, leeway in zip(turns.tolist(), absorbed.tolist(), strict=True):
            beam = self._after_turn(beam, tier, day, leeway)

        beam = beam._replace(cost=beam.cost + self._cost_of(beam.surplus_yesterday, day - 1, ABSORBED_BEDS))
        # Of those with the same future, only the cheapest is kept.
        cheapest_first = np.argsort(beam.cost, kind="stable")
        states = beam.free_from[cheapest_first].view(f"V{beam.free_from[0].nbytes}")
        kept = cheapest_first[np.unique(states, return_index=True)[1]]
        return Beam(*(part[kept] for part in beam))

    def _after_turn(self, beam: Beam, tier: int, day: int, leeway: float) -> Beam:
        free_from = beam.free_from[:, tier]
        tried = self.tables[day, tier].take((free_from != CLOSED).astype(int) + (free_from > day), axis=2)
        cost, yesterday, today = tried
        cost += beam.cost
        yesterday += beam.surplus_yesterday
        today += beam.surplus_today
        if tier in self.above:
            cost[0, beam.free_from[:, self.above[tier]] > day] = np.inf
        if tier in self.below:
            cost[1, beam.free_from[:, self.below[tier]] == CLOSED] = np.inf

        scores = (cost + self._cost_of(yesterday, day - 1, leeway) + self._cost_of(today, day, leeway)).ravel()
        kept = np.flatnonzero(scores < np.inf)
        if len(kept) > self.width:
            kept = np.argpartition(scores, self.width)[: self.width]
        is_open, source = np.divmod(kept, len(free_from))
        states, before = beam.free_from.take(source, axis=0), free_from[source]
        if_open = np.where(before == CLOSED, self.outlook.free_from[day, tier], np.maximum(before, day + 1))
        states[:, tier] = np.where(is_open, if_open, CLOSED)
        cost, yesterday, today = tried.reshape(3, -1).take(kept, axis=1)
        return Beam(states, cost, yesterday, today, beam.parent[source])

    def _cost_of(self, surplus: np.ndarray, day: int, leeway: float) -> np.ndarray | float:
        """A bed too many loses its price, and one too few costs the rest of a lack. The leeway rounds the corner."""
        price = min(float(self.plan.price[day]), COST_OF_LACK)
        if day < 0 or price < SCARCE_PRICE / 10:
            return 0
        unused = surplus - self.plan.short[day]
        lost, lacking = unused + np.hypot(unused, leeway), np.hypot(surplus, leeway) - surplus
        weight = min(price / SCARCE_PRICE, 1) / 2
        return weight * price * lost + weight * (COST_OF_LACK - price) * lacking
