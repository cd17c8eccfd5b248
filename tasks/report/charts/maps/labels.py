"""Finds room for names on a map, so that none covers another name or a hospital."""

import copy
from collections.abc import Iterator

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import GREY, INK, short_names
from surgeflow.tasks.report.charts.maps.frame import SIZE, on_map, placed

_FONT, _LINE_HEIGHT = 10, 13
# On a wide map and on a narrow one: how much larger than `_FONT` a name is beside the map, and its most letters.
_LAYOUTS = ((1.15, 38), (1.65, 24))
_TOWNS, _TOWNS_TRIED = 12, 150
_TOWN_SPACING = 55  # Pixels.
_GAPS = (8, 14, 22, 36, 56, 80)  # Pixels from a hospital to its name, nearest first.
_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, -1), (0, 1), (0.7, -0.7), (-0.7, -0.7), (0.7, 0.7), (-0.7, 0.7)])


class Room:
    """The boxes that are taken, each as its centre and half its size."""

    def __init__(self) -> None:
        self._centres, self._halves = np.empty((0, 2)), np.empty((0, 2))

    def take(self, centres: np.ndarray, half: np.ndarray | tuple[float, float]) -> None:
        self._centres = np.vstack([self._centres, centres])
        self._halves = np.vstack([self._halves, np.broadcast_to(half, centres.shape)])

    def take_first_free(self, centres: np.ndarray, half: np.ndarray) -> np.ndarray | None:
        clashes = (np.abs(centres[:, None] - self._centres) < half + self._halves).all(axis=2).any(axis=1)
        free = centres[~clashes & ((centres >= half) & (centres <= SIZE - half)).all(axis=1)]
        self.take(free[:1], half)
        return free[0] if len(free) else None


def labels(sites: pd.DataFrame, towns: pd.DataFrame | None, room: Room) -> list[alt.Chart]:
    """`sites` has `Hospital, x, y` and `towns` has `name, x, y`, the most important first.

    On a phone the map shrinks and its letters do not, so the names are placed a second time for that.
    """
    hospitals: list[list] = []
    places: list[list] = []
    for narrow, (zoom, letters) in enumerate(_LAYOUTS):
        own = copy.copy(room)
        named = sites.assign(name=short_names(sites["Hospital"], letters))
        hospitals += [[narrow, *label] for label in _hospitals(named, own, zoom)]
        if towns is not None:
            places += [[narrow, *label] for label in _towns(towns, own, zoom)]
    marks = _text(_shown(places), color=GREY, fontSize=_FONT, fontStyle="italic") if places else []
    if hospitals:
        base = _shown(hospitals, "edge_x", "edge_y", "x2", "y2")
        leaders = base.mark_rule(color=INK, strokeWidth=0.6).encode(**placed("edge_x", "edge_y"), x2="x2:Q", y2="y2:Q")
        marks += [leaders, *_text(base, color=INK, fontSize={"expr": f"narrow ? {_FONT} : {_FONT + 1}"})]
    return marks


def _hospitals(sites: pd.DataFrame, room: Room, zoom: float) -> Iterator[list]:
    """A name that finds no room is left to the tooltip."""
    for name, site in zip(sites["name"], sites[["x", "y"]].to_numpy(), strict=True):
        half = _half_size(name) * zoom
        centres = np.vstack([site + _DIRECTIONS * gap + np.sign(_DIRECTIONS) * half for gap in _GAPS])
        if (centre := room.take_first_free(centres, half)) is not None:
            yield [name, *centre, *np.clip(site, centre - half, centre + half), *site]


def _towns(towns: pd.DataFrame, room: Room, zoom: float) -> list[list]:
    """Each name stands on its town or just beside it."""
    found: list[list] = []
    larger: list[np.ndarray] = []  # A city with no room for its name still keeps its suburbs off the map.
    for name, town in zip(towns["name"][:_TOWNS_TRIED], towns[["x", "y"]].to_numpy(), strict=False):
        if len(found) == _TOWNS or any(np.hypot(*(town - other)) < _TOWN_SPACING * zoom for other in larger):
            continue
        larger.append(town)
        half = _half_size(name) * zoom
        centres = town + np.vstack([(0, 0), _DIRECTIONS * 6 + np.sign(_DIRECTIONS) * half])
        if (centre := room.take_first_free(centres, half)) is not None:
            found.append([name, *centre])
    return found


def _half_size(text: str) -> np.ndarray:
    """An estimate for Helvetica, as the text is drawn later and elsewhere."""
    ems = sum(0.3 if letter in " .,:;'iljtfI()" else 0.72 if letter.isupper() else 0.57 for letter in text)
    return np.array([ems * _FONT + 4, _LINE_HEIGHT]) / 2


def _shown(rows: list[list], *more: str) -> alt.Chart:
    table = pd.DataFrame(rows, columns=["narrow", "name", "x", "y", *more]).round(1)
    return on_map(table).transform_filter("datum.narrow == narrow")


def _text(base: alt.Chart, **style: object) -> list[alt.Chart]:
    """A white outline beneath keeps the letters readable over lines."""
    outline = {"stroke": "white", "strokeWidth": 3, "strokeJoin": "round", "opacity": 0.8}
    return [base.encode(text="name:N").properties(mark={"type": "text", **style, **extra}) for extra in (outline, {})]
