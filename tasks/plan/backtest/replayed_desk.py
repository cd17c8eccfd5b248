"""The desk in a backtest. It decides as the real one does, and knows only the morning's figures and whom it heard."""

from dataclasses import replace

import numpy as np

from surgeflow.models.orders.day_so_far import ExpectedDay
from surgeflow.models.orders.placing import place_patients
from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts, StandingOrders
from surgeflow.models.orders.tally import Tally
from surgeflow.tasks.plan.backtest.calls import DayInPlay

MOST_PHONED = 5


class ReplayedDesk:
    """One day's desk. `limits` are the morning's, and a hospital that has closed since says so when it is phoned."""

    def __init__(self, orders: StandingOrders, limits: DayLimits, expected: ExpectedDay, day: DayInPlay) -> None:
        self.orders, self.expected, self.day = orders, expected, day
        self.may_receive, self.most_received = limits.may_receive.copy(), limits.most_received.copy()
        # Each hospital's newest figures, before today's transfers.
        self.census, self.beds = expected.without_a_count(0 * expected.census), orders.capacity.copy()
        self.counted_at = np.full(self.census.shape, np.nan)

    def take_calls(self) -> None:
        """A hospital calls when it has a new patient and is above its printed level or its beds."""
        day, orders = self.day, self.orders
        level = np.minimum(orders.levels_for(day.beds)[0], day.beds)
        counts, turns = day.counts(), day.turns
        assert turns is not None
        callers = np.flatnonzero(((counts.waiting > 0) & (counts.census > level)).any(axis=0) & day.limits.may_send)
        for caller in callers[np.argsort(turns[callers])].tolist():
            day.book(self._answer(caller))

    def _answer(self, caller: int) -> Tally:
        """Phones the hospital that it has chosen, and chooses again, until all that it chooses have been phoned."""
        self._hear_from(caller)
        waiting, phoned = np.zeros(self.orders.capacity.shape), np.zeros(len(self.most_received), dtype=bool)
        waiting[:, caller] = self.day.waiting[:, caller]
        tally = self._choose(waiting, True)
        while (unasked := tally.received.sum(axis=0) * ~phoned).any():
            receiver = int(unasked.argmax())
            phoned[receiver] = True
            learnt = self._hear_from(receiver)
            if phoned.sum() == MOST_PHONED:
                return self._choose(waiting, phoned)
            if learnt:
                tally = self._choose(waiting, True)
        return tally

    def _choose(self, waiting: np.ndarray, among: np.ndarray | bool) -> Tally:
        day = self.day
        limits = replace(
            day.limits,
            may_receive=self.may_receive & among & ~(day.limits.one_way & day.sent.any(axis=0)),
            most_received=self.most_received - day.received.sum(axis=0),
        )
        census = self.census + day.received - day.sent
        counts = LiveCounts(census, self.beds, waiting, limits.beds_held(day.sent, day.received))
        return place_patients(self.orders, limits, self.expected.at(day.time, counts, self.counted_at))

    def _hear_from(self, hospital: int) -> bool:
        """Notes its count, and says whether that is news. Within a slot, only transfers change a count."""
        day = self.day
        if self.counted_at[0, hospital] == day.time:
            return False
        self.census[:, hospital], self.beds[:, hospital] = day.own_census[:, hospital], day.beds[:, hospital]
        self.counted_at[:, hospital] = day.time
        self.may_receive[:, hospital] &= day.limits.may_receive[:, hospital]
        self.most_received[hospital] = day.limits.most_received[hospital] + day.received[:, hospital].sum()
        return True
