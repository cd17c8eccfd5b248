"""The range of each hospital's census on the days ahead."""

from collections.abc import Iterator

import altair as alt

from surgeflow.tasks.report.charts.drawing import (
    BLUE,
    DASHED,
    GREY,
    SKY,
    SOLID,
    date_axis,
    finished,
    hover,
    lines,
    plot,
    short_names,
)
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.risk import by_risk

_PANELS, _PANEL_WIDTH = 8, 220
_NAMES = {"census_before": "Forecast census", "capacity": "Beds", "census_low": "Low", "census_high": "High"}
_STYLES = {"Forecast census": (BLUE, SOLID), "Beds": (GREY, DASHED)}


def census_ranges(view: RunView) -> Iterator[Chart]:
    if "risk" not in view.result.tables:
        return
    rows = by_risk(view)
    ranked = rows["place"].unique()
    rows = rows[rows["place"].isin(ranked[:_PANELS])].rename(columns=_NAMES)
    base = plot(rows[["date", *_NAMES.values()]].assign(place=short_names(rows["place"]), order=range(len(rows))))
    # A nearly full hospital's range would be lost on a scale that starts at zero.
    low = alt.Y("Low:Q", title=None, scale={"zero": False})
    layers = [
        base.mark_area(color=SKY, opacity=0.3).encode(x="date:T", y=low, y2="High:Q"),
        lines(base, date_axis(rows["date"], ticks=4), _STYLES, None),
        hover(base, list(_NAMES.values()), len(view.days), _PANEL_WIDTH, ",.0f"),
    ]
    panel = alt.LayerChart(layer=layers, width=_PANEL_WIDTH, height=110)
    grid = panel.facet(alt.Facet("place:N", sort={"field": "order", "op": "min"}, title=None), columns=4)
    caption = f"Without {view.remedy}. The band holds 8 outcomes in 10, and each hospital has its own scale."
    caption += f" Shown: the {_PANELS} likeliest to go over, of {len(ranked):,}." * (len(ranked) > _PANELS)
    chart = grid.resolve_scale(y="independent").resolve_axis(x="independent")
    yield finished("How high the census may go", caption, chart, height=None, wide=True)
