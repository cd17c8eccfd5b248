"""Charts of a backtest and of a sweep of the transfer budget."""

from collections.abc import Iterator

import altair as alt

from surgeflow.tasks.report.charts.drawing import (
    BLUE,
    DASHED,
    DOTTED,
    GREEN,
    INK,
    ORANGE,
    SOLID,
    colours,
    daily_lines,
    finished,
    plot,
)
from surgeflow.tasks.report.run_view import RunView, table_of
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.studies import POLICIES

_STYLES = {
    "nothing": (ORANGE, SOLID),
    "best_rule": (GREEN, DASHED),
    "nearest": (GREEN, DASHED),
    "surgeflow": (BLUE, SOLID),
    "hindsight": (INK, DOTTED),
}
_ORDERS, _RULE = "Daily orders, by price of a transfer", "The rule, by cushion"


def backtest_chart(view: RunView) -> Iterator[Chart]:
    rows = table_of(view.study("backtest"), "policy_days")
    if not rows.empty:
        days = rows.pivot(index="date", columns="policy", values="overflow")
        days = days.drop(columns="nearest") if "best_rule" in days else days
        styles = {POLICIES[policy]: style for policy, style in _STYLES.items() if policy in days}
        chart = daily_lines(days.rename(columns=POLICIES), styles, "Patients")
        yield finished("Overflow each day, by policy", "Patients beyond their own hospital's beds.", chart)


def trade_off_chart(view: RunView) -> Iterator[Chart]:
    rows = table_of(view.study("backtest"), "trade_off")
    if rows.empty or not rows["patients_transferred"].any():
        return
    is_rule = rows["policy"] == "rule"
    rows["label"] = rows["setting"].map("{:g}".format).mask(is_rule, (100 * rows["setting"]).map("{:g}%".format))
    rows["policy"] = is_rule.map({True: _RULE, False: _ORDERS})
    base = plot(rows).encode(
        x=alt.X("patients_transferred:Q", title="Patients transferred", scale={"zero": False, "padding": 24}),
        y=alt.Y("overflow:Q", title="Overflow left, in patient-days", scale={"zero": False, "padding": 16}),
        color=colours("policy", {_ORDERS: BLUE, _RULE: GREEN}),
    )
    tips = [
        alt.Tooltip(f"{column}:Q", title=title, format=",.0f")
        for column, title in (("patients_transferred", "Transfers"), ("overflow", "Overflow"), ("burden", "Burden"))
    ]
    line = base.mark_line(point={"size": 50}).encode(order="setting:Q", tooltip=tips)
    labels = base.mark_text(align="left", dx=6, dy=-8, fontSize=11).encode(text="label:N")
    caption = "Each point is one replay of the whole period. Lower and further left is better."
    yield finished("Overflow against transfers", caption, alt.LayerChart(layer=[line, labels]))


def sweep_chart(view: RunView) -> Iterator[Chart]:
    study = view.study("sweep")
    rows = table_of(study, "sweep").dropna(subset="overflow_reduction")
    if study is None or rows.empty:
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
    source = study.notes[:1] if view.kind == "plan" else ()
    caption = " ".join(["Each point is a plan under its own budget.", *source])
    yield finished("Overflow removed against patients moved", caption, chart)
