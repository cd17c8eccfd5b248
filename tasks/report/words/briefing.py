"""The words and tables that open both the dashboard and the report."""

import datetime
import math
import textwrap
from collections.abc import Iterator

import pandas as pd

from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Bullets, Table, Text
from surgeflow.tasks.report.words.headline import SHORTAGE_NAMES, SHORTAGE_UNITS, also, basis, headline
from surgeflow.tasks.report.words.loads import SIDES, daily_loads, places, ranked_places
from surgeflow.tasks.report.words.risk import expected_over
from surgeflow.tasks.report.words.what_if import on_the_future
from surgeflow.tasks.report.words.wording import counted, day, listed, number, pair, percent, short_day

NEARLY_FULL = 0.95
CHECK_NAMES = {
    "age": "Age",
    "stale": "Freshness",
    "schema_change": "Columns",
    "partial_day": "Last day",
    "vanished": "Reporting",
    "occupancy": "Occupancy",
    "totals": "Rows that are totals",
    "renamed": "Renamed or merged hospitals",
    "surprise": "The newest reports",
    "bed_jump": "Sudden new beds",
    "frozen": "Frozen counts",
    "old_beds": "Age of the beds",
    "parts": "Parts and their totals",
    "admissions": "Admissions against census",
    "position": "Positions",
    "reading": "Reading the tables",
}
_LEVELS = {"ok": "Passed", "warn": "Warning", "stop": "Stopped the run"}
_SOONEST = 3
_WARNING_LETTERS = 160


def opening(view: RunView) -> Iterator[Block]:
    yield Text(headline(view), "lead")
    yield Text(" ".join([*also(view), basis(view), *on_the_future(view)]))


def warnings(view: RunView) -> Iterator[Block]:
    checks = view.table("checks")
    for message in checks.loc[checks["level"] != "ok", "message"]:
        shortened = textwrap.shorten(message, _WARNING_LETTERS, placeholder="… (more under Data quality)")
        yield Text(f"Data warning: {shortened}", "warning")


def trust(view: RunView, today: datetime.date | None = None) -> str:
    """The data's age, checks and corrections. The age is given only for a page that is made again each day."""
    last = view.as_of or view.days[-1].date()
    live = view.as_of and not view.simulated
    age = f", {counted((today - last).days, 'day')} old on {day(today)}" if live and today and today >= last else ""
    checks, corrected = view.table("checks").query("check != 'age'"), len(view.table("corrections"))
    mended = counted(corrected, "value was", "values were") if corrected else "no value was"
    passed = int((checks["level"] == "ok").sum())
    return f"Data up to {day(last)}{age}. It passed {passed} of {len(checks)} checks; {mended} corrected or filled in."


def going_over(view: RunView) -> str:
    """How many hospitals are about to go over capacity, and which first."""
    if not (view.as_of and view.settings.counts_overflow):
        return ""
    loads = daily_loads(view)
    over = ranked_places(loads)["first_over"].dropna().sort_values(kind="stable")
    if over.empty:
        return expected_over(view)
    before, after = (loads.loc[loads[f"overflow_{side}"] > 0, "hospital"].nunique() for side in SIDES)
    names = listed(f"{place} ({_first(date)})" for place, date in over.head(_SOONEST).items())
    going = counted(before, "hospital goes", "hospitals go")
    them = "it" if view.settings.surge.enabled else "them"
    forecast = f"{going} over capacity without {view.remedy}, and {after or 'none'} with {them}. First: {names}."
    return f"{forecast} {expected_over(view)}".strip()


def at_risk(view: RunView, most: int) -> Iterator[Block]:
    """A live plan lists the soonest first, and a plan of the past the worst."""
    if view.settings.counts_overflow:
        yield from _short_of_beds(view, most)
    for name, rows in view.table("resources").groupby("resource"):
        yield from _short_of(str(name), rows, most)


