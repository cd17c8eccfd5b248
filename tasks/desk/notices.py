"""Surge notices: recording one, and listing each tier with what is due of it."""

import datetime
from typing import Any

import numpy as np

from surgeflow.config.errors import InputError
from surgeflow.config.text import some_names
from surgeflow.config.validation import suggestion
from surgeflow.data_lake.desk_log import LogWriter
from surgeflow.data_lake.orders_in_use import notice_key
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.shift import Shift
from surgeflow.tasks.estimate.open_tiers import ALWAYS, OpenTiers
from surgeflow.tasks.read.values.names import name_key

NOTICE_STATES = ("ordered", "open", "closed")
FURTHEST_NOTICE_DAYS = 366


def give_notice(
    shift: Shift,
    log: LogWriter,
    hospital: str,
    tier: str,
    state: str,
    opens: datetime.date | None,
    bed_type: str | None,
) -> tuple[str, str, str]:
    """Gives the tier's names as the surge table has them."""
    names = _tier_named(shift, hospital, tier, bed_type)
    if state not in NOTICE_STATES or (state == "ordered") != (opens is not None):
        raise InputError("Say one thing of the tier: --opens DATE, --open or --closed.")
    if opens and not (opens > ALWAYS.date() and (opens - shift.day).days <= FURTHEST_NOTICE_DAYS):
        raise InputError(f"--opens {opens}: check the year. A notice is for a day at most a year ahead.")
    details = {"tier": names[1], "bed_type": names[2]} | ({"opens": opens.isoformat()} if opens else {})
    log.add("notice", shift.at, details, hospital=names[0], tag=state)
    return names


def _tier_named(shift: Shift, hospital: str, tier: str, bed_type: str | None) -> tuple[str, str, str]:
    name = shift.orders.hospitals[shift.plan.number(hospital, "Hospital")]
    if shift.plan.tiers is None:
        raise InputError("These orders were stored without the case's surge tiers. Run the case again, and then retry.")
    if not (own := [names for names in shift.plan.tiers.names if names[0] == name]):
        raise InputError(f"{name} has no surge tiers. List them in the case's surge table, and run the case again.")
    found = [names for names in own if name_key(names[1]) == name_key(tier)]
    if len(found) > 1:
        found = [names for names in found if (names[2] or "ward") == (bed_type or "ward").lower()] or found
    if len(found) > 1:
        raise InputError(f"{name} has a tier called {tier} for several bed types. Name one with --bed-type.")
    if not found:
        tiers = [names[1] for names in own]
        raise InputError(
            f"{name} has no tier {tier[:100]}.{suggestion(tier[:100], tiers)} It has: {some_names(tiers)}."
        )
    return found[0]


def tier_records(board: Board) -> list[dict[str, Any]]:
    """Every tier. Those whose notice is due come first, the longest overdue leading."""
    shift = board.shift
    if shift.plan.tiers is None or shift.orders.tiers is None:
        return []
    tiers: OpenTiers = shift.plan.tiers.after(board.notices, shift.zone)
    due, records = shift.in_use.issued.due if shift.in_use else {}, []
    for names, beds, lead_days, first in zip(
        tiers.names, tiers.beds, shift.orders.tiers["lead_days"], tiers.newest_open_from(), strict=True
    ):
        state = "closed" if np.isinf(first) else "open" if first <= shift.day.toordinal() else "ordered"
        # A plan without care paths has all beds as one type.
        keys = (notice_key(*names[:2], bed_type) for bed_type in (names[2] or "ward", "all"))
        since = (
            next((due[key] for key in keys if key in due and due[key] <= shift.day), None)
            if state == "closed"
            else None
        )
        records.append(
            {
                "hospital": names[0],
                "tier": names[1],
                "bed_type": names[2],
                "beds": int(beds),
                "state": state,
                "opens": datetime.date.fromordinal(int(first)).isoformat()
                if ALWAYS.toordinal() < first < np.inf
                else None,
                "earliest": (shift.day + datetime.timedelta(days=min(lead_days, FURTHEST_NOTICE_DAYS))).isoformat(),
                "due": since and since.isoformat(),
                "overdue": bool(since and since < shift.day),
            }
        )
    return sorted(records, key=lambda record: (record["due"] is None, record["due"] or "", record["state"] == "closed"))
