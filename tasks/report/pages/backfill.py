"""A backfill's page in the Prefect UI: what each date came to, and whether any of its orders are in use."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from surgeflow.data_lake.manifest import Manifest
from surgeflow.data_lake.orders_in_use import Issued, has_orders
from surgeflow.tasks.report.charts.drawing import BLUE, ORANGE, SOLID, daily_lines, finished
from surgeflow.tasks.report.pages.dashboard import Page, markdown_page
from surgeflow.tasks.report.words.blocks import Block, Bullets, Section, Table, Text
from surgeflow.tasks.report.words.headline import DISCLAIMER, OVERFLOW_MEANING
from surgeflow.tasks.report.words.wording import counted, day, listed, long_day, number, pair

_EXPORT = "For a date's report: surgeflow runs export RUN --out DIR"


@dataclass(frozen=True)
class Backfill:
    """`plans` are in order of date, and `reused` has the ids of those that the lake already held.

    `newest_in_use` are the last orders that the desk has.
    """

    title: str
    scenario: str
    plans: Sequence[Manifest]
    reused: frozenset[str]
    failures: Mapping[datetime.date, str]
    newest_in_use: Issued | None

    @property
    def newer_orders(self) -> str:
        """Empty unless it has made orders for a later day than any that are in use."""
        last, in_use = next(filter(has_orders, reversed(self.plans)), None), self.newest_in_use
        if not (last and last.as_of and in_use) or last.as_of < in_use.day:
            return ""
        return (
            f"This backfill has orders for {long_day(last.as_of + datetime.timedelta(1))}, but those in use are still "
            f"for {long_day(in_use.day)}. To put newer ones in use, refresh the case as of {last.as_of} or later."
        )


def backfill_page(backfill: Backfill) -> Page:
    new, failed = len(backfill.plans) - len(backfill.reused), len(backfill.failures)
    counts = [f"{new:,} planned"] * bool(new) + [f"{len(backfill.reused):,} already stored"] * bool(backfill.reused)
    counts += [f"{failed:,} failed"] * bool(failed)
    simulated = " Simulated data." * any(plan.simulated for plan in backfill.plans)
    dates = counted(len(backfill.plans) + failed, "date")
    summary = [Text(f"{dates} of scenario {backfill.scenario}: {listed(counts)}.{simulated}", "lead"), *_use(backfill)]
    key = (
        "Overflow is that of each date's outlook, without → with the plan. Data as it stood is what had been "
        "reported by then; revised data is the newest, cut off at the date."
    )
    sections = [
        Section("", [*summary, *_chart(backfill.plans)]),
        Section("Each date", [_table(backfill), Text(key, "note")]),
        Section("What failed", _failures(backfill.failures)),
        Section("", [Text(f"{OVERFLOW_MEANING} {DISCLAIMER} {_EXPORT}", "note")]),
    ]
    return markdown_page(f"{backfill.title}: backfill", sections, summary)


def _use(backfill: Backfill) -> list[Block]:
    if warning := backfill.newer_orders:
        return [Text(warning, "warning")]
    if (in_use := backfill.newest_in_use) is None:
        return []
    own = {plan.id for plan in backfill.plans if plan.purpose == "backfill"}.intersection(in_use.runs.values())
    origin = "which come from a backfill" if own else "as before"
    return [Text(f"The newest orders in use are for {long_day(in_use.day)}, {origin}.")]


def _chart(plans: Sequence[Manifest]) -> Iterator[Block]:
    styles = {"Without the plan": (ORANGE, SOLID), "With the plan": (BLUE, SOLID)}
    figures = [[plan.headline[f"overflow_{side}"] for side in ("before", "after")] for plan in plans]
    rows = pd.DataFrame(figures, pd.to_datetime([str(plan.as_of) for plan in plans]), list(styles), float)
    if len(rows) > 1 and rows.to_numpy().any():
        caption = "The whole outlook of the plan made as of each date."
        yield finished("Forecast overflow, date by date", caption, daily_lines(rows, styles, "Patient-days"))


def _table(backfill: Backfill) -> Table:
    rows = {date: ["Failed", "", "", ""] for date in backfill.failures}
    for plan in backfill.plans:
        assert plan.as_of is not None
        figures = plan.headline
        overflow = pair(number(figures["overflow_before"]), number(figures["overflow_after"]))
        rows[plan.as_of] = [plan.id, plan.data_vintage or "", overflow, number(figures["patients_transferred"])]
    return Table(["As of", "Run", "Data", "Overflow", "Moved"], [[day(d), *rows[d]] for d in sorted(rows)], labels=3)


def _failures(failures: Mapping[datetime.date, str]) -> list[Block]:
    dates: dict[str, list[str]] = {}
    for date, message in failures.items():
        dates.setdefault(message, []).append(day(date))
    return [Bullets([f"{listed(failed)}: {message}" for message, failed in dates.items()])] if dates else []
