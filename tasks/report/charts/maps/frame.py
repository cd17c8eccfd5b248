"""Which part of the world a map shows, and where a position falls on it."""

from dataclasses import dataclass
from typing import Any, Self

import altair as alt
import numpy as np
import pandas as pd

from surgeflow.tasks.report.charts.drawing import WIDTH, plot

HEIGHT = 460
SIZE = np.array([WIDTH, HEIGHT])
KM_PER_DEGREE = 111.2

_MARGIN = 50  # Pixels, which leave room for a name beside the outermost hospital.
_FINEST_KM_PER_PIXEL = 0.06  # Any closer, and the coast's straight edges show.
_CORE_SHARE = 0.9
_BEYOND_CORE = 1.6
_SHORT_PIXELS = 22  # An arrow any shorter is all head.
# A knot reaches this many typical short routes from its middle, and at most this far on the main map.
_KNOT_IN_ROUTES, _KNOT_PIXELS = 3, 55
_CLOSE_UPS = 2
_CLOSE_UP_SHARE = 0.1  # Of all that is moved: less than this on unreadable routes earns no close-up.


@dataclass(frozen=True)
class Frame:
    """A centre and a scale, the same both ways. Positions are rows of longitude and latitude."""

    longitude: float
    latitude: float
    km_per_pixel: float

    @classmethod
    def around(cls, positions: np.ndarray) -> Self:
        positions = _unwrapped(positions)
        low, high = positions.min(axis=0), positions.max(axis=0)
        longitude, latitude = (low + high) / 2
        km = (high - low) * _km_per_degree(latitude)
        return cls((longitude + 180) % 360 - 180, latitude, max(*(km / (SIZE - 2 * _MARGIN)), _FINEST_KM_PER_PIXEL))

    @property
    def degrees_per_pixel(self) -> np.ndarray:
        return self.km_per_pixel / _km_per_degree(self.latitude)

    def pixels(self, positions: np.ndarray, wrap: bool = True) -> np.ndarray:
        """From the top left. With `wrap`, a longitude is taken the short way round the world."""
        away = positions - [self.longitude, self.latitude]
        if wrap:
            away[:, 0] = (away[:, 0] + 180) % 360 - 180
        return away / self.degrees_per_pixel * [1, -1] + SIZE / 2

    def shows(self, positions: np.ndarray) -> np.ndarray:
        pixels = self.pixels(positions)
        return np.logical_and.reduce((pixels >= 0) & (pixels <= SIZE), axis=1)


def on_map(rows: pd.DataFrame) -> alt.Chart:
    """A chart of rows whose `x` and `y` are pixels."""
    return plot(rows).encode(**placed("x", "y"))


def placed(x: str, y: str) -> dict[str, Any]:
    return {
        "x": alt.X(f"{x}:Q", axis=None, scale={"domain": [0, WIDTH], "nice": False}),
        "y": alt.Y(f"{y}:Q", axis=None, scale={"domain": [HEIGHT, 0], "nice": False}),
    }


def main_frame(positions: np.ndarray, weights: np.ndarray) -> Frame:
    """Holds the positions, but for a light few so far off, such as on an island, that they would shrink the rest."""
    positions = _unwrapped(positions)
    middle = np.median(positions, axis=0)
    km = np.hypot(*((positions - middle) * _km_per_degree(middle[1])).T)
    core = np.quantile(km, _CORE_SHARE, weights=weights, method="inverted_cdf")
    return Frame.around(positions[km <= max(_BEYOND_CORE * core, _FINEST_KM_PER_PIXEL * HEIGHT)])


def close_ups(main: Frame, starts: np.ndarray, ends: np.ndarray, amounts: np.ndarray) -> list[Frame]:
    """Frames around the busiest knots of routes that are too short to read on the main map."""
    start, end = main.pixels(starts), main.pixels(ends)
    lengths, middle = np.hypot(*(end - start).T), (start + end) / 2
    waiting = (lengths < _SHORT_PIXELS) & main.shows(starts)
    if not waiting.any():
        return []
    reach = min(_KNOT_IN_ROUTES * np.median(lengths[waiting]), _KNOT_PIXELS)
    near = np.abs(middle[:, None] - middle).max(axis=2) <= reach
    frames: list[Frame] = []
    while len(frames) < _CLOSE_UPS and amounts[waiting].sum() >= _CLOSE_UP_SHARE * amounts.sum():
        knot = near[np.argmax((near @ (amounts * waiting)) * waiting)] & waiting
        frame = main_frame(np.vstack([starts[knot], ends[knot]]), np.tile(amounts[knot], 2))
        waiting &= ~knot
        if 2 * frame.km_per_pixel < main.km_per_pixel:
            frames.append(frame)
            waiting &= ~frame.shows(starts)
    return frames


def _km_per_degree(latitude: float) -> np.ndarray:
    return KM_PER_DEGREE * np.array([max(np.cos(np.radians(latitude)), 0.01), 1])


def _unwrapped(positions: np.ndarray) -> np.ndarray:
    """Longitudes that run on across the date line."""
    middle = np.quantile(positions[:, 0], 0.5, method="lower")
    return np.column_stack([(positions[:, 0] - middle + 180) % 360 - 180 + middle, positions[:, 1]])
