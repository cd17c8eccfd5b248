"""Charts of who sends to whom."""

from collections.abc import Iterator

import altair as alt
import pandas as pd

from surgeflow.tasks.report.charts.drawing import ROW_HEIGHT, finished, name_axis, plot, route_tips, short_names
from surgeflow.tasks.report.charts.maps.flows import Flows, maps
from surgeflow.tasks.report.charts.maps.playing import playing_maps
from surgeflow.tasks.report.charts.sankey import sankey
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.orders import all_moves
from surgeflow.tasks.report.words.wording import percent

_MATRIX_SIDE = 18


def matrices(view: RunView) -> Iterator[Chart]:
    for what, routes in _routes(view).groupby("what"):
        cells = _busiest(_busiest(routes, "From"), "To").sort_values("From_rank")
        axis = {"labelAngle": -90, "ticks": False, "domain": False, "labelOverlap": False}
        marks = plot(cells.assign(sender=short_names(cells["From"]), receiver=short_names(cells["To"]))).mark_rect(
            stroke="white"
        )
        chart = marks.encode(
            x=alt.X("receiver:N", sort={"field": "To_rank", "op": "min"}, title="Receiver", axis=axis),
            y=name_axis("sender").title("Sender"),
            color=alt.Color("amount:Q", scale={"range": ["#d5e6f4", "#08306b"], "zero": True}),
            tooltip=route_tips(str(what)),
        )
        caption = f"{str(what).capitalize()} moved over the whole plan."
        if len(cells) < len(routes):
            share = percent(cells["amount"].sum() / routes["amount"].sum(), 0)
            caption += f" Shown: the busiest senders and their main receivers, with {share} of all moves."
        yield finished(f"Who sends {what} to whom", caption, chart, cells["From"].nunique() * (ROW_HEIGHT + 2))


def flow_map(view: RunView) -> Iterator[Chart]:
    if flows := Flows.of(view, _routes(view)):
        yield from maps(flows)


def playing_map(view: RunView) -> Iterator[Chart]:
    if flows := Flows.of(view, _routes(view)):
        yield from playing_maps(flows, _routes(view, "date"))


def flow_diagram(view: RunView) -> Iterator[Chart]:
    for what, routes in _routes(view).query("amount > 0").groupby("what"):
        yield sankey(routes, str(what))


def _routes(view: RunView, *by: str) -> pd.DataFrame:
    moves = all_moves(view).rename(columns={"from": "From", "to": "To"})
    return moves.groupby([*by, "what", "From", "To"], as_index=False)[["amount"]].sum()


def _busiest(routes: pd.DataFrame, end: str) -> pd.DataFrame:
    ranks = routes[end].map(routes.groupby(end)["amount"].sum().rank(method="first", ascending=False))
    return routes.assign(**{f"{end}_rank": ranks})[ranks <= _MATRIX_SIDE]
