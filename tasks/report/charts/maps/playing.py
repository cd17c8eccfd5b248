"""Two maps that play through the days together: each hospital's load without the plan, and with it."""

from collections.abc import Iterator

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import (
    GREY,
    HOSPITAL_TIP,
    LOAD_BANDS,
    WIDTH,
    controlled,
    finished,
    load_bands,
    load_colours,
)
from surgeflow.tasks.report.charts.maps import geography, layers
from surgeflow.tasks.report.charts.maps.flows import ROUTES, Flows, as_map, names
from surgeflow.tasks.report.charts.maps.frame import HEIGHT, on_map
from surgeflow.tasks.report.charts.maps.labels import Room
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.loads import SIDES, most_pressed
from surgeflow.tasks.report.words.wording import long_day, number

# These bound the size of the page.
_DAYS, _SITE_DAYS, _ARROWS = 120, 20_000, 2_000
_LARGEST_CIRCLE = 1500  # The square of its width in pixels.


def playing_maps(flows: Flows, moves: pd.DataFrame) -> Iterator[Chart]:
    """`moves` has `date, what, From, To, amount`. The maps open on a bad day that the plan relieves."""
    moves = moves[(moves["what"] == flows.what) & (moves["amount"] > 0)]
    totals = flows.daily.groupby("date")[list(SIDES)].sum()
    totals["moved"] = moves.groupby("date")["amount"].sum().reindex(totals.index, fill_value=0)
    step, first = -(-len(totals) // _DAYS), int((2 * totals["before"] - totals["after"]).argmax())
    totals = totals[first % step :: step]
    days = pd.DatetimeIndex(totals.index)
    if len(days) < 2:
        return
    in_view = flows.sites_in(flows.frame)
    sites = in_view.head(_SITE_DAYS // len(days))
    moves = moves[
        moves["date"].isin(days) & moves["From"].isin(flows.sites.index) & moves["To"].isin(flows.sites.index)
    ]
    most = min(ROUTES, _ARROWS // len(days))
    drawn = moves.sort_values("amount", ascending=False, kind="stable").groupby("date").head(most)
    drawn = drawn.assign(day=days.get_indexer(pd.Index(drawn["date"])))

    starts, ends = map(flows.frame.pixels, flows.ends(drawn))
    arrows = layers.arrows(drawn, starts, ends, flows.what, Room(), only="datum.day === day")
    room = Room()
    ground = layers.backdrop(flows.frame, flows.real)
    words = [*layers.scale_bar(flows.frame, room), *names(flows, flows.frame, sites, flows.routes.head(ROUTES), room)]
    panels = [
        alt.LayerChart(
            layer=[*ground, _circles(flows, sites, days, side), *(arrows if side == "after" else []), *words],
            title={"text": title, "anchor": "start", "fontSize": 12, "offset": 4},
            width=WIDTH,
            height=HEIGHT,
        )
        for side, title in zip(SIDES, ("Without the plan", "With the plan"), strict=True)
    ]
    load = "the census as a share of beds" if flows.trouble == "overflow" else "demand as a share of supply"
    caption = f"Colour is {load}, and a circle grows with its {flows.trouble}. Arrows show that day's moves"
    caption += f", the {most} largest." if len(drawn) < len(moves) else "."
    caption += f" One day in {step} is shown." * (step > 1) + most_pressed(len(sites), len(in_view))
    caption += " The day's totals count the hospitals that are off the map too." * (
        len(in_view) < flows.daily["hospital"].nunique()
    )
    caption += f" {geography.CREDIT}" * flows.real
    chart = finished("Day by day", caption, alt.concat(*panels, columns=2, spacing=16), height=None, wide=True)
    told = [
        f"{long_day(day)}. {flows.trouble.capitalize()}: {number(before)} without the plan, {number(after)} with it. "
        f"{flows.what.capitalize()} moved: {number(moved)}."
        for day, (before, after, moved) in zip(days, totals.to_numpy(), strict=True)
    ]
    yield controlled(as_map(chart), "day", first // step, days=told)


def _circles(flows: Flows, sites: pd.DataFrame, days: pd.DatetimeIndex, side: str) -> alt.Chart:
    """A hospital's days are packed into its one row, which is a fifth of the size of a row for each."""

    def grid(column: str) -> pd.DataFrame:
        table = flows.daily.pivot(index="hospital", columns="date", values=column)
        return table.reindex(index=sites["Hospital"], columns=days).fillna(0)

    def packed(cells: np.ndarray) -> list[str]:
        return [" ".join(f"{cell:g}" for cell in row) for row in cells]

    loads, bands = grid(f"load_{side}"), list(LOAD_BANDS)
    band = pd.Index(bands).get_indexer(pd.Index(load_bands(pd.Series(loads.to_numpy().ravel())))).reshape(loads.shape)
    rows = sites[["Hospital", "x", "y"]].assign(
        loads=packed((100 * loads).round().to_numpy()),
        bands=packed(band),
        troubles=packed(grid(side).round(1).to_numpy()),
    )
    shrink = min(1, 8 / max(len(sites), 1) ** 0.5)  # Marks shrink as the map fills.
    largest = float(flows.daily[list(SIDES)].max().max()) or 1
    sizes = [{"expr": f"{size * shrink:.0f} * (narrow ? 0.5 : 1)"} for size in (130, _LARGEST_CIRCLE)]
    return (
        on_map(rows)
        .transform_calculate(
            band=f"{bands}[+split(datum.bands, ' ')[day]]",
            trouble="+split(datum.troubles, ' ')[day]",
            percent="split(datum.loads, ' ')[day]",
        )
        .transform_calculate(Load="datum.percent === 'inf' ? 'none available' : datum.percent + '%'")
        .mark_circle(opacity=0.9, stroke=GREY, strokeWidth=0.6)
        .encode(
            color=load_colours(),
            size=alt.Size("trouble:Q", scale={"domain": [0, largest], "range": sizes}, legend=None),
            tooltip=[HOSPITAL_TIP, alt.Tooltip("Load:N"), alt.Tooltip("trouble:Q", title=flows.trouble.capitalize())],
        )
    )
