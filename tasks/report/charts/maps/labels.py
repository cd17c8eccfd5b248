"""Finds room for names on a map, so that none covers another name or a hospital."""

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import GREY, INK
from surgeflow.tasks.report.charts.maps.frame import SIZE, on_map

_HOSPITAL_FONT, _TOWN_FONT = 11, 10
_LINE_HEIGHT = 14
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


def hospital_labels(sites: pd.DataFrame, room: Room) -> list[alt.Chart]:
    """`sites` has `name, x, y`, the most important first. A name that finds no room is left to the tooltip."""
    placed = []
    for name, site in zip(sites["name"], sites[["x", "y"]].to_numpy(), strict=True):
        half = _half_size(name, _HOSPITAL_FONT)
        centres = np.vstack([site + _DIRECTIONS * gap + np.sign(_DIRECTIONS) * half for gap in _GAPS])
        if (centre := room.take_first_free(centres, half)) is not None:
            placed.append([name, *centre, *np.clip(site, centre - half, centre + half), *site])
    labels = pd.DataFrame(placed, columns=["name", "x", "y", "edge_x", "edge_y", "x2", "y2"]).round(1)
    if labels.empty:
        return []
    leaders = labels[["x2", "y2"]].assign(x=labels["edge_x"], y=labels["edge_y"])
    return [
        on_map(leaders).mark_rule(color=INK, strokeWidth=0.6).encode(x2="x2:Q", y2="y2:Q"),
        *_text(labels, color=INK, fontSize=_HOSPITAL_FONT),
    ]


def town_labels(towns: pd.DataFrame, room: Room) -> list[alt.Chart]:
    """`towns` has `name, x, y`, the largest first. Each name stands on its town or just beside it."""
    placed: list[list] = []
    larger: list[np.ndarray] = []  # A city with no room for its name still keeps its suburbs off the map.
    for name, town in zip(towns["name"][:_TOWNS_TRIED], towns[["x", "y"]].to_numpy(), strict=False):
        if len(placed) == _TOWNS or any(np.hypot(*(town - other)) < _TOWN_SPACING for other in larger):
            continue
        larger.append(town)
        half = _half_size(name, _TOWN_FONT)
        centres = town + np.vstack([(0, 0), _DIRECTIONS * 6 + np.sign(_DIRECTIONS) * half])
        if (centre := room.take_first_free(centres, half)) is not None:
            placed.append([name, *centre])
    labels = pd.DataFrame(placed, columns=["name", "x", "y"]).round(1)
    return _text(labels, color=GREY, fontSize=_TOWN_FONT, fontStyle="italic") if placed else []


def _half_size(text: str, font: int) -> np.ndarray:
    """An estimate for Helvetica, as the text is drawn later and elsewhere."""
    ems = sum(0.3 if letter in " .,:;'iljtfI()" else 0.72 if letter.isupper() else 0.57 for letter in text)
    return np.array([ems * font + 4, _LINE_HEIGHT]) / 2


def _text(labels: pd.DataFrame, **style: str | int) -> list[alt.Chart]:
    """A white outline beneath keeps the letters readable over lines."""
    base = on_map(labels[["name", "x", "y"]]).encode(text="name:N")
    outline = {"stroke": "white", "strokeWidth": 3, "strokeJoin": "round", "opacity": 0.8}
    return [base.properties(mark={"type": "text", **style, **extra}) for extra in (outline, {})]
