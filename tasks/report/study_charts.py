"""Charts of a backtest and of a sweep of the transfer budget."""

from collections.abc import Iterator

import altair as alt

from surgeflow.tasks.report.blocks import Chart
from surgeflow.tasks.report.drawing import BLUE, DASHED, DOTTED, GREEN, INK, ORANGE, SOLID, daily_lines, finished, plot
from surgeflow.tasks.report.run_view import RunView, table_of
from surgeflow.tasks.report.studies import POLICIES

_STYLES = dict(zip(POLICIES.values(), [(ORANGE, SOLID), (GREEN, DASHED), (BLUE, SOLID), (INK, DOTTED)], strict=True))


def backtest_chart(view: RunView) -> Iterator[Chart]:
    rows = table_of(view.study("backtest"), "policy_days")
    if not rows.empty:
        days = rows.pivot(index="date", columns="policy", values="overflow").rename(columns=POLICIES)
        chart = daily_lines(days, {name: style for name, style in _STYLES.items() if name in days}, "Patients")
        yield finished("Overflow each day, by policy", "Patients beyond their own hospital's beds.", chart)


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
