"""The timeline of each hospital's surge tiers."""

from collections.abc import Iterator

import altair as alt
import pandas as pd

from surgeflow.tasks.report.charts.drawing import (
    DATE_TIP,
    HOSPITAL_TIP,
    ROW_HEIGHT,
    colours,
    date_axis,
    finished,
    name_axis,
    plot,
    short_names,
)
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.loads import most_pressed, places

_TIMELINE_ROWS = 30
_TIER_COLOURS = {"First tier": "#a3c7e4", "Second tier": "#3d8fc6", "Third or later": "#102a43"}


def timeline(view: RunView) -> Iterator[Chart]:
    rows = view.table("surge_plan")
    if rows.empty:
        return
    rows["Hospital"] = places(rows, view.settings.care.enabled)
    bed_days = rows.groupby("Hospital")["beds"].sum().sort_values(ascending=False, kind="stable")
    shown = bed_days.index[:_TIMELINE_ROWS]
    days = rows.groupby(["Hospital", "date"]).agg(Tier=("tier", "last"), tiers=("tier", "size"), Beds=("beds", "sum"))
    days = days.loc[shown].reset_index()
    days["height"] = (days.pop("tiers").clip(upper=len(_TIER_COLOURS)) - 1).map(dict(enumerate(_TIER_COLOURS)))
    days = days.assign(label=short_names(days["Hospital"]), end=days["date"] + pd.Timedelta(days=1))
    first, last = (
        {"year": day.year, "month": day.month, "date": day.day}
        for day in (view.days[0], view.days[-1] + pd.Timedelta(days=1))
    )
    chart = (
        plot(days)
        .mark_rect(height={"band": 0.8})
        .encode(
            x=date_axis(view.days.to_series(), ticks=6).scale(domainMin=first, domainMax=last),
            x2="end:T",
            y=name_axis("label"),
            color=colours("height", _TIER_COLOURS),
            tooltip=[HOSPITAL_TIP, DATE_TIP, alt.Tooltip("Tier:N"), alt.Tooltip("Beds:Q", title="Opened beds")],
        )
    )
    caption = "The highest tier that each hospital has open." + " The tiers are assumed." * view.assumes_tiers
    caption += most_pressed(len(shown), len(bed_days))
    yield finished("Surge beds, day by day", caption, chart, max(len(shown) * ROW_HEIGHT, 40))
