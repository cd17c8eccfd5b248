"""Why each hospital's two levels stand where they do, in a coordinator's words."""

from dataclasses import dataclass

import numpy as np

from surgeflow.models.orders.morning import Morning
from surgeflow.models.orders.standing_orders import StandingOrders
from surgeflow.models.problem import Problem

# The forecast is described over this many days from the last report.
DAYS_DESCRIBED = 4
# A change in the census of fewer patients than this, or within a day's noise, is not given as a reason.
SMALLEST_CHANGE = 3
# From this price of a bed, in patient-days, the region's pressure is what moves a level.
SCARCE = 0.5


def level_reasons(problem: Problem, morning: Morning, orders: StandingOrders, prices: np.ndarray) -> np.ndarray:
    """Bed types by hospitals."""
    limits, routes = morning.limits, morning.limits.routes
    reasons = np.empty(orders.capacity.shape, dtype=object)
    reached = np.bincount(routes.destination, minlength=problem.hospitals) > 0
    for bed_type, may_receive in enumerate(limits.may_receive):
        has_route = np.bincount(routes.origin, may_receive[routes.destination], problem.hospitals) > 0
        for hospital in range(problem.hospitals):
            place = _Place(problem, morning, orders, bed_type, hospital, prices[bed_type, hospital] >= SCARCE)
            reasons[bed_type, hospital] = place.reason(has_route[hospital], reached[hospital])
    return reasons


@dataclass(frozen=True)
class _Place:
    """One hospital's beds of one type."""

    problem: Problem
    morning: Morning
    orders: StandingOrders
    bed_type: int
    hospital: int
    beds_are_scarce: bool

    def reason(self, has_route: bool, reached: bool) -> str:
        if self._marked(self.problem.silent):
            return "It has no recent report that can be relied on, so it neither sends nor receives."
        if not self.morning.limits.arrival_beds[self.bed_type].any():
            return "No new patient needs this bed type longest, so the orders for the other types cover it."
        return " ".join(filter(None, [self._why_no_sending(has_route) or self._sending(), self._accepting(reached)]))

    def _why_no_sending(self, has_route: bool) -> str:
        limits = self.morning.limits
        if not self.problem.abilities.can_send[self.hospital, 0]:
            return "It is marked as unable to send."
        if not limits.may_send[self.hospital]:
            return "It received patients too recently to send, under rules.switch_days."
        if not has_route:
            return "It has no route to a hospital of its kind that can receive."
        if min(limits.most_sent[self.hospital], limits.most_in_all, limits.most_per_route) < 1:
            return "A limit on transfers allows it to send nobody."
        return ""

    def _sending(self) -> str:
        forecast, at = self.morning.forecast, (self.bed_type, self.hospital)
        send_above, capacity, noise = self.orders.send_above[at], self.orders.capacity[at], forecast.noise[at]
        rise = forecast.census[at][DAYS_DESCRIBED - 1] - forecast.last_census[at]
        change = f"by about {abs(rise):,.0f} in {DAYS_DESCRIBED} days"
        if np.isinf(send_above):
            if self.beds_are_scarce:
                return "No lasting room is expected within reach, so a transfer would only move the overflow."
            return "A transfer would save less than it costs."
        if send_above < capacity:
            if rise >= max(noise, SMALLEST_CHANGE):
                return f"It sends before it is full, as its census is forecast to rise {change}."
            if forecast.census[at][DAYS_DESCRIBED - 1] > capacity:
                return "It sends even below its beds, as its own admissions would soon put it over again."
            return f"It sends before it is full, as its free beds swing by about {max(noise, 1):,.0f} a day."
        if self.beds_are_scarce:
            return "It sends only once it is full, as beds within reach are expected to be scarce."
        if forecast.beds[at][DAYS_DESCRIBED - 1] - capacity >= max(noise, SMALLEST_CHANGE):
            if self.problem.settings.surge.enabled:
                return "It sends only once it is full, as it is to have more beds in the coming days."
            return "It sends only once it is full, as hospitals here have been adding beds as they fill."
        if -rise >= max(noise, SMALLEST_CHANGE):
            return f"It sends only once it is full, as its census is forecast to fall {change}."
        return "It sends only once it is full, as a smaller excess would clear before a transfer paid off."

    def _accepting(self, reached: bool) -> str:
        limits, at = self.morning.limits, (self.bed_type, self.hospital)
        if np.isfinite(self.orders.accept_up_to[at]):
            most = limits.most_received[self.hospital]
            return f"It takes at most {most:,.0f} a day." if np.isfinite(most) else ""
        if not self.problem.abilities.can_receive[self.hospital, 0] or limits.most_received[self.hospital] < 1:
            return "It is marked as unable to receive."
        if self._marked(self.problem.doubtful):
            return "Its free beds are in doubt, so it receives nobody."
        if not (self.problem.capacity[limits.arrival_beds[self.bed_type], self.hospital, 0] > 0).all():
            return "It has no such beds to offer."
        if not limits.may_receive[at]:
            resting = limits.one_way and self.problem.previous is not None and self.orders.capacity[at] > 0
            return "It sent patients too recently to receive." if resting else "It lacks a bed type that they need."
        return "It needs its beds for its own admissions." if reached else "No route leads to it."

    def _marked(self, days: np.ndarray | None) -> bool:
        return days is not None and bool(days[self.hospital, 0])
