"""The policies that a backtest replays. Each meets the same calls under the same limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from surgeflow.models.forecast.census import LOOKAHEAD_DAYS
from surgeflow.models.limits import TransferLimits, switch_gap
from surgeflow.models.orders.by_levels import follow_levels, follow_rule
from surgeflow.models.orders.day_limits import admitted_groups, day_limits
from surgeflow.models.orders.day_so_far import ExpectedDay
from surgeflow.models.orders.fixed_counts import carried_out
from surgeflow.models.orders.morning import Morning, standing_orders
from surgeflow.models.orders.placing import place_patients
from surgeflow.models.orders.standing_orders import DayLimits, Routes
from surgeflow.models.problem import Moves
from surgeflow.models.replay import census_by_bed_type
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.plan.backtest.calls import Calls, DayInPlay
from surgeflow.tasks.plan.backtest.known_days import KnownDay, with_census
from surgeflow.tasks.plan.backtest.replayed_desk import ReplayedDesk
from surgeflow.tasks.plan.solving import audited_plan

# A transfer this long ago has no effect left on the census worth working out each day.
REMEMBERED_DAYS = 180


@dataclass(frozen=True)
class Today:
    """One replayed day, counted from 0: what was known that morning, and what the hospitals know as it happens."""

    number: int
    morning: KnownDay
    live: KnownDay
    admissions: np.ndarray  # groups by hospitals
    calls: Calls
    routes: Routes
    neighbours: sparse.csr_matrix


class Policy:
    """Keeps the transfers made so far. By itself it makes none, and a subclass says what to do in each slot."""

    def __init__(self) -> None:
        self.moves = Moves.joined()
        self.without_a_bed = 0.0  # in patient-days, slot by slot
        self.timed_out = False

    def act(self, today: Today) -> None:
        morning, live = today.morning, today.live
        # Those who were sent yesterday have gone.
        effect = self.effect(today, live, 1)
        start = morning.census[:, :, -1] + effect[:, :, 0] - self._sent_yesterday(today)
        start, end = np.maximum([start, live.census[:, :, -1] + effect[:, :, 1]], 0)
        day = DayInPlay(today.calls, live.past.care, start, end, live.beds, self.day_limits(today, live))
        place = self.placing(today, day)
        for slot in range(day.slots):
            day.slot = slot
            place()
            self.without_a_bed += day.without_a_bed() / day.slots
        self.moves = Moves.joined(self.moves, day.moves(today.number))

    def placing(self, today: Today, day: DayInPlay) -> Callable[[], None]:
        """Makes the morning's preparations, and gives what books each slot's transfers."""
        return lambda: None

    def totals(self, today: Today, days_ahead: int = 0) -> np.ndarray:
        """What was sent, then received, by group, hospital and day, with empty days from today on."""
        return np.array(self.moves.totals((*today.admissions.shape, today.number + days_ahead)))

    def effect(self, today: Today, known: KnownDay, days: int) -> np.ndarray:
        """What the transfers so far add to the census yesterday and on `days` more, by the stay as then known."""
        sent, received = np.pad(self.totals(today, days), [(0, 0)] * 3 + [(1, 0)])[..., -REMEMBERED_DAYS:]
        return census_by_bed_type(known.past.care, 0 * sent, None, sent, received)[:, :, -days - 1 :]

    def _sent_yesterday(self, today: Today) -> np.ndarray:
        moves, sent = self.moves[self.moves.day == today.number - 1], np.zeros(today.admissions.shape)
        np.add.at(sent, (moves.cargo, moves.origin), moves.amount)
        return today.live.past.care.by_bed_type(sent)

    def transfer_limits(self, today: Today, known: KnownDay) -> TransferLimits:
        limits = known.limits.capped(most_in_all=known.limits.most_in_all - self.moves.amount.sum())
        if limits.switch_days and today.number:
            limits = switch_gap(limits, replace(known.ahead.problem, previous=self.totals(today).sum(axis=1)))
        return limits

    def day_limits(self, today: Today, known: KnownDay) -> DayLimits:
        problem, limits = known.ahead.problem, self.transfer_limits(today, known)
        admitted = admitted_groups(
            problem.care, np.dstack([problem.admissions, today.admissions * (known is today.live)])
        )
        return day_limits(limits, today.routes, problem.care, admitted, problem.settings.orders.keep_free)


class RuleOfThumb(Policy):
    def __init__(self, send: float, accept: float) -> None:
        super().__init__()
        self.send, self.accept = send, accept

    def placing(self, today: Today, day: DayInPlay) -> Callable[[], None]:
        def place() -> None:
            counts = day.counts()
            if (counts.waiting * (counts.census > self.send * counts.beds)).any():
                room = today.morning.beds - day.start
                day.book(follow_rule(self.send, self.accept, day.limits, counts, day.turns, room))

        return place


class DailyOrders(Policy):
    """Standing orders drawn up each morning, and carried out by the desk. In one batch, it knows every count."""

    def __init__(self, transfer_cost: float) -> None:
        super().__init__()
        self.transfer_cost = transfer_cost

    def placing(self, today: Today, day: DayInPlay) -> Callable[[], None]:
        morning = self.morning(today, day)
        orders = standing_orders(morning, with_destinations=False)[0]
        if day.turns is None:
            return lambda: day.book(place_patients(orders, day.limits, day.counts()))
        return ReplayedDesk(orders, morning.limits, ExpectedDay.of(morning.forecast, morning.care), day).take_calls

    def morning(self, today: Today, day: DayInPlay) -> Morning:
        known, routes = today.morning, today.routes
        forecast = known.ahead.census_forecast
        assert forecast is not None
        census = np.maximum(forecast.census + self.effect(today, known, LOOKAHEAD_DAYS)[:, :, 1:], 0)
        return Morning(
            replace(forecast, census=census, last_census=day.start),
            known.past.care,
            self.day_limits(today, known),
            today.neighbours,
            known.limits.route_costs(routes.origin, routes.destination),
            self.transfer_cost,
        )


class PrintedLevels(DailyOrders):
    """The same orders, carried out by hospitals that have only their own page."""

    def placing(self, today: Today, day: DayInPlay) -> Callable[[], None]:
        orders = standing_orders(self.morning(today, day))[0]
        return lambda: day.book(follow_levels(orders, day.limits, day.counts(), day.turns))


class FixedCounts(Policy):
    """The first day of each morning's outlook, as far as the patients who really arrive allow."""

    def placing(self, today: Today, day: DayInPlay) -> Callable[[], None]:
        return lambda: day.carry_out(self._first_day(today))

    def _first_day(self, today: Today) -> Moves:
        known = today.morning
        # A hospital that has yet to report takes no part, but would still sway the solver's choice among equal plans.
        hospitals, rows = known.cleaned.hospitals[known.has_reported], self._reports(today).rows()
        rows = rows[rows["hospital"].isin(hospitals["hospital"])]
        inputs = assemble(replace(known.cleaned, census=rows, hospitals=hospitals), known.settings, known.date)
        if known.settings.rules.max_total is not None:
            inputs = inputs.with_total_cap(self.transfer_limits(today, known).most_in_all)
        plan = audited_plan(inputs.problem)[0]
        self.timed_out |= plan.timed_out
        first, number = plan.moves[plan.moves.day == 0], np.flatnonzero(known.has_reported)
        orders = Moves(
            first.cargo, number[first.origin], number[first.destination], first.day + today.number, first.amount
        )
        return carried_out(orders, today.admissions, self.transfer_limits(today, today.live))

    def _reports(self, today: Today) -> CensusArrays:
        """The reports that would have come in by this morning, had these transfers been made."""
        known = today.morning
        reports = known.past.reports
        days = len(reports.dates)
        sent, received = np.pad(self.totals(today), [(0, 0)] * 3 + [(days, 0)])
        effect = census_by_bed_type(known.past.care, 0 * sent, None, sent, received)[:, :, -days:]
        reports = with_census(reports, known.past.care, np.maximum(known.census + effect, 0))
        made = {"sent": sent.sum(axis=0)[:, -days:], "received": received.sum(axis=0)[:, -days:]}
        return replace(reports, columns=reports.columns | made)
