"""The policies that a backtest replays. Each meets the same live counts under the same limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from surgeflow.models.census_forecast import LOOKAHEAD_DAYS
from surgeflow.models.limits import TransferLimits, switch_gap
from surgeflow.models.orders.by_levels import follow_rule
from surgeflow.models.orders.day_limits import admitted_groups, day_limits
from surgeflow.models.orders.fixed_counts import carried_out
from surgeflow.models.orders.morning import Morning, standing_orders
from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts, Routes, StandingOrders
from surgeflow.models.orders.tally import Tally
from surgeflow.models.problem import Moves
from surgeflow.models.replay import census_by_bed_type
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.plan.backtest.known_days import KnownDay, with_census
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
    routes: Routes
    neighbours: sparse.csr_matrix


class Policy:
    """Keeps the transfers made so far. A subclass decides each day's."""

    def __init__(self) -> None:
        self.moves = Moves.joined()
        self.timed_out = False

    def act(self, today: Today) -> None:
        self.moves = Moves.joined(self.moves, self.decide(today))

    def decide(self, today: Today) -> Moves:
        raise NotImplementedError

    def totals(self, today: Today, days_ahead: int = 0) -> np.ndarray:
        """What was sent, then received, by group, hospital and day, with empty days from today on."""
        return np.array(self.moves.totals((*today.admissions.shape, today.number + days_ahead)))

    def effect(self, today: Today, known: KnownDay, days: int) -> np.ndarray:
        """What the transfers so far add to the census from today on, by the stay as it was then known."""
        sent, received = self.totals(today, days)[..., -REMEMBERED_DAYS:]
        return census_by_bed_type(known.past.care, 0 * sent, None, sent, received)[:, :, -days:]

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

    def placed_by(self, placing: Callable[[DayLimits, LiveCounts], Tally], today: Today) -> Moves:
        live = today.live
        needed = live.past.care.needed_bed_type
        waiting = np.zeros(live.beds.shape)
        np.add.at(waiting, needed, today.admissions)
        census = np.maximum(live.census[:, :, -1] + self.effect(today, live, 1)[:, :, 0], 0)
        tally = placing(self.day_limits(today, live), LiveCounts(census, live.beds, waiting))
        return _as_moves(tally, today, needed)


class RuleOfThumb(Policy):
    def __init__(self, cushion: float) -> None:
        super().__init__()
        self.cushion = cushion

    def decide(self, today: Today) -> Moves:
        return self.placed_by(partial(follow_rule, self.cushion), today)


class DailyOrders(Policy):
    """Standing orders drawn up each morning, and carried out by `placing`."""

    def __init__(self, transfer_cost: float, placing: Callable[[StandingOrders, DayLimits, LiveCounts], Tally]) -> None:
        super().__init__()
        self.transfer_cost, self.placing = transfer_cost, placing

    def decide(self, today: Today) -> Moves:
        known, routes = today.morning, today.routes
        forecast = known.ahead.census_forecast
        assert forecast is not None
        census = np.maximum(forecast.census + self.effect(today, known, LOOKAHEAD_DAYS), 0)
        morning = Morning(
            replace(forecast, census=census),
            known.past.care,
            self.day_limits(today, known),
            today.neighbours,
            known.limits.route_costs(routes.origin, routes.destination),
            self.transfer_cost,
        )
        return self.placed_by(partial(self.placing, standing_orders(morning)[0]), today)


class FixedCounts(Policy):
    """The first day of each morning's outlook, as far as the patients who really arrive allow."""

    def decide(self, today: Today) -> Moves:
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


def _as_moves(tally: Tally, today: Today, needed: np.ndarray) -> Moves:
    """Takes each bed type's patients from the groups that need it, in turn."""
    left, made = today.admissions.copy(), []
    for bed_type, route in np.argwhere(tally.patients):
        origin, patients = today.routes.origin[route], tally.patients[bed_type, route]
        for group in np.flatnonzero(needed == bed_type):
            if (taken := min(patients, left[group, origin])) > 0:
                made.append((group, origin, today.routes.destination[route], today.number, float(taken)))
                patients -= taken
                left[group, origin] -= taken
    return Moves(*map(np.array, zip(*made, strict=True))) if made else Moves.joined()
