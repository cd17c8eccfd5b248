"""Decides a call: the board and the waiting patients go in, and ranked choices with reason codes come out."""

import datetime
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from surgeflow.config.times import start_of
from surgeflow.models.orders.placing import burdens, place_patients, savings
from surgeflow.models.orders.standing_orders import CostCurves, DayLimits, LiveCounts, StandingOrders
from surgeflow.models.orders.tally import Tally
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.limits import limits_now
from surgeflow.tasks.desk.requests import Question, decliners
from surgeflow.tasks.desk.shift import Shift

# The cost of keeping a patient who needs what the hospital lacks. It is above that of any transfer.
CANNOT_KEEP = 1e7
MOST_CHOICES = 5
# A free bed is called needed once filling it is expected to add this much overflow, in patient-days.
WANTED_DAYS = 1
# A receiver whose count is older than this is asked for another.
FRESH_COUNT = datetime.timedelta(minutes=30)

WhyKept = Literal[
    "has room",
    "no count",
    "may not send",
    "no route",
    "none capable",
    "kept free",
    "no free bed",
    "only closed beds",
    "day's limit",
    "sender's limit",
    "receivers' limit",
    "too few",
    "receivers' level",
    "can wait",
    "needed soon",
    "not worth it",
]
# Where a transfer is only not worth making, those who have a bed are kept.
_BY_CHOICE: tuple[WhyKept, ...] = ("receivers' level", "can wait", "needed soon", "not worth it")


@dataclass(frozen=True)
class Choice:
    """A place for some of a caller's patients. `room` is the most that the hard rules let it take."""

    bed_type: int
    sender: int
    receiver: int
    route: int | None
    patients: int
    room: int
    advised: bool


@dataclass(frozen=True)
class Kept:
    """Of the `patients` who stay for now, those who are `waiting` still need a bed elsewhere."""

    bed_type: int
    hospital: int
    patients: int
    waiting: int
    why: WhyKept


