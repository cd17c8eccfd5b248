"""A map of where the transfers happen, with close-ups where they are too short to read on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import finished
from surgeflow.tasks.report.charts.maps import geography, layers
from surgeflow.tasks.report.charts.maps.frame import HEIGHT, Frame, close_ups, main_frame
from surgeflow.tasks.report.charts.maps.labels import Room, labels
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Chart
from surgeflow.tasks.report.words.loads import SIDES, daily_loads, most_pressed

ROUTES = 40
_FRAMED_ROUTES = 500
_SITES = 1000
_LABELS = 12
_POSITION = ["longitude", "latitude"]


@dataclass(frozen=True)
class Flows:
    """`what` is moved to relieve `trouble`. `sites` and `routes` hold only located hospitals, the most important first.

    `daily` has every hospital's trouble, as `before` and `after`, and its `load_before` and `load_after`.
    """

    what: str
    trouble: str
    daily: pd.DataFrame
    sites: pd.DataFrame
    routes: pd.DataFrame
    real: bool

    @classmethod
    def of(cls, view: RunView, routes: pd.DataFrame) -> Self | None:
        """`routes` has `what, From, To, amount`. Nothing, if there is too little to map."""
        located = view.table("hospitals").set_index("hospital")[_POSITION].dropna()
        if len(located) < 2:
            return None
        what, trouble, daily = _trouble(view)
        routes = routes[routes["From"].isin(located.index) & routes["To"].isin(located.index)]
        routes = routes[(routes["what"] == what) & (routes["amount"] > 0)]
        routes = routes.sort_values("amount", ascending=False, kind="stable")
        moved = routes.melt("amount", ["From", "To"]).groupby("value")["amount"].sum()
        sites = located.join(daily.groupby("hospital")[list(SIDES)].sum()).assign(moved=moved).fillna(0)
        sites = sites.rename_axis("Hospital").sort_values(["before", "moved"], ascending=False, kind="stable")
        return cls(what, trouble, daily, sites, routes, real=not view.simulated)

    @cached_property
    def busiest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The starts, ends and amounts of the routes that the maps are framed on."""
        routes = self.routes.head(_FRAMED_ROUTES)
        return *self.ends(routes), routes["amount"].to_numpy()

    @cached_property
    def frame(self) -> Frame:
        if self.routes.empty:
            return main_frame(self.sites[_POSITION].to_numpy(), np.ones(len(self.sites)))
        starts, ends, amounts = self.busiest
        return main_frame(np.vstack([starts, ends]), np.tile(amounts, 2))

    def ends(self, routes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return self.sites.loc[routes["From"], _POSITION].to_numpy(), self.sites.loc[routes["To"], _POSITION].to_numpy()

    def sites_in(self, frame: Frame) -> pd.DataFrame:
        """With `Hospital`, and `x` and `y` in pixels."""
        in_view = self.sites[frame.shows(self.sites[_POSITION].to_numpy())]
        x, y = frame.pixels(in_view[_POSITION].to_numpy()).round(1).T
        return in_view.assign(x=x, y=y).reset_index()


def maps(flows: Flows) -> Iterator[Chart]:
    what, trouble, sites, routes, frame = flows.what, flows.trouble, flows.sites, flows.routes, flows.frame
    key = f"Circles show {trouble} by area: pale without the plan, dark with it. Arrows show {what} moved"
    remarks = ""
    shown = sites.index[frame.shows(sites[_POSITION].to_numpy())]
    if beyond := len(sites) - len(shown):
        remarks += f" Hospitals beyond the map's edge: {beyond:,}."
    if off_map := len(routes) - (routes["From"].isin(shown) | routes["To"].isin(shown)).sum():
        remarks += f" Routes beyond it: {off_map:,}."
    if missing := flows.daily["hospital"].nunique() - len(sites):
        remarks += f" Hospitals left out for want of coordinates: {missing:,}."
    remarks += " North is up. " + (geography.CREDIT if flows.real else "The places are simulated.")
    yield _map(flows, frame, f"Map of {trouble} and flows", key, remarks)
    for number, close in enumerate(close_ups(frame, *flows.busiest), start=1):
        town = geography.central_town(close) if flows.real else None
        title = f"Close-up {number}" + (f": around {town}" if town else "")
        yield _map(flows, close, title, f"Arrows show {what} moved", " The circles mean what they do on the main map.")


def _map(flows: Flows, frame: Frame, title: str, key: str, remarks: str) -> Chart:
    sites = flows.sites_in(frame)
    here = flows.routes[flows.routes["From"].isin(sites["Hospital"]) | flows.routes["To"].isin(sites["Hospital"])]
    drawn = here.head(ROUTES)
    room = Room()
    starts, ends = map(frame.pixels, flows.ends(drawn))
    largest = float(flows.sites[["before", "after"]].max().max())
    marks = [
        *layers.backdrop(frame, flows.real),
        *layers.circles(sites.head(_SITES), flows.trouble, largest, room),
        *layers.arrows(drawn, starts, ends, flows.what, room),
        *layers.scale_bar(frame, room),
        *names(flows, frame, sites, drawn, room),
    ]
    key += f", on the {ROUTES} busiest of {len(here):,} routes." if len(here) > ROUTES else "."
    caption = f"{key}{most_pressed(_SITES, len(sites))}{remarks}"
    return as_map(finished(title, caption, alt.LayerChart(layer=marks), HEIGHT))


def as_map(chart: Chart) -> Chart:
    """A map keeps its shape when it is fitted to a page."""
    return replace(chart, spec=chart.spec | {"usermeta": {"map": True}})


def names(flows: Flows, frame: Frame, sites: pd.DataFrame, routes: pd.DataFrame, room: Room) -> list[alt.Chart]:
    at_an_arrow = sites["Hospital"].isin([*routes["From"], *routes["To"]])
    named = _to_name(sites, at_an_arrow)
    room.take(pd.concat([named, sites[at_an_arrow]])[["x", "y"]].to_numpy(), (5, 5))
    return labels(named, geography.towns(frame) if flows.real else None, room)


def _to_name(sites: pd.DataFrame, at_an_arrow: pd.Series) -> pd.DataFrame:
    """The most pressed hospitals, and then those that send or receive the most."""
    pressed = sites[sites["before"] > 0].head(_LABELS // 2)
    busiest = sites[at_an_arrow].sort_values("moved", ascending=False, kind="stable")
    rest = sites if len(sites) <= _LABELS or busiest.empty else sites[sites["before"] > 0]
    return pd.concat([pressed, busiest, rest]).drop_duplicates("Hospital").head(_LABELS)


def _trouble(view: RunView) -> tuple[str, str, pd.DataFrame]:
    """What the plan moves, what that is to relieve, and `Flows.daily`. A hospital's load is its fullest bed type's."""
    if view.settings.move_patients or not (view.settings.nurses.enabled or view.settings.supplies.enabled):
        what, trouble, rows = "patients", "overflow", daily_loads(view)
    else:
        what, trouble = "nurses" if view.settings.nurses.enabled else "supplies", "shortage"
        rows = view.table("resources").query("resource == @what")
        rows = rows.assign(**{f"load_{side}": rows[f"demand_{side}"] / rows[f"supply_{side}"] for side in SIDES})
    totals = {side: (f"{trouble}_{side}", "sum") for side in SIDES}
    peaks = {f"load_{side}": (f"load_{side}", "max") for side in SIDES}
    return what, trouble, rows.groupby(["hospital", "date"], as_index=False).agg(**totals, **peaks)
