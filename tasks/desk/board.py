"""The board: each hospital's patients, beds and bookings at one time, from the morning's report and the log."""

import datetime
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from surgeflow.config.times import start_of
from surgeflow.data_lake.desk_entries import OVERNIGHT, Call, Entry
from surgeflow.data_lake.desk_log import LONG_AGO, LogReader
from surgeflow.models.beds import Beds, usual_after_report, without_surge_beds
from surgeflow.tasks.desk.counts import CLOSURES, Count, bed_measures
from surgeflow.tasks.desk.movements import Booking, Moment, Movements
from surgeflow.tasks.desk.shift import Shift


@dataclass(frozen=True)
class Board:
    """Arrays are bed types by hospitals. `counts` has the newest by measure and hospital."""

    shift: Shift
    counts: dict[tuple[str, int], Count]
    movements: Movements
    notices: Sequence[Entry] = ()
    moved_in_all: int = 0

    @classmethod
    def of(cls, shift: Shift, log: LogReader | None, with_later: bool = False) -> Self:
        board = cls(shift, {}, Movements(shift, (), with_later)).with_counts(_reported_today(shift))
        if log is None:
            return board
        plan, rules, hospitals = shift.plan, shift.settings.rules, shift.orders.hospitals
        today = start_of(shift.day, shift.zone)
        calls = log.recent_calls(
            min(shift.midnight, start_of(shift.day, shift.zone, -rules.switch_days - 1)) - OVERNIGHT
        )
        # A closure holds until it is lifted, a limit for its day, and a census or beds until the next report.
        spans = (CLOSURES, LONG_AGO), (["max_received"], today), (bed_measures(plan), shift.reported_at)
        entries = [
            entry for measures, since in spans for entry in log.newest_counts(hospitals, measures, since, shift.at)
        ]
        first_day = shift.settings.window.start
        since = start_of(first_day, shift.zone) if first_day else LONG_AGO
        return replace(
            board.with_counts(Count.of(entry, plan.numbers[str(entry.hospital)]) for entry in entries),
            movements=Movements(shift, calls, with_later),
            notices=[notice for notice in log.notices() if notice.at <= shift.at],
            moved_in_all=0 if rules.max_total is None else log.patients_moved(since),
        )

    def with_counts(self, counts: Iterable[Count]) -> Self:
        newest = dict(self.counts)
        for count in counts:
            earlier = newest.get((count.measure, count.hospital))
            is_since_report = count.at >= self.shift.reported_at or count.measure in CLOSURES
            if is_since_report and (earlier is None or count.moment >= earlier.moment):
                newest[count.measure, count.hospital] = count
        return replace(self, counts=newest)

    def figures(self, measure: str) -> np.ndarray:
        """By hospital, with NaN where there is no count."""
        return self._figures[measure].copy()

    @cached_property
    def _figures(self) -> dict[str, np.ndarray]:
        figures = defaultdict[str, np.ndarray](lambda: np.full(len(self.shift.orders.hospitals), np.nan))
        for (measure, hospital), count in self.counts.items():
            figures[measure][hospital] = count.value
        return figures

    def count_of(self, bed_type: int, hospital: int) -> Count | None:
        """A total says nothing of a named type's part."""
        return self.counts.get((self.shift.plan.measure(bed_type, "census"), hospital))

    def with_call(self, call: Call) -> Self:
        """As if this had been booked too."""
        return replace(self, movements=Movements(self.shift, [*self.calls, call], self.movements.with_later))

    @property
    def calls(self) -> Sequence[Call]:
        return self.movements.calls

    @property
    def bookings(self) -> list[Booking]:
        return self.movements.bookings

    @cached_property
    def counted(self) -> np.ndarray:
        measures = [self.shift.plan.measure(kind, "census") for kind in range(len(self.shift.orders.bed_types))]
        return np.array([self.figures(measure) >= 0 for measure in measures])

    @property
    def moved(self) -> np.ndarray:
        """Arrivals less departures since the morning's report."""
        return self.movements.since_report

    @property
    def held(self) -> np.ndarray:
        """The patients who are booked in, and have yet to arrive."""
        return self.movements.held

    @property
    def leaving(self) -> np.ndarray:
        """The patients who are booked out, and have yet to depart."""
        return self.movements.leaving

    @cached_property
    def census(self) -> np.ndarray:
        return self.census_from(self.shift.orders.last_census)

    def census_from(self, morning: np.ndarray) -> np.ndarray:
        """Each hospital's newest count, or else its `morning` figure, with the patients who have moved since."""
        plan, since_count = self.shift.plan, self._since_count
        uncounted = morning + self.moved
        named = [plan.orders.bed_types.index(name) for name in plan.named_bed_types]
        census = uncounted.copy()
        for kind in named:
            counted = self.figures(measure := plan.measure(kind, "census")) + since_count[measure]
            census[kind] = np.where(np.isnan(counted), census[kind], counted)
        in_total = census[named]
        for row, kind in enumerate(named):
            for hospital in np.flatnonzero(self.counted[kind]).tolist():
                # A part that was counted after the total must not make the ward look emptier.
                if (total := self.counts.get(("census", hospital))) and total.at < self._counted_at(kind, hospital):
                    in_total[row, hospital] = min(census[kind, hospital], uncounted[kind, hospital])
        rest = self.figures("census") + since_count["census"] - in_total.sum(axis=0)
        others = [kind for kind in range(len(census)) if kind not in named]
        census[others] = np.where(np.isnan(rest), census[others], rest)
        return np.maximum(census, 0)

    @cached_property
    def beds(self) -> Beds:
        shift, plan = self.shift, self.shift.plan
        report = shift.coming.plan.orders if shift.coming and _has_come(shift) else shift.orders
        usual = report.orders.capacity - report.surge_beds
        surge = self._surge_beds(shift.day)
        named = [plan.orders.bed_types.index(name) for name in plan.named_bed_types]
        others = [kind for kind in range(len(usual)) if kind not in named]

        def after_count(measure: str, kinds: list[int]) -> np.ndarray:
            reported = self.figures(measure)
            if shift.settings.surge.in_reported_beds:
                for hospital in np.flatnonzero(reported >= 0).tolist():
                    then = self._surge_beds_at(self.counts[measure, hospital].moment)
                    reported[hospital] = without_surge_beds(reported[hospital], then[kinds, hospital].sum())
            return usual_after_report(usual[kinds].sum(axis=0), reported, plan.orders.capacity_rule)

        newer = usual.copy()
        for kind in named:
            newer[kind] = after_count(plan.measure(kind, "beds"), [kind])
        rest = np.maximum(after_count("beds", list(range(len(usual)))) - newer[named].sum(axis=0), 0)
        newer[others] = np.where(np.isnan(self.figures("beds")), usual[others], rest)
        return Beds(newer, surge)

    @cached_property
    def questioned(self) -> np.ndarray:
        """By hospital: whether its newest figures show room that may not be real."""
        hospitals = [hospital for (_, hospital), count in self.counts.items() if count.questioned]
        return np.isin(np.arange(len(self.shift.orders.hospitals)), hospitals)

    @cached_property
    def confirmed(self) -> np.ndarray:
        """By hospital: whether a person has vouched for its census, which settles any doubt about its report."""
        hospitals = [
            hospital for (measure, hospital), count in self.counts.items() if count.confirmed and measure == "census"
        ]
        return np.isin(np.arange(len(self.shift.orders.hospitals)), hospitals)

    @cached_property
    def said_no_beds(self) -> np.ndarray:
        """Those that have declined for want of beds, lately and since they were last counted."""
        shift, full = self.shift, np.zeros(self.census.shape, dtype=bool)
        since = shift.at - datetime.timedelta(hours=shift.settings.desk.closed_hours)
        for transfer, _, receiver, bed_type in self.bookings:
            decline = transfer.marks.get("declined")
            if (
                decline
                and receiver is not None
                and decline.details["reason"] == "no beds"
                and since < decline.at <= shift.at
            ):
                count = self.count_of(bed_type, receiver)
                full[bed_type, receiver] |= count is None or count.moment < decline.moment
        return full

    def counted_at(self, bed_type: int, hospital: int) -> datetime.datetime:
        if count := self.count_of(bed_type, hospital):
            return count.at
        plan, days = self.shift.plan, int(self.shift.plan.days_unreported[hospital])
        return start_of(plan.day, self.shift.zone, -days) if days else self.shift.reported_at

    def _counted_at(self, bed_type: int, hospital: int) -> datetime.datetime:
        return self.counts[self.shift.plan.measure(bed_type, "census"), hospital].at

    def _surge_beds(self, day: datetime.date, notices: Iterable[Entry] | None = None) -> np.ndarray:
        orders, tiers = self.shift.orders, self.shift.plan.tiers
        if tiers is None or not tiers.names:
            return orders.surge_beds
        tiers = tiers.after(self.notices if notices is None else notices, self.shift.zone)
        return tiers.surge_beds(orders.hospitals, orders.bed_types, [day])[:, :, 0]

    def _surge_beds_at(self, moment: Moment) -> np.ndarray:
        return self._surge_beds(self.shift.day_of(moment[0]), (each for each in self.notices if each.moment < moment))

    @cached_property
    def _since_count(self) -> dict[str, np.ndarray]:
        """By measure and hospital: arrivals less departures since its count."""
        plan, kinds = self.shift.plan, range(len(self.shift.orders.bed_types))
        measures = [{"census", plan.measure(kind, "census")} for kind in kinds]
        moved = {measure: np.zeros(len(plan.numbers)) for own in measures for measure in own}
        for bed_type, hospital, patients, moment in self.movements.moves:
            for measure in measures[bed_type]:
                if (count := self.counts.get((measure, hospital))) and count.moment < moment:
                    moved[measure][hospital] += patients
        return moved


