"""Charts of who sends to whom."""

from collections.abc import Iterator

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.blocks import Chart
from surgeflow.tasks.report.drawing import (
    BLUE,
    BROWN,
    DOTTED,
    GREY,
    HOSPITAL_TIP,
    INK,
    ORANGE,
    ROW_HEIGHT,
    WIDTH,
    finished,
    name_axis,
    plot,
    short_names,
)
from surgeflow.tasks.report.loads import daily_loads, most_pressed
from surgeflow.tasks.report.orders import all_moves
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.wording import number, percent

_MATRIX_SIDE = 18
_MAP_ROUTES = 40
_MAP_HEIGHT = 460
_MAP_MARGIN = 24
_MAP_SITES = 1000
_MAP_LABELS = 12
_LABEL_WIDTH, _LINE_HEIGHT = 178, 15
_KM_PER_DEGREE = 111.2


def matrices(view: RunView) -> Iterator[Chart]:
    for what, routes in _routes(view).groupby("what"):
        cells = _busiest(_busiest(routes, "From"), "To").sort_values("From_rank")
        axis = {"labelAngle": -55, "ticks": False, "domain": False, "labelOverlap": False}
        marks = plot(cells.assign(sender=short_names(cells["From"]), receiver=short_names(cells["To"]))).mark_rect(
            stroke="white"
        )
        chart = marks.encode(
            x=alt.X("receiver:N", sort={"field": "To_rank", "op": "min"}, title="Receiver", axis=axis),
            y=name_axis("sender").title("Sender"),
            color=alt.Color("amount:Q", scale={"range": ["#d5e6f4", "#08306b"], "zero": True}),
            tooltip=_route_tips(str(what)),
        )
        caption = f"{str(what).capitalize()} moved over the whole plan."
        if len(cells) < len(routes):
            share = percent(cells["amount"].sum() / routes["amount"].sum(), 0)
            caption += f" Shown: the busiest senders and their main receivers, with {share} of all moves."
        yield finished(f"Who sends {what} to whom", caption, chart, cells["From"].nunique() * (ROW_HEIGHT + 2))


def flow_map(view: RunView) -> Iterator[Chart]:
    located = view.table("hospitals").dropna().set_index("hospital")
    if len(located) < 2:
        return
    what, trouble, totals = _trouble(view)
    sites, km_per_pixel = _projected(located)
    routes = _routes(view)
    routes = routes[(routes["what"] == what) & routes["From"].isin(located.index) & routes["To"].isin(located.index)]
    sites = sites.join(totals).assign(received=routes.groupby("To")["amount"].sum()).fillna(0)
    sites = sites.rename_axis("Hospital").sort_values(["before", "received"], ascending=False).reset_index()
    layers = [*_circles(sites.head(_MAP_SITES), trouble), *_arrows(routes.nlargest(_MAP_ROUTES, "amount"), sites, what)]
    chart = alt.LayerChart(layer=[*layers, *_labels(sites), *_scale_bar(km_per_pixel)])
    caption = f"Circles show {trouble} by area: pale without the plan, dark with it. Arrows show {what} moved"
    caption += f", on the {_MAP_ROUTES} busiest of {len(routes):,} routes." if len(routes) > _MAP_ROUTES else "."
    if missing := len(totals) - len(located):
        caption += f" Hospitals left out for want of coordinates: {missing:,}."
    yield finished(
        f"Map of {trouble} and flows",
        f"{caption}{most_pressed(_MAP_SITES, len(sites))} North is up.",
        chart,
        _MAP_HEIGHT,
    )


def _routes(view: RunView) -> pd.DataFrame:
    moves = all_moves(view).rename(columns={"from": "From", "to": "To"})
    return moves.groupby(["what", "From", "To"], as_index=False)[["amount"]].sum()


def _busiest(routes: pd.DataFrame, end: str) -> pd.DataFrame:
    ranks = routes[end].map(routes.groupby(end)["amount"].sum().rank(method="first", ascending=False))
    return routes.assign(**{f"{end}_rank": ranks})[ranks <= _MATRIX_SIDE]


def _route_tips(what: str) -> list[alt.Tooltip]:
    return [
        alt.Tooltip("From:N"),
        alt.Tooltip("To:N"),
        alt.Tooltip("amount:Q", title=what.capitalize(), format=",.1~f"),
    ]


def _trouble(view: RunView) -> tuple[str, str, pd.DataFrame]:
    """What the plan moves, what that is to relieve, and each hospital's total of it `before` and `after`."""
    if view.settings.move_patients:
        what, trouble, rows = "patients", "overflow", daily_loads(view)
    else:
        what, trouble, rows = (
            "nurses" if view.settings.nurses.enabled else "supplies",
            "shortage",
            view.table("resources"),
        )
        rows = rows[rows["resource"] == what]
    totals = rows.groupby("hospital")[[f"{trouble}_before", f"{trouble}_after"]].sum()
    return what, trouble, totals.set_axis(["before", "after"], axis="columns")


