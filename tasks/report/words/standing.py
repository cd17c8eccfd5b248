"""The standing orders in a coordinator's words. Every page takes them from here, so all tell one story."""

import datetime
import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Bullets, Table, Text
from surgeflow.tasks.report.words.wording import bed_name, counted, day, journey, listed, long_day, short_day

_HOW_TO_READ = (
    "Count waiting patients in the census. If the beds change during the day, move both levels by the same number."
)
OUTLOOK_MEANING = "The outlook shows what the coming days may ask for. Only the standing orders are to be carried out."
NEVER = "never"
OVER, NEARLY_OVER, SENDING = "Over capacity", "About to go over capacity", "Within capacity, and expected to send"
URGENT = (OVER, NEARLY_OVER, SENDING)
_NAMED_DESTINATIONS = 3


@dataclass(frozen=True)
class HospitalOrder:
    """One hospital's orders for one bed type, which has a name only under care paths."""

    hospital: str
    beds_name: str
    beds: str
    expected: str
    state: str
    send_above: str
    accept_up_to: str
    destinations: list[str]
    reason: str
    is_over: bool
    expects_to_send: bool
    was_over: bool

    @property
    def status(self) -> str:
        """One of `URGENT`, or nothing."""
        if self.is_over:
            return OVER if self.was_over else NEARLY_OVER
        return SENDING if self.expects_to_send else ""

    @property
    def place(self) -> str:
        return f"{self.hospital} ({self.beds_name})" if self.beds_name else self.hospital

    @property
    def sentence(self) -> str:
        if self.send_above == NEVER:
            return f"{self.place}: {self.state} Keep new admissions. {self.reason}"
        order = f"Send new admissions while the census is above {self.send_above}"
        choices = ", then ".join(self.destinations[:_NAMED_DESTINATIONS])
        where = (
            f": try {choices}" if choices else ", but no hospital within reach expects room, so call the coordinator"
        )
        return f"{self.place}: {self.state} {order}{where}. {self.reason}"


def hospital_orders(view: RunView) -> list[HospitalOrder]:
    """The most urgent first, as they are stored."""
    destinations = defaultdict(list)
    for row in view.table("destinations").to_dict("records"):
        destinations[row["from"], row["bed_type"]].append(row["to"] + journey(row["km"], row["minutes"]))
    # Those that the orders count. The outlook may open more, which have had no notice yet.
    placing = view.result.tables.get("placing_hospitals")
    opened = {} if placing is None else placing.set_index(["hospital", "bed_type"])["surge_beds"].to_dict()
    overdue = _overdue_reports(view)
    orders, last_day, next_day = [], short_day(view.days[0] - datetime.timedelta(1)), short_day(view.days[0])
    for row in view.table("standing_orders").to_dict("records"):
        last, expected, beds = round(row["last_census"]), round(row["expected_census"]), row["capacity"]
        name = bed_name(row["bed_type"]) if view.settings.care.enabled else ""
        surge_beds = opened.get((row["hospital"], row["bed_type"]))
        held = f"{_whole(beds)} beds" + (f", counting {counted(surge_beds, 'surge bed')}" if surge_beds else "")
        figures = f"{last:,} patients on {last_day} and {expected:,} expected on {next_day}"
        figures = overdue.get((row["hospital"], row["bed_type"]), figures)
        order = HospitalOrder(
            hospital=row["hospital"],
            beds_name=name[:1].upper() + name[1:],
            beds=_whole(beds),
            expected=_whole(expected),
            state=f"{figures}, in {held}.",
            send_above=_whole(row["send_above"]),
            accept_up_to=_whole(row["accept_up_to"]),
            destinations=destinations[row["hospital"], row["bed_type"]],
            reason=row["reason"],
            is_over=max(last, expected) > beds,
            expects_to_send=expected > row["send_above"],
            was_over=last > beds,
        )
        orders.append(order)
    return orders


def _overdue_reports(view: RunView) -> dict[tuple[str, str], str]:
    """The last figure of each hospital that did not report on the newest day, whose census was only carried on."""
    history = view.table("history")
    last = history.dropna(subset="reported").sort_values("date").drop_duplicates(["hospital", "bed_type"], keep="last")
    overdue = last.loc[last["date"] < history["date"].max(), ["hospital", "bed_type", "reported", "date"]]
    return {
        (hospital, bed_type): f"{census:,.0f} patients when last counted, on {short_day(date)}"
        for hospital, bed_type, census, date in overdue.itertuples(index=False)
    }