def _has_come(shift: Shift) -> bool:
    """Whether the report behind tomorrow's orders is there, and is of the same hospitals and bed types."""
    coming, orders = shift.coming, shift.orders
    if coming is None or coming.moment(shift.zone) > shift.at:
        return False
    return (coming.plan.orders.hospitals, coming.plan.orders.bed_types) == (orders.hospitals, orders.bed_types)


def _reported_today(shift: Shift) -> list[Count]:
    """A report that is dated today makes tomorrow's orders, and counts today as a newer count."""
    if shift.coming is None or (at := shift.coming.moment(shift.zone)) > shift.at:
        return []
    plan, counts = shift.coming.plan, []
    doubted = (plan.orders.may_receive_once_confirmed & ~plan.orders.limits.may_receive).any(axis=0)
    named = [name for name in plan.named_bed_types if name in shift.plan.named_bed_types]
    for row, name in enumerate(plan.orders.hospitals):
        if (hospital := shift.plan.known_number(name)) is not None and not plan.days_unreported[row]:
            census = dict(zip(plan.orders.bed_types, plan.orders.last_census[:, row].tolist(), strict=True))
            figures = {"census": sum(census.values())} | {f"{part}_census": census[part] for part in named}
            counts += [Count(hospital, *figure, at, 0, questioned=bool(doubted[row])) for figure in figures.items()]
    return counts