def _projected(located: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Pixels from the top left, to one scale both ways, and that scale. Longitudes wrap at the date line."""
    east = (located["longitude"] - located["longitude"].quantile(interpolation="lower") + 180) % 360 - 180
    km = pd.DataFrame({"x": east * np.cos(np.radians(located["latitude"].median())), "y": -located["latitude"]})
    km *= _KM_PER_DEGREE
    size = np.array([WIDTH - _LABEL_WIDTH, _MAP_HEIGHT])
    km_per_pixel = max(((km.max() - km.min()) / (size - 2 * _MAP_MARGIN)).max(), 0.005)
    return ((km - (km.max() + km.min()) / 2) / km_per_pixel + size / 2).round(1), km_per_pixel


def _at(rows: pd.DataFrame) -> alt.Chart:
    return plot(rows).encode(
        x=alt.X("x:Q", axis=None, scale={"domain": [0, WIDTH], "nice": False}),
        y=alt.Y("y:Q", axis=None, scale={"domain": [_MAP_HEIGHT, 0], "nice": False}),
    )


def _circles(sites: pd.DataFrame, trouble: str) -> list[alt.Chart]:
    sides = {"before": "without", "after": "with"}
    tips = [
        alt.Tooltip(f"{side}:Q", title=f"{trouble.capitalize()} {sides[side]} the plan", format=",.1~f")
        for side in sides
    ]
    base = _at(sites).encode(tooltip=[HOSPITAL_TIP, *tips])
    room = min(1, 5 / len(sites) ** 0.5)  # Marks shrink as the map fills.
    scale = {"domain": [0, float(sites[list(sides)].max().max()) or 1], "range": [0, 1400 * room]}
    return [
        base.mark_circle(color=ORANGE, opacity=0.3).encode(size=alt.Size("before:Q", scale=scale, legend=None)),
        base.mark_circle(color=GREY, opacity=0.8, size=2 + 16 * room),
        base.mark_circle(color=BROWN, opacity=0.65, stroke="white", strokeWidth=0.5).encode(
            size=alt.Size("after:Q", scale=scale, legend=None)
        ),
    ]


def _arrows(routes: pd.DataFrame, sites: pd.DataFrame, what: str) -> list[alt.Chart]:
    if routes.empty:
        return []
    start, end = (sites.set_index("Hospital").loc[routes[name], ["x", "y"]].to_numpy() for name in ("From", "To"))
    step = end - start
    shafts = routes.assign(x=start[:, 0], y=start[:, 1], x2=end[:, 0], y2=end[:, 1])
    middle = start + 0.7 * step
    heads = routes.assign(x=middle[:, 0], y=middle[:, 1], angle=np.degrees(np.arctan2(step[:, 0], -step[:, 1])))
    width = alt.StrokeWidth("amount:Q", scale={"range": [0.4, 4], "zero": True}, legend=None)
    line = _at(shafts).mark_rule(color=BLUE, opacity=0.5, strokeCap="round")
    head = _at(heads).mark_point(shape="M0,-1.2L0.8,1L0,0.5L-0.8,1Z", filled=True, color=BLUE, opacity=0.9, size=70)
    return [
        line.encode(x2="x2:Q", y2="y2:Q", strokeWidth=width, tooltip=_route_tips(what)),
        head.encode(angle=alt.Angle("angle:Q", scale=None), tooltip=_route_tips(what)),
    ]


def _labels(sites: pd.DataFrame) -> list[alt.Chart]:
    """Names stand in a column beside the map, each as near its site's height as the others allow."""
    named = sites.head(_MAP_LABELS).sort_values("y")
    steps = _LINE_HEIGHT * np.arange(len(named))
    heights = np.minimum(np.maximum.accumulate(named["y"] - steps), _MAP_HEIGHT - _LINE_HEIGHT * len(named)) + steps
    edge = sites["x"].max() + _MAP_MARGIN
    labels = _at(named.assign(name=short_names(named["Hospital"]), x=edge, y=heights, x2=named["x"], y2=named["y"]))
    return [
        labels.mark_rule(color=GREY, strokeWidth=0.5, strokeDash=DOTTED).encode(x2="x2:Q", y2="y2:Q"),
        labels.mark_text(color=INK, fontSize=11, align="left", dx=3, limit=_LABEL_WIDTH).encode(text="name:N"),
    ]


def _scale_bar(km_per_pixel: float) -> list[alt.Chart]:
    km = float(f"{80 * km_per_pixel:.1g}")
    bar = _at(pd.DataFrame({"x": [4], "y": _MAP_HEIGHT - 4, "x2": 4 + km / km_per_pixel, "km": f"{number(km)} km"}))
    return [
        bar.mark_rule(color=GREY, strokeWidth=2).encode(x2="x2:Q"),
        bar.mark_text(color=GREY, align="left", dy=-9).encode(text="km:N"),
    ]
