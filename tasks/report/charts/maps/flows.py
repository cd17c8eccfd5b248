"""A map of where the transfers happen, with close-ups where they are too short to read on it."""

from collections.abc import Iterator
from dataclasses import dataclass

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import finished, short_names
from surgeflow.tasks.report.charts.maps import geography, layers
from surgeflow.tasks.report.charts.maps.frame import HEIGHT, Frame, close_ups, main_frame
from surgeflow.tasks.report.charts.maps.labels import Room, hospital_labels, town_labels
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.loads import daily_loads, most_pressed

_ROUTES = 40
_FRAMED_ROUTES = 500
_SITES = 1000
_LABELS, _LABEL_LETTERS = 12, 38
_POSITION = ["longitude", "latitude"]


@dataclass(frozen=True)
class _Flows:
    """`what` is moved to relieve `trouble`. Both tables hold only located hospitals, the most important first."""

    what: str
    trouble: str
    sites: pd.DataFrame
    routes: pd.DataFrame
    real: bool

    def ends(self, routes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return self.sites.loc[routes["From"], _POSITION].to_numpy(), self.sites.loc[routes["To"], _POSITION].to_numpy()


def maps(view: RunView, routes: pd.DataFrame) -> Iterator[Chart]:
    """`routes` has `what, From, To, amount`."""
    located = view.table("hospitals").set_index("hospital")[_POSITION].dropna()
    if len(located) < 2:
        return
    what, trouble, totals = _trouble(view)
    routes = routes[(routes["what"] == what) & routes["From"].isin(located.index) & routes["To"].isin(located.index)]
    routes = routes[routes["amount"] > 0].sort_values("amount", ascending=False, kind="stable")
    moved = routes.melt("amount", ["From", "To"]).groupby("value")["amount"].sum()
    sites = located.join(totals).assign(moved=moved).fillna(0).rename_axis("Hospital")
    sites = sites.sort_values(["before", "moved"], ascending=False, kind="stable")
    flows = _Flows(what, trouble, sites, routes, real=not view.simulated)

    busiest = routes.head(_FRAMED_ROUTES)
    starts, ends, amounts = *flows.ends(busiest), busiest["amount"].to_numpy()
    if routes.empty:
        frame = main_frame(sites[_POSITION].to_numpy(), np.ones(len(sites)))
    else:
        frame = main_frame(np.vstack([starts, ends]), np.tile(amounts, 2))
    key = f"Circles show {trouble} by area: pale without the plan, dark with it. Arrows show {what} moved"
    remarks = ""
    shown = sites.index[frame.shows(sites[_POSITION].to_numpy())]
    if beyond := len(sites) - len(shown):
        remarks += f" Hospitals beyond the map's edge: {beyond:,}."
    if off_map := len(routes) - (routes["From"].isin(shown) | routes["To"].isin(shown)).sum():
        remarks += f" Routes beyond it: {off_map:,}."
    if missing := len(totals) - len(located):
        remarks += f" Hospitals left out for want of coordinates: {missing:,}."
    remarks += " North is up. " + (geography.CREDIT if flows.real else "The places are simulated.")
    yield _map(flows, frame, f"Map of {trouble} and flows", key, remarks)
    for number, close in enumerate(close_ups(frame, starts, ends, amounts), start=1):
        town = geography.central_town(close) if flows.real else None
        title = f"Close-up {number}" + (f": around {town}" if town else "")
        yield _map(flows, close, title, f"Arrows show {what} moved", " The circles mean what they do on the main map.")


def _map(flows: _Flows, frame: Frame, title: str, key: str, remarks: str) -> Chart:
    in_view = flows.sites[frame.shows(flows.sites[_POSITION].to_numpy())]
    here = flows.routes[flows.routes["From"].isin(in_view.index) | flows.routes["To"].isin(in_view.index)]
    drawn = here.head(_ROUTES)
    x, y = frame.pixels(in_view[_POSITION].to_numpy()).round(1).T
    sites = in_view.assign(x=x, y=y).reset_index()
    at_an_arrow = sites["Hospital"].isin([*drawn["From"], *drawn["To"]])
    named = _to_name(sites, at_an_arrow)
    room = Room()
    room.take(pd.concat([named, sites[at_an_arrow]])[["x", "y"]].to_numpy(), (5, 5))
    starts, ends = map(frame.pixels, flows.ends(drawn))
    largest = float(flows.sites[["before", "after"]].max().max())
    marks = [
        *layers.circles(sites.head(_SITES), flows.trouble, largest, room),
        *layers.arrows(drawn, starts, ends, flows.what, room),
        *layers.scale_bar(frame, room),
        *hospital_labels(named.assign(name=short_names(named["Hospital"], _LABEL_LETTERS)), room),
    ]
    towns = town_labels(geography.towns(frame), room) if flows.real else []
    chart = alt.LayerChart(layer=[*layers.backdrop(frame, flows.real), *towns, *marks])
    key += f", on the {_ROUTES} busiest of {len(here):,} routes." if len(here) > _ROUTES else "."
    return finished(title, f"{key}{most_pressed(_SITES, len(sites))}{remarks}", chart, HEIGHT)


def _to_name(sites: pd.DataFrame, at_an_arrow: pd.Series) -> pd.DataFrame:
    """The most pressed hospitals, and then those that send or receive the most."""
    pressed = sites[sites["before"] > 0].head(_LABELS // 2)
    busiest = sites[at_an_arrow].sort_values("moved", ascending=False, kind="stable")
    rest = sites if len(sites) <= _LABELS or busiest.empty else sites[sites["before"] > 0]
    return pd.concat([pressed, busiest, rest]).drop_duplicates("Hospital").head(_LABELS)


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