def most_urgent_first(orders: list[HospitalOrder]) -> list[HospitalOrder]:
    """Of those that are to act."""
    return [order for status in URGENT for order in orders if order.status == status]


def how_to_read(view: RunView) -> str:
    """With the limits that a hospital could break by following its two levels alone."""
    rules = view.settings.rules
    caps = {
        "A hospital sends at most {} a day.": rules.max_per_hospital_day,
        "A route takes at most {} a day.": rules.max_per_route_day,
        "All hospitals together move at most {} a day, so clear each transfer with the coordinator.": rules.max_per_day,
        "No more than {} may be moved in all, so clear each transfer with the coordinator.": rules.max_total,
    }
    limits = [words.format(counted(math.floor(cap), "patient")) for words, cap in caps.items() if cap is not None]
    if rules.min_transfer > 1:
        limits.append(f"A route is used only for {math.ceil(rules.min_transfer):,} or more patients in a day.")
    if rules.switch_days:
        limits.append("A hospital does not both send and receive on one day.")
    return " ".join([*limits, _HOW_TO_READ])


def orders_title(view: RunView) -> str:
    """With its date, and never "today": a page outlives the day that it was made on."""
    return f"Standing orders for {long_day(view.days[0])}"


def outlook_title(view: RunView) -> str:
    return f"Outlook, to {day(view.days[-1])}"


def orders_summary(view: RunView) -> str:
    """Who is over capacity, by name, and how many are to send."""
    orders = hospital_orders(view)
    over = dict.fromkeys(order.hospital for order in orders if order.status == OVER)
    nearly = dict.fromkeys(o.hospital for o in orders if o.status == NEARLY_OVER and o.hospital not in over)
    sending = len({order.hospital for order in orders if order.expects_to_send})
    if not (over or nearly or sending):
        return "No hospital is over capacity, and none is expected to send patients."
    sentences = ["No hospital is over capacity."]
    if over:
        sentences = [f"{counted(len(over), 'hospital is', 'hospitals are')} over capacity: {listed(over)}."]
    if nearly:
        sentences.append(f"{counted(len(nearly), 'is', 'are')} about to be: {listed(nearly, 3)}.")
    senders = counted(sending, "hospital is", "hospitals are") if sending else "None is"
    return " ".join([*sentences, f"{senders} expected to send patients."])


def stale_warning(view: RunView, today: datetime.date | None) -> list[Block]:
    if not (view.as_of and today) or (age := (today - view.days[0].date()).days) <= 0:
        return []
    return [Text(f"These orders are {counted(age, 'day')} old. Plan again from newer data before you act.", "warning")]


def standing_orders(
    view: RunView, today: datetime.date | None, most_urgent: int, most_listed: int, rest: str
) -> list[Block]:
    summary = Text(orders_summary(view), "lead")
    return [*stale_warning(view, today), summary, *order_details(view, most_urgent, most_listed, rest)]


def order_details(view: RunView, most_urgent: int, most_listed: int, rest: str) -> list[Block]:
    """A sentence for each hospital that is over or is to send, then the others' levels if there are few enough.

    `rest` says where to find whatever is left out.
    """
    orders = hospital_orders(view)
    urgent = most_urgent_first(orders)
    others = [order for order in orders if not order.status]
    blocks: list[Block] = []
    for status, group in groupby(urgent[:most_urgent], key=lambda order: order.status):
        blocks += [Text(status, "heading"), Bullets([order.sentence for order in group], folds=False)]
    left_out = max(len(urgent) - most_urgent, 0)
    if 0 < len(others) <= most_listed:
        rows = [[order.place, order.beds, order.expected, order.send_above, order.accept_up_to] for order in others]
        columns = ["Other hospitals" if urgent else "Hospital", "Beds", "Expected census", "Send above", "Accept up to"]
        label = f"The levels of {'the other' if urgent else 'all'} {len(rows):,}"
        blocks.append(Table(columns, rows, folded_as=label))
    else:
        left_out += len(others)
    where = f"The levels of {'the other' if urgent else 'all'} {left_out:,} are in {rest}. " if left_out else ""
    return [*blocks, Text(where + how_to_read(view), "note")]


def _whole(patients: float) -> str:
    return NEVER if math.isnan(patients) else f"{patients:,.0f}"
