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
# Beds are called scarce where their price moves a level, in patient-days, and the forecast has them this full.
SCARCE_PRICE, SCARCE_LOAD = 0.5, 0.9


def level_reasons(problem: Problem, morning: Morning, orders: StandingOrders, prices: np.ndarray) -> np.ndarray:
    """Bed types by hospitals."""
    limits, routes, forecast = morning.limits, morning.limits.routes, morning.forecast
    reasons = np.empty(orders.capacity.shape, dtype=object)
    reached = np.bincount(routes.destination, minlength=problem.hospitals) > 0
    for bed_type, may_receive in enumerate(limits.may_receive):
        has_route = np.bincount(routes.origin, may_receive[routes.destination], problem.hospitals) > 0
        census, beds = (morning.neighbours @ each[bed_type] for each in (forecast.census, forecast.beds))
        peak_load = (census / np.maximum(beds, 1)).max(axis=1)
        scarce = (prices[bed_type] >= SCARCE_PRICE) & (peak_load >= SCARCE_LOAD)
        for hospital in range(problem.hospitals):
            place = _Place(problem, morning, orders, bed_type, hospital, peak_load[hospital], scarce[hospital])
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
    peak_load: float  # of it and the hospitals within its reach, over the days ahead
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
        soon, last = forecast.census[at][DAYS_DESCRIBED - 1], forecast.last_census[at]
        new_beds, least = forecast.beds[at][DAYS_DESCRIBED - 1] - capacity, max(noise, SMALLEST_CHANGE)
        change = f"by about {abs(soon - last):,.0f} in {DAYS_DESCRIBED} days"
        scarcity = f"beds within reach are expected to be scarce, at up to {self.peak_load:.0%} full"
        if np.isinf(send_above):
            why = f", as {scarcity}" if self.beds_are_scarce else ""
            return f"A transfer would save less than it costs{why}."
        if send_above < capacity:
            is_full = max(last, forecast.census[at][0].round()) >= capacity
            order = "It sends until it has beds in hand" if is_full else "It sends before it is full"
            be = "still be" if last > capacity else "be"
            causes = {
                f"its census is forecast to rise {change}": soon - last >= least,
                f"it would otherwise {be} over its beds in {DAYS_DESCRIBED} days": soon > capacity + max(new_beds, 0),
                f"it is expected to lose {-new_beds:,.0f} beds in {DAYS_DESCRIBED} days": -new_beds >= least,
                f"its free beds swing by about {max(noise, 1):,.0f} a day": True,
            }
        else:
            order = "It sends only once it is full"
            sooner = "moving a smaller excess" if send_above > capacity else "an earlier transfer"
            causes = {
                scarcity: self.beds_are_scarce,
                f"it is expected to gain about {new_beds:,.0f} beds in {DAYS_DESCRIBED} days": new_beds >= least,
                f"its census is forecast to fall {change}": last - soon >= least,
                f"{sooner} would cost more than it saves": True,
            }
        return f"{order}, as {next(cause for cause, holds in causes.items() if holds)}."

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
        if not reached:
            return "No route leads to it."
        if self.orders.capacity[at] * (1 - limits.keep_free) < 1 <= self.orders.capacity[at]:
            return "All its beds are held back by orders.keep_free."
        return "It needs its beds for its own admissions."

    def _marked(self, days: np.ndarray | None) -> bool:
        return days is not None and bool(days[self.hospital, 0])
