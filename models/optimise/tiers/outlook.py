"""The cheapest way through the remaining days for each tier alone, at given costs of being open and of opening."""

from typing import NamedTuple

import numpy as np

from surgeflow.models.tiers import Tiers


class TierCosts(NamedTuple):
    """Tiers by days."""

    open_day: np.ndarray
    opening: np.ndarray


class PartOpenTiers(NamedTuple):
    """What a relaxation says of the tiers."""

    share_open: np.ndarray  # tiers by days
    costs: TierCosts  # net of what the beds are worth at its prices


class Outlook:
    """Least costs from the start of a day to the end of the plan, as days, and one beyond the last, by tiers.

    They keep the lead times, the least days and the notices, but not the order of a ladder.
    """

    def __init__(self, tiers: Tiers, costs: TierCosts) -> None:
        days, each, required = tiers.committed.shape[1], np.arange(len(tiers)), tiers.with_those_below(tiers.committed)
        # The first day on which a tier that opens on each day is free to close.
        self.free_from = np.minimum(np.arange(days)[:, None] + np.maximum(tiers.min_days, 1).astype(int), days)
        running = np.pad(costs.open_day.T.cumsum(axis=0), ((1, 0), (0, 0)))
        # These three are the least costs after each choice on the day.
        self.opening = np.where(tiers.may_start, costs.opening, np.inf).T + running[self.free_from, each] - running[:-1]
        self.staying, self.closed = costs.open_day.T.copy(), np.where(required.T, np.inf, 0)

        self.if_closed, self.if_open = np.zeros((2, days + 1, len(tiers)))
        for day in reversed(range(days)):
            self.opening[day] += self.if_open[self.free_from[day], each]
            self.staying[day] += self.if_open[day + 1]
            self.closed[day] += self.if_closed[day + 1]
            self.if_closed[day] = np.minimum(self.closed[day], self.opening[day])
            self.if_open[day] = np.minimum(self.closed[day], self.staying[day])
        self.least = np.where(tiers.was_open, self.if_open[0], self.if_closed[0])

    def regrets(self) -> np.ndarray:
        """What closing, and being open, adds to the least cost of a tier that is closed, free to close or held open.

        It is 2 choices by those 3 states by days by tiers, and infinite where the choice is not allowed.
        """
        if_closed, if_open = (np.where(np.isfinite(least), least, 0)[:-1] for least in (self.if_closed, self.if_open))
        none = np.zeros(if_open.shape)
        closing = self.closed - if_closed, self.closed - if_open, none + np.inf
        return np.array([closing, (self.opening - if_closed, self.staying - if_open, none)])