class Advice:
    def __init__(self, board: Board, question: Question) -> None:
        self.board, self.question, self.day = board, question, board.shift.orders
        self.capable = np.array([set(question.needs) <= set(listed) for listed in self.day.capabilities])
        self.counts = live_counts(board, question)
        self.declined = question.declined | _declined_its_other_calls(board, question)
        self.limits = self._limits()
        self.orders = self._orders()
        self.tally = place_patients(self.orders, self.limits, self.counts)

    @cached_property
    def untouched(self) -> Tally:
        """The room that there is before this call."""
        return Tally(self.limits, self.counts)

    def level(self, levels: np.ndarray) -> np.ndarray:
        """A level moves one for one with the beds."""
        return levels + self.counts.beds - self.orders.capacity

    def moves(self) -> list[Choice]:
        """By sender and bed type, the nearest destination first."""
        routes = self.limits.routes
        made = sorted(
            np.argwhere(self.tally.patients).tolist(),
            key=lambda at: (routes.origin[at[1]], at[0], np.nan_to_num(routes.km[at[1]], nan=np.inf)),
        )
        return [
            self.choice(
                kind, int(routes.origin[route]), int(routes.destination[route]), int(self.tally.patients[kind, route])
            )
            for kind, route in made
        ]

    def choices(self, bed_type: int, sender: int) -> list[Choice]:
        """The advised places, and then the next best for one more patient, in case those say no."""
        advised = [move for move in self.moves() if (move.bed_type, move.sender) == (bed_type, sender)]
        routes = self.routes_from(sender)
        receivers, room = self.limits.routes.destination[routes], self._room(bed_type, sender, routes)
        past_level = self.counts.census[bed_type] + 1 > self.level(self.orders.accept_up_to)[bed_type]
        others = [at for at in np.flatnonzero(room).tolist() if not self.tally.patients[bed_type, routes[at]]]
        costs = self._costs(self.untouched, bed_type, routes)
        others.sort(key=lambda at: (past_level[receivers[at]], costs[at]))
        waiting = int(self.counts.waiting[bed_type, sender])
        further = others[: max(MOST_CHOICES - len(advised), 0)]
        return advised + [
            self.choice(bed_type, sender, int(receivers[at]), min(waiting, int(room[at]))) for at in further
        ]

    def choice(self, bed_type: int, sender: int, receiver: int, patients: int) -> Choice:
        routes = self.routes_from(sender)
        routes = routes[self.limits.routes.destination[routes] == receiver]
        if not len(routes):
            return Choice(bed_type, sender, receiver, None, patients, 0, advised=False)
        room, advised = self._room(bed_type, sender, routes)[0], patients <= self.tally.patients[bed_type, routes[0]]
        return Choice(bed_type, sender, receiver, int(routes[0]), patients, int(room), bool(advised))

    def kept(self) -> list[Kept]:
        left, kept = self.counts.waiting - self.tally.sent, []
        for bed_type, hospital in np.argwhere(left >= 1).tolist():
            why, at = self._why_kept(bed_type, hospital), (bed_type, hospital)
            most = self.counts.beds[at] if why in _BY_CHOICE else self.most_kept(*at)
            surplus = np.ceil(self.tally.census(bed_type)[hospital] - most) if self.capable[hospital] else left[at]
            kept.append(Kept(bed_type, hospital, int(left[at]), int(np.clip(surplus, 0, left[at])), why))
        return kept

    def most_kept(self, bed_type: int, hospital: int) -> float:
        return min(self.level(self.orders.send_above)[bed_type, hospital], self.counts.beds[bed_type, hospital])

    def routes_from(self, sender: int) -> np.ndarray:
        return self.limits.routes.starting_at(sender)

    def should_ask(self, choice: Choice) -> bool:
        """Whether to ask the receiver for its count, and choose again, before the beds are held."""
        board, at = self.board, (choice.bed_type, choice.receiver)
        return choice.advised and (not board.counted[at] or board.shift.at - board.counted_at(*at) > FRESH_COUNT)

    def saving_and_cost(self, bed_type: int, hospital: int) -> tuple[float, float]:
        """In patient-days: what sending one more would spare the sender, and the cheapest transfer open to it."""
        cost = self._costs(self.tally, bed_type, self._routes_to_room(bed_type, hospital)).min()
        return self._saving(self.tally, bed_type, hospital), float(cost)

    def _routes_to_room(self, bed_type: int, hospital: int) -> np.ndarray:
        """A patient who has a bed goes only where the level for accepting allows."""
        tally, routes, beds = self.tally, self.routes_from(hospital), self.counts.beds[bed_type]
        has_a_bed = tally.census(bed_type)[hospital] <= beds[hospital]
        room = tally.receivable(bed_type, self.level(self.orders.accept_up_to)[bed_type] if has_a_bed else beds)
        return routes[np.minimum(room[self.limits.routes.destination[routes]], tally.route_room(routes)) >= 1]

    def _saving(self, tally: Tally, bed_type: int, hospital: int) -> float:
        return savings(self.orders, tally, bed_type, np.array([hospital]), np.zeros(1)).item()

    def _costs(self, tally: Tally, bed_type: int, routes: np.ndarray) -> np.ndarray:
        """Of one more patient along each route, with what they would add at its end."""
        receivers = self.limits.routes.destination[routes]
        return self.orders.route_costs[routes] + burdens(self.orders, tally, bed_type, receivers, 0 * receivers)

    def _allowed(self, tally: Tally, bed_type: int, routes: np.ndarray) -> np.ndarray:
        receivable = tally.receivable(bed_type, self.counts.beds[bed_type])[self.limits.routes.destination[routes]]
        return np.maximum(np.minimum(receivable, tally.route_room(routes)), 0)

    def _room(self, bed_type: int, sender: int, routes: np.ndarray) -> np.ndarray:
        limits, tally = self.limits, self.untouched
        most = max(min(limits.most_sent[sender], limits.most_in_all), 0) if limits.may_send[sender] else 0
        room = np.minimum(self._allowed(tally, bed_type, routes), most)
        return np.where(np.minimum(room, self.counts.waiting[bed_type, sender]) >= tally.fewest(routes), room, 0)

    def _why_kept(self, bed_type: int, hospital: int) -> WhyKept:
        tally, limits, most = self.tally, self.limits, self.most_kept(bed_type, hospital)
        if tally.census(bed_type)[hospital] <= most and self.capable[hospital]:
            return "has room"
        routes = self.routes_from(hospital)
        receivers, allowed = limits.routes.destination[routes], self._allowed(tally, bed_type, routes)
        reachable = (self.day.limits.may_receive | limits.may_receive)[bed_type, receivers]
        free = tally.free_beds(bed_type)[receivers] * self.capable[receivers]
        enough = np.minimum(
            allowed, tally.sendable(bed_type, np.full(len(self.capable), most))[hospital]
        ) >= tally.fewest(routes)
        is_silent = not (self.day.limits.may_send[hospital] or self.board.counted[:, hospital].any())
        unreserved = copy(tally)
        unreserved.limits = replace(limits, keep_free=0)
        causes: dict[WhyKept, object] = {
            "no count": self.day.may_send_with_a_count[hospital] and is_silent,
            "may not send": not limits.may_send[hospital],
            "no route": not reachable.any(),
            "none capable": not (reachable & self.capable[receivers]).any(),
            "kept free": not free.any() and (unreserved.free_beds(bed_type) * self.capable)[receivers].any(),
            "no free bed": not free.any(),
            "only closed beds": not free[limits.may_receive[bed_type, receivers]].any(),
            "day's limit": tally.left_in_all() < 1,
            "sender's limit": tally.sent[:, hospital].sum() >= limits.most_sent[hospital],
            "receivers' limit": not (allowed >= 1).any(),
            "too few": not enough.any() and limits.fewest_per_route > 1,
        }
        cause = next((cause for cause, holds in causes.items() if holds), None)
        return cause or self._why_not_chosen(bed_type, hospital)

    def _why_not_chosen(self, bed_type: int, hospital: int) -> WhyKept:
        """Where the hard rules would allow a transfer."""
        tally, at = self.tally, (bed_type, hospital)
        if not len(routes := self._routes_to_room(*at)):
            return "receivers' level"
        saving, least = self.saving_and_cost(*at)
        if saving > least and self.limits.fewest_per_route > 1:
            return "too few"
        as_it_stands = copy(tally)
        as_it_stands.counts = replace(self.counts, shifts=None)
        if saving <= least < self._saving(as_it_stands, *at):
            return "can wait"
        route_costs = self.orders.route_costs[routes]
        is_wanted = (self._costs(tally, bed_type, routes) - route_costs).min() >= WANTED_DAYS
        return "needed soon" if is_wanted and saving > route_costs.min() else "not worth it"

    def _limits(self) -> DayLimits:
        limits = limits_now(self.board, self.question.stated)
        is_willing = ~np.isin(np.arange(len(self.capable)), list(self.declined))
        return replace(limits, may_receive=limits.may_receive & self.capable & is_willing)

    def _orders(self) -> StandingOrders:
        """The morning's, but for what only this call knows."""
        orders = self.day.orders
        if (reopened := self.limits.may_receive & ~self.day.limits.may_receive).any():
            orders = replace(orders, accept_up_to=np.where(reopened, usual_accept_levels(orders), orders.accept_up_to))
        if (must_send := (self.counts.waiting > 0) & ~self.capable).any():
            curves = CostCurves(orders.curves.census, np.where(must_send[:, :, None], CANNOT_KEEP, orders.curves.cost))
            orders = replace(
                orders,
                send_above=np.where(must_send, orders.capacity - self.counts.beds, orders.send_above),
                curves=curves,
            )
        return orders


