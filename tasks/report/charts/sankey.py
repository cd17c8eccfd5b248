"""A flow diagram: senders on the left, receivers on the right, and a ribbon as wide as what goes between them."""

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import (
    BLUE,
    HOSPITAL_TIP,
    INK,
    ORANGE,
    finished,
    plot,
    route_tips,
    short_names,
)
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.wording import number

_NAMED = 12  # On each side. The rest are gathered into one.
_RIBBONS_HEIGHT, _HEIGHT_PER_NODE = 300, 36  # Pixels, shared by all the ribbons.
_GAP, _LINE = 5, 13
_LETTERS = {"long": 36, "short": 24}
_NODE_WIDTH = 0.02
# A B-spline through these shares of the width leaves and arrives level.
_CURVE = (_NODE_WIDTH, 0.4, 0.6, 1 - _NODE_WIDTH)


def sankey(routes: pd.DataFrame, what: str) -> Chart:
    """`routes` has `From, To, amount`, a row for each route."""
    ribbons = routes.assign(From=_gathered(routes, "From"), To=_gathered(routes, "To"))
    ribbons = ribbons.groupby(["From", "To"], as_index=False, observed=True)[["amount"]].sum()
    room = min(_RIBBONS_HEIGHT, _HEIGHT_PER_NODE * max(ribbons["From"].nunique(), ribbons["To"].nunique()))
    ribbons["thickness"] = ribbons["amount"] * room / ribbons["amount"].sum()
    # A receiver stands opposite its senders, so that few ribbons cross.
    pull = (ribbons["From"].cat.codes * ribbons["amount"]).groupby(ribbons["To"], observed=True).sum()
    order = (pull / ribbons.groupby("To", observed=True)["amount"].sum()).sort_values(kind="stable").index
    ribbons["To"] = ribbons["To"].cat.reorder_categories(list(order))

    nodes = {end: _nodes(ribbons, end) for end in ("From", "To")}
    height = float(max(side["room"].sum() for side in nodes.values()))
    for (end, side), other in zip(nodes.items(), ("To", "From"), strict=True):
        side["middle"] = (side["room"].cumsum() - side["room"] / 2) * height / side["room"].sum()
        side["y"], side["y2"] = side["middle"] - side["thickness"] / 2, side["middle"] + side["thickness"] / 2
        above = ribbons.sort_values(other).groupby(end, observed=True)["thickness"].cumsum() - ribbons["thickness"]
        ribbons[f"{end}_y"] = ribbons[end].map(side["y"]).astype(float) + above

    place = {
        "x": alt.X("x:Q", axis=None, scale={"domain": [0, 1], "nice": False}),
        "y": alt.Y("y:Q", axis=None, scale={"domain": [height, 0], "nice": False}),
    }
    marks = [_ribbons(ribbons, what, place), *_ends(nodes["From"], True, place), *_ends(nodes["To"], False, place)]
    caption = f"{what.capitalize()} moved over the whole plan, from the senders on the left to those who receive them."
    return finished(f"Where the {what} go", caption, alt.LayerChart(layer=marks), int(np.ceil(height)))


def _gathered(routes: pd.DataFrame, end: str) -> pd.Categorical:
    """The hospitals at one end, in order of what they move."""
    ranked = list(routes.groupby(end)["amount"].sum().sort_values(ascending=False, kind="stable").index)
    if len(ranked) <= _NAMED + 1:
        return pd.Categorical(routes[end], ranked)
    named, rest = ranked[:_NAMED], f"{len(ranked) - _NAMED:,} other hospitals"
    return pd.Categorical(routes[end].where(routes[end].isin(named), rest), list(dict.fromkeys([*named, rest])))


def _nodes(ribbons: pd.DataFrame, end: str) -> pd.DataFrame:
    nodes = ribbons.groupby(end, observed=True)[["amount", "thickness"]].sum()
    return nodes.assign(room=nodes["thickness"].clip(lower=_LINE) + _GAP).set_axis(nodes.index.astype(str))


def _ribbons(ribbons: pd.DataFrame, what: str, place: dict) -> alt.Chart:
    rows = ribbons.astype({"From": str, "To": str}).round(2).assign(ribbon=range(len(ribbons)))
    points = plot(rows).transform_calculate(x=str(list(_CURVE))).transform_flatten(["x"])
    points = points.transform_calculate(y="datum.x < 0.5 ? datum.From_y : datum.To_y")
    return (
        points.transform_calculate(y2="datum.y + max(datum.thickness, 0.7)")
        .mark_area(interpolate="basis", color=BLUE, opacity=0.25, orient="vertical")
        .encode(**place, y2="y2:Q", detail="ribbon:N", tooltip=route_tips(what))
    )


def _ends(nodes: pd.DataFrame, sending: bool, place: dict) -> list[alt.Chart]:
    """Names lie over the ribbons, which leaves them the whole width of a phone."""
    rows = nodes[["y", "y2", "middle"]].round(2).rename_axis("Hospital").reset_index()
    counts = nodes["amount"].map(number).to_numpy()
    edge, inner = (0, _NODE_WIDTH) if sending else (1, 1 - _NODE_WIDTH)
    for label, letters in _LETTERS.items():
        rows[label] = short_names(rows["Hospital"], letters) + ": " + counts
    base = plot(rows.assign(x=inner, x2=edge)).encode(**place, tooltip=[HOSPITAL_TIP])
    base = base.transform_calculate(label="narrow ? datum.short : datum.long")
    side = {"align": "left", "dx": 4} if sending else {"align": "right", "dx": -4}
    text = {"type": "text", "color": INK, "fontSize": {"expr": "narrow ? 10 : 11"}, **side}
    return [
        base.mark_rect(color=ORANGE if sending else BLUE).encode(x2="x2:Q", y2="y2:Q"),
        base.properties(mark=text).encode(y=alt.Y("middle:Q", axis=None), text="label:N"),
    ]