def staying_over(view: RunView, most: int) -> Iterator[Block]:
    """The hospitals that the plan leaves over capacity, each with the reason behind most of its overflow."""
    rows = view.table("remaining_overflow")
    if rows.empty:
        return
    rows["place"] = places(rows, view.settings.care.enabled)
    totals = rows.groupby("place")["overflow"].agg(["size", "sum"]).sort_values("sum", ascending=False, kind="stable")
    by_reason = rows.groupby(["place", "reason"])["overflow"].sum().sort_values(kind="stable").reset_index()
    reason = by_reason.groupby("place")["reason"].last()
    table = [
        [place, reason[place][0].upper() + reason[place][1:], number(days), number(left)]
        for place, days, left in totals.head(most).itertuples()
    ]
    columns = [f"Still over capacity with {view.remedy}", "Why", "Days", "Overflow"]
    yield Table(columns, table, labels=2, folded_as=f"Why {len(totals):,} stay over capacity with {view.remedy}")
    if len(totals) > most:
        yield Text(f"The {most} worst of {len(totals):,}. All are in remaining_overflow.csv.", "note")


def _short_of_beds(view: RunView, most: int) -> Iterator[Block]:
    ranked = ranked_places(daily_loads(view))
    risky = ranked[(ranked["worst"] > 0) | (ranked["load_before"] >= NEARLY_FULL)]
    if risky.empty:
        yield Text(f"No hospital reaches {percent(NEARLY_FULL, 0)} of its beds without transfers.")
        return
    if view.as_of:
        risky = risky.sort_values("first_over", kind="stable")
    rows = [
        [
            str(place),
            "nearly full" if pd.isna(row["first_over"]) and not row["worst"] else _first(row["first_over"]),
            _loads(row["load_before"], row["load_after"]),
            pair(number(row["overflow_before"]), number(row["overflow_after"])),
        ]
        for place, row in risky.head(most).to_dict("index").items()
    ]
    yield Table(["Hospital", "Over from", "Peak load", "Overflow"], rows, labels=2)
    order = "soonest" if view.as_of else "worst"
    shown = f"The {most} {order} of {len(risky):,} at risk. " if len(risky) > most else ""
    yield Text(f"{shown}Each pair is without → with {view.remedy}. Overflow is in patient-days.", "note")


def _short_of(name: str, rows: pd.DataFrame, most: int) -> Iterator[Block]:
    totals = rows.groupby("hospital")[["shortage_before", "shortage_after"]].sum()
    short = totals[totals.max(axis="columns") > NOISE].sort_values("shortage_before", ascending=False)
    if short.empty:
        yield Text(f"No hospital is short of {name}.")
        return
    first = rows[rows["shortage_before"] > NOISE].groupby("hospital")["date"].min()
    table = [
        [hospital, _first(first.get(hospital)), pair(number(before), number(after))]
        for hospital, before, after in short.head(most).itertuples()
    ]
    yield Table(["Hospital", "Short from", SHORTAGE_NAMES[name].capitalize()], table, labels=2)
    shown = f"The {most} worst of {len(short):,}. " if len(short) > most else ""
    yield Text(f"{shown}Each pair is without → with moves, in {SHORTAGE_UNITS[name]}.", "note")


def _first(date: pd.Timestamp | None) -> str:
    if date is None or pd.isna(date):
        return "only with the plan"
    return short_day(date)


def _loads(before: float, after: float) -> str:
    return pair(percent(before, 0), percent(after, 0)) if math.isfinite(before) else "no beds"


def data_quality(view: RunView) -> Iterator[Block]:
    if len(checks := view.table("checks")):
        yield checks_table(checks)
    if len(corrections := view.table("corrections")):
        reasons = corrections["reason"].value_counts()
        rows = [[str(reason), number(count)] for reason, count in reasons.items()]
        yield Table(["Values corrected or filled in, by reason", "Count"], rows)
    if view.result.notes:
        yield Text("Notes on the data and the method", "heading")
        yield Bullets(view.result.notes)


def checks_table(checks: pd.DataFrame) -> Table:
    rows = [
        [CHECK_NAMES.get(check, check), "" if check == "age" else _LEVELS[level], message]
        for check, level, message in checks[["check", "level", "message"]].itertuples(index=False)
    ]
    return Table(["Check", "Result", "Finding"], rows, labels=3)
