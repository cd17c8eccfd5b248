"""The marks of one map, from the backdrop up."""

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import BLUE, BROWN, GREY, HOSPITAL_TIP, ORANGE, WIDTH, route_tips
from surgeflow.tasks.report.charts.maps.frame import HEIGHT, Frame, on_map, placed
from surgeflow.tasks.report.charts.maps.geography import outlines
from surgeflow.tasks.report.charts.maps.labels import Room
from surgeflow.tasks.report.words.wording import number

_LAND, _WATER, _SHORE, _BORDER = "#f8f7f3", "#dfeaf2", "#b9cbd8", "#b4b0a8"
_HEAD_AT = 0.7  # Of the way along an arrow.
_LARGEST_CIRCLE = 1400  # The square of its width in pixels.


def backdrop(frame: Frame, real: bool) -> list[alt.Chart]:
    """Fictional hospitals stand on blank ground."""
    whole = on_map(pd.DataFrame({"x": [0], "y": 0, "x2": WIDTH, "y2": HEIGHT}))
    layers = [whole.mark_rect(color=_WATER if real else _LAND).encode(x2="x2:Q", y2="y2:Q")]
    if not real:
        return layers
    shores = list(outlines("gshhs", frame))
    for level in sorted({level for level, _ in shores}):
        shapes = [pixels for own, pixels in shores if own == level]
        layers += _lines(shapes, fill=_LAND if level % 2 else _WATER, stroke=_SHORE, strokeWidth=0.5)
    for layer, width in (("states", 0.6), ("countries", 1.2)):
        layers += _lines([pixels for _, pixels in outlines(layer, frame)], stroke=_BORDER, strokeWidth=width)
    return layers


def _lines(shapes: list[np.ndarray], **style: str | float) -> list[alt.Chart]:
    if not shapes:
        return []
    points = pd.DataFrame(np.vstack(shapes), columns=["x", "y"])
    points["shape"] = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
    mark = {"type": "line", "order": False, "clip": True, "strokeJoin": "round", **style}
    return [on_map(points).properties(mark=mark).encode(detail="shape:N")]


def circles(sites: pd.DataFrame, trouble: str, largest: float, room: Room) -> list[alt.Chart]:
    """`largest` is the most trouble at any hospital, which gets the largest circle."""
    sides = {"before": "without", "after": "with"}
    tips = [
        alt.Tooltip(f"{side}:Q", title=f"{trouble.capitalize()} {sides[side]} the plan", format=",.1~f")
        for side in sides
    ]
    base = on_map(sites[["Hospital", "x", "y", *sides]]).encode(tooltip=[HOSPITAL_TIP, *tips])
    shrink = min(1, 6 / max(len(sites), 1) ** 0.5)  # Marks shrink as the map fills.
    scale = {
        "domain": [0, largest or 1],
        "range": [0, {"expr": f"{_LARGEST_CIRCLE * shrink:.0f} * (narrow ? 0.4 : 1)"}],
    }
    dark = sites[sites["after"] > 0]  # A name can be read over a pale circle, but not over a dark one.
    radius = np.sqrt(dark[["after"]].to_numpy() / (largest or 1) * _LARGEST_CIRCLE * shrink) / 2
    room.take(dark[["x", "y"]].to_numpy(), radius)
    return [
        base.mark_circle(color=ORANGE, opacity=0.3).encode(size=alt.Size("before:Q", scale=scale, legend=None)),
        base.mark_circle(color=GREY, opacity=0.8, size=2 + 16 * shrink),
        base.mark_circle(color=BROWN, opacity=0.65, stroke="white", strokeWidth=0.5).encode(
            size=alt.Size("after:Q", scale=scale, legend=None)
        ),
    ]


def arrows(
    routes: pd.DataFrame, start: np.ndarray, end: np.ndarray, what: str, room: Room, only: str = "true"
) -> list[alt.Chart]:
    """`only` is a Vega expression that says which are shown, and may use a route's `day`."""
    if routes.empty:
        return []
    routes, step = routes.filter(["From", "To", "amount", "day"]), end - start
    shafts = routes.assign(x=start[:, 0], y=start[:, 1], x2=end[:, 0], y2=end[:, 1]).round(1)
    room.take(start + _HEAD_AT * step, (4, 4))
    angle = np.degrees(np.arctan2(step[:, 0], -step[:, 1]))
    base = on_map(shafts.assign(angle=angle.round())).transform_filter(only)
    heads = base.transform_calculate(
        head_x=f"lerp([datum.x, datum.x2], {_HEAD_AT})", head_y=f"lerp([datum.y, datum.y2], {_HEAD_AT})"
    )
    width = alt.StrokeWidth(
        "amount:Q", scale={"domain": [0, float(routes["amount"].max())], "range": [0.4, 4]}, legend=None
    )
    line = base.mark_rule(color=BLUE, opacity=0.5, strokeCap="round", clip=True)
    head = heads.mark_point(
        shape="M0,-1.2L0.8,1L0,0.5L-0.8,1Z",
        filled=True,
        color=BLUE,
        opacity=0.9,
        size={"expr": "narrow ? 40 : 70"},
        clip=True,
    )
    return [
        line.encode(x2="x2:Q", y2="y2:Q", strokeWidth=width, tooltip=route_tips(what)),
        head.encode(**placed("head_x", "head_y"), angle=alt.Angle("angle:Q", scale=None), tooltip=route_tips(what)),
    ]


def scale_bar(frame: Frame, room: Room) -> list[alt.Chart]:
    km = float(f"{80 * frame.km_per_pixel:.1g}")
    right = 8 + km / frame.km_per_pixel
    room.take(np.array([[0, HEIGHT]]), (right, 26))
    bar = on_map(pd.DataFrame({"x": [8], "y": HEIGHT - 8, "x2": right, "km": f"{number(km)} km"}))
    return [
        bar.mark_rule(color=GREY, strokeWidth=2).encode(x2="x2:Q"),
        bar.mark_text(color=GREY, align="left", dy=-9).encode(text="km:N"),
    ]
