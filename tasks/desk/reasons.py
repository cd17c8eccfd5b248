"""A placement as tables: where each patient goes, who stays, and why."""

import numpy as np
import pandas as pd

from surgeflow.models.orders.tally import Tally
from surgeflow.tasks.plan.day_orders import DayOrders


def placements(desk: DayOrders, tally: Tally, counted: np.ndarray) -> pd.DataFrame:
    """By sender, the nearest destination first. `counted` is true where a bed type has a newer count."""
    routes, counts, rows = tally.limits.routes, tally.counts, []
    accept_up_to = desk.orders.accept_up_to + counts.beds - desk.orders.capacity
    for bed_type, route in np.argwhere(tally.patients):
        sender, receiver = (bed_type, routes.origin[route]), (bed_type, routes.destination[route])
        source = "" if counted[receiver] else " by the morning's figures"
        reason = (
            f"{desk.hospitals[sender[1]]} has {_load(tally, sender)}. "
            f"{desk.hospitals[receiver[1]]} has {_load(tally, receiver)}{source}"
        )
        if tally.census(bed_type)[receiver[1]] <= accept_up_to[receiver]:
            reason += f", and accepts up to {accept_up_to[receiver]:,.0f}."
        else:
            reason += ". That takes it past its level for accepting, as these patients would have no bed."
        ends = desk.hospitals[sender[1]], desk.hospitals[receiver[1]]
        patients = int(tally.patients[bed_type, route])
        rows.append((*ends, patients, desk.bed_types[bed_type], routes.km[route], routes.minutes[route], reason))
    moves = pd.DataFrame(rows, columns=["from", "to", "patients", "bed_type", "km", "minutes", "reason"])
    return moves.sort_values(["from", "bed_type", "km"], kind="stable", ignore_index=True)


def kept_patients(desk: DayOrders, tally: Tally) -> pd.DataFrame:
    left = tally.counts.waiting - tally.sent
    rows = [
        (
            desk.hospitals[hospital],
            int(left[kind, hospital]),
            desk.bed_types[kind],
            _why_kept(desk, tally, kind, hospital),
        )
        for kind, hospital in np.argwhere(left >= 1)
    ]
    return pd.DataFrame(rows, columns=["hospital", "patients", "bed_type", "reason"])


def _load(tally: Tally, at: tuple[int, int]) -> str:
    return f"{tally.counts.census[at]:,.0f} in {tally.counts.beds[at]:,.0f} beds"


def _why_kept(desk: DayOrders, tally: Tally, bed_type: int, hospital: int) -> str:
    limits, beds, at = tally.limits, tally.counts.beds[bed_type], (bed_type, hospital)
    census = tally.census(bed_type)[hospital]
    send_above = desk.orders.send_above[at] + beds[hospital] - desk.orders.capacity[at]
    state = f"That leaves it with {census:,.0f} in {beds[hospital]:,.0f} beds"
    if census <= min(send_above, beds[hospital]):
        return f"{state}, and it sends only above {send_above:,.0f}." if np.isfinite(send_above) else f"{state}."
    routes = np.flatnonzero(limits.routes.origin == hospital)
    receivers = limits.routes.destination[routes]
    is_open = limits.may_receive[bed_type, receivers]
    was_open = desk.limits.may_receive[bed_type, receivers]
    free = tally.free_beds(bed_type)[receivers]
    allowed = np.minimum(tally.receivable(bed_type, beds)[receivers], tally.route_room(routes))
    enough = np.minimum(allowed, tally.sendable(bed_type, np.minimum(send_above, beds))[hospital]) >= tally.fewest(
        routes
    )
    reasons = {
        "it is not allowed to send today": not limits.may_send[hospital],
        "it has no route to a hospital that can receive": not was_open.any(),
        "there is no free bed within reach": not free.any(),
        "the only free beds within reach are at hospitals that have declined or cannot receive": not free[
            is_open
        ].any(),
        "the day's limit on all transfers has been reached": tally.left_in_all() < 1,
        "it has sent as many as it may in a day": tally.sent[:, hospital].sum() >= limits.most_sent[hospital],
        "the hospitals with a free bed have reached a limit on what they take": not (allowed >= 1).any(),
        "too few could go together to meet rules.min_transfer": not enough.any() and limits.fewest_per_route > 1,
    }
    held_by = next((reason for reason, holds in reasons.items() if holds), None)
    return f"{state}, but {held_by or _why_not_worth_it(desk, tally, at, routes[allowed >= 1])}."


def _why_not_worth_it(desk: DayOrders, tally: Tally, at: tuple[int, int], routes_to_room: np.ndarray) -> str:
    """Either the sender would gain too little, or the receivers would lose too much."""
    last_patient = tally.census(at[0])[at[1]] - 0.5 - tally.counts.beds[at] + desk.orders.capacity[at]
    spared, cost = desk.orders.curves.at(*at, last_patient), desk.orders.route_costs[routes_to_room].min()
    if spared > cost:
        return "the free beds within reach are likely to be needed soon, so a transfer would save less than it costs"
    return (
        f"a transfer would save less than it costs: about {spared:,.1f} patient-days of overflow in the days ahead, "
        f"against {cost:,.1f}"
    )
