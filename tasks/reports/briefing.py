"""The words and tables that open both the dashboard and the report."""

from collections.abc import Iterator

import pandas as pd

from surgeflow.models.metrics import NOISE
from surgeflow.tasks.reports.blocks import Block, Bullets, Figures, Table, Text
from surgeflow.tasks.reports.headline import SHORTAGE_NAMES, SHORTAGE_UNITS, also, basis, headline, key_figures
from surgeflow.tasks.reports.loads import daily_loads, ranked_places
from surgeflow.tasks.reports.orders import Orders
from surgeflow.tasks.reports.view import RunView
from surgeflow.tasks.reports.wording import counted, listed, number, percent, short_day

NEARLY_FULL = 0.95
CHECK_NAMES = {
    "age": "Age",
    "stale": "Freshness",
    "schema_change": "Columns",
    "partial_day": "Last day",
    "vanished": "Reporting",
    "occupancy": "Occupancy",
}
_LEVELS = {"ok": "Passed", "warn": "Warning", "stop": "Stopped the run"}
_MOST_REASONS = 6


def opening(view: RunView) -> Iterator[Block]:
    yield Text(headline(view), "lead")
    yield Text(" ".join([*also(view), basis(view)]))
    yield Figures(key_figures(view))


def warnings(view: RunView) -> Iterator[Block]:
    checks = view.table("checks")
    for message in checks.loc[checks["level"] != "ok", "message"]:
        yield Text(f"Data warning: {message}", "warning")


def verdict(view: RunView) -> str:
    """The data's checks and corrections in a sentence."""
    checks, corrected = view.table("checks").query("check != 'age'"), len(view.table("corrections"))
    failed = int((checks["level"] != "ok").sum())
    passed = f"{failed} of {len(checks)} checks warn" if failed else f"{counted(len(checks), 'check')} passed"
    mended = counted(corrected, "value was", "values were") if corrected else "no value was"
    return f"{passed}; {mended} corrected or filled in." if "corrections" in view.result.tables else f"{passed}."


def order_list(orders: Orders, most: int, rest: str) -> list[Block]:
    """`rest` says where the orders beyond the first `most` are."""
    blocks: list[Block] = [Bullets(orders.sentences[:most])] if orders.sentences else []
    more = len(orders.sentences) - most
    remark = " ".join(filter(None, [f"{counted(more, 'more order')}: see {rest}." if more > 0 else "", orders.remark]))
    return [*blocks, Text(remark, "note" if blocks else "plain")] if remark else blocks


def at_risk(view: RunView, most: int) -> Iterator[Block]:
    """A live plan lists the soonest first, and a plan of the past the worst."""
    if view.settings.move_patients:
        yield from _short_of_beds(view, most)
    for name, rows in view.table("resources").groupby("resource"):
        yield from _short_of(str(name), rows, most)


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
            f"{_load(row['load_before'])} → {_load(row['load_after'])}",
            f"{number(row['overflow_before'])} → {number(row['overflow_after'])}",
        ]
        for place, row in risky.head(most).to_dict("index").items()
    ]
    yield Table(["Hospital", "Over from", "Peak load", "Overflow"], rows, labels=2)
    order = "soonest" if view.as_of else "worst"
    shown = f"The {most} {order} of {len(risky):,} at risk. " if len(risky) > most else ""
    yield Text(f"{shown}Each pair is without → with transfers. Overflow is in patient-days.", "note")


def _short_of(name: str, rows: pd.DataFrame, most: int) -> Iterator[Block]:
    totals = rows.groupby("hospital")[["shortage_before", "shortage_after"]].sum()
    short = totals[totals.max(axis="columns") > NOISE].sort_values("shortage_before", ascending=False)
    if short.empty:
        yield Text(f"No hospital is short of {name}.")
        return
    first = rows[rows["shortage_before"] > NOISE].groupby("hospital")["date"].min()
    table = [
        [hospital, _first(first.get(hospital)), f"{number(before)} → {number(after)}"]
        for hospital, before, after in short.head(most).itertuples()
    ]
    yield Table(["Hospital", "Short from", SHORTAGE_NAMES[name].capitalize()], table, labels=2)
    shown = f"The {most} worst of {len(short):,}. " if len(short) > most else ""
    yield Text(f"{shown}Each pair is without → with moves, in {SHORTAGE_UNITS[name]}.", "note")


def _first(date: pd.Timestamp | None) -> str:
    return "only with the plan" if date is None or pd.isna(date) else short_day(date)


def _load(load: float) -> str:
    return percent(load, 0) if load < float("inf") else "no beds"


def data_quality(view: RunView) -> Iterator[Block]:
    if len(checks := view.table("checks")):
        yield checks_table(checks)
    if len(corrections := view.table("corrections")):
        reasons = corrections["reason"].value_counts()
        counts = listed((f"{reason} ({count:,})" for reason, count in reasons.items()), _MOST_REASONS)
        yield Text(f"Values corrected or filled in: {counts}.")
    if view.result.notes:
        yield Bullets(view.result.notes)


def checks_table(checks: pd.DataFrame) -> Table:
    rows = [
        [CHECK_NAMES.get(check, check), "" if check == "age" else _LEVELS[level], message]
        for check, level, message in checks[["check", "level", "message"]].itertuples(index=False)
    ]
    return Table(["Check", "Result", "Finding"], rows, labels=3)
