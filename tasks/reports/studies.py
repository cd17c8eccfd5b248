"""What a backtest and a sweep of the transfer budget found."""

from collections.abc import Iterator

import altair as alt

from surgeflow.tasks.reports.blocks import Block, Table, Text
from surgeflow.tasks.reports.drawing import BLUE, DASHED, DOTTED, GREEN, INK, ORANGE, SOLID, daily_lines, finished, plot
from surgeflow.tasks.reports.view import RunView, table_of
from surgeflow.tasks.reports.wording import number, percent

POLICIES = {
    "nothing": "No transfers",
    "nearest": "Nearest with room",
    "surgeflow": "Daily plans",
    "hindsight": "With hindsight",
}
_STYLES = dict(zip(POLICIES.values(), [(ORANGE, SOLID), (GREEN, DASHED), (BLUE, SOLID), (INK, DOTTED)], strict=True))


def backtest_table(view: RunView) -> Iterator[Block]:
    if (study := view.study("backtest")) is None:
        return
    rows = [
        [
            POLICIES[row["policy"]],
            number(row["overflow"]),
            percent(row["overflow_reduction"]),
            number(row["patients_transferred"]),
            number(row["harmed_hospital_days"]),
        ]
        for row in table_of(study, "policies").to_dict("records")
    ]
    yield Table(["Policy", "Overflow", "Removed", "Transfers", "Hospital-days harmed"], rows)
    error, coverage = study.metrics.get("forecast_error"), study.metrics.get("interval_coverage")
    yield Text(
        "Daily plans use only the past. Nearest with room is the simple rule: when full, send to the nearest hospital "
        "with room. A hospital is harmed when transfers put it over, or further over, capacity. "
        f"Forecast error: {percent(error)}. Admissions within the forecast's interval: {percent(coverage)}.",
        "note",
    )
    if view.kind == "plan" and study.notes:
        yield Text(study.notes[0], "note")


def backtest_chart(view: RunView) -> Iterator[Block]:
    rows = table_of(view.study("backtest"), "policy_days")
    if not rows.empty:
        days = rows.pivot(index="date", columns="policy", values="overflow").rename(columns=POLICIES)
        chart = daily_lines(days, {name: style for name, style in _STYLES.items() if name in days}, "Patients")
        yield finished("Overflow each day, by policy", "Patients beyond their own hospital's beds.", chart)


def sweep_table(view: RunView) -> Iterator[Block]:
    if (study := view.study("sweep")) is None:
        return
    rows = [
        [
            number(row["budget"]),
            number(row["patients_transferred"]),
            number(row["overflow_after"]),
            percent(row["overflow_reduction"]),
            percent(row["gap"], 2),
        ]
        for row in table_of(study, "sweep").to_dict("records")
    ]
    yield Table(["Budget", "Transfers", "Overflow", "Removed", "Proven gap"], rows, labels=0)
    if view.kind == "plan" and study.notes:
        yield Text(study.notes[0], "note")


def sweep_chart(view: RunView) -> Iterator[Block]:
    rows = table_of(view.study("sweep"), "sweep").dropna(subset="overflow_reduction")
    if rows.empty:
        return
    line = plot(rows).mark_line(color=BLUE, point={"color": BLUE, "size": 50})
    chart = line.encode(
        x=alt.X("patients_transferred:Q", title="Patients transferred"),
        y=alt.Y("overflow_reduction:Q", title="Overflow removed", axis={"format": ".0%"}),
        tooltip=[
            alt.Tooltip("patients_transferred:Q", title="Transfers", format=",.0f"),
            alt.Tooltip("overflow_after:Q", title="Overflow", format=",.0f"),
            alt.Tooltip("overflow_reduction:Q", title="Removed", format=".1%"),
        ],
    )
    yield finished("Overflow removed against patients moved", "Each point is a plan under its own budget.", chart)