def usual_accept_levels(orders: StandingOrders) -> np.ndarray:
    """For a hospital whose doubt has been settled, and which the morning gave no level: the others' share of beds."""
    accepts = np.isfinite(orders.accept_up_to) & (orders.capacity > 0)
    share = np.median(orders.accept_up_to[accepts] / orders.capacity[accepts]) if accepts.any() else 0.9
    return np.minimum(np.floor(orders.capacity * share), orders.send_above)


def live_counts(board: Board, question: Question) -> LiveCounts:
    shift, expected, waiting = board.shift, board.shift.orders.expected, question.waiting
    today, since_count = _patients_of_calls(board, question)
    census = board.census_from(expected.without_a_count(np.maximum(today, waiting > 0))) + since_count
    census = np.maximum(census + board.held - board.leaving, waiting)
    counts = LiveCounts(census, board.beds.total, waiting, shift.orders.limits.beds_held(board.leaving, board.held))
    counted_at = np.full(census.shape, np.nan)
    for at in np.argwhere(board.counted).tolist():
        counted_at[*at] = _share_of_the_day(shift, board.counted_at(*at))
    return expected.at(_share_of_the_day(shift, shift.at), counts, counted_at)


def _share_of_the_day(shift: Shift, moment: datetime.datetime) -> float:
    """Orders for another day say nothing of how this one will go, so its counts are taken as they stand."""
    if shift.plan.day != shift.day:
        return 1.0
    start, end = (start_of(shift.day, shift.zone, days).timestamp() for days in (0, 1))
    return max((moment.timestamp() - start) / (end - start), 0)


def _patients_of_calls(board: Board, question: Question) -> tuple[np.ndarray, np.ndarray]:
    """The callers' patients of all today's calls, and those who cannot be in a count that came with an earlier call."""
    shift, plan, new = board.shift, board.shift.plan, question.waiting * (question.call is None)
    today, since_count = new.copy(), np.zeros(new.shape)
    for bed_type, hospital in np.argwhere(question.waiting).tolist():
        start, count, at = start_of(shift.day, shift.zone), board.count_of(bed_type, hospital), (bed_type, hospital)
        own = [
            call
            for call in board.calls
            if call.sender == plan.orders.hospitals[hospital] and start <= call.at <= shift.at
        ]
        patients = {
            call.entry.moment: call.patients - call.with_state("cancelled")
            for call in own
            if plan.known_bed_type(call.bed_type) == bed_type
        }
        today[at] += sum(patients.values())
        if count and count.with_call and count not in question.counts:
            # The count was written just after its own call.
            since_count[at] = new[at] + sum(number for moment, number in patients.items() if moment > count.moment)
    return today, since_count


def _declined_its_other_calls(board: Board, question: Question) -> frozenset[int]:
    """A hospital that rings again about patients who are still waiting is not sent back to those that said no."""
    plan, at = board.shift.plan, board.shift.at
    callers = {(plan.orders.hospitals[hospital], kind) for kind, hospital in np.argwhere(question.waiting).tolist()}
    if len(callers) != 1:
        return frozenset()
    [(name, kind)] = callers
    own = [call for call in board.calls if call.sender == name and plan.known_bed_type(call.bed_type) == kind]
    waiting = [
        call for call in own if call.at <= at and board.shift.day_of(call.at) == board.shift.day and call.waiting(at)
    ]
    return frozenset().union(*(decliners(plan, call) for call in waiting))
