"""Convex piecewise-linear costs, with the conjugate and the proximal step that the gradient method needs of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

# Each is a threshold and a slope.
Hinges = Sequence[tuple[ArrayLike, ArrayLike]]


class HingeSum:
    """f(z) = sum(slope * max(z - threshold, 0)) over some hinges, for each element of a flat array z.

    With `slope_below`, f also has that slope, at most 0, below the lowest threshold.
    """

    def __init__(self, shape: tuple[int, ...], hinges: Hinges, slope_below: float = 0) -> None:
        flat = np.array([[np.broadcast_to(part, shape).ravel() for part in hinge] for hinge in hinges], dtype=float)
        lowest_first = np.argsort(flat[:, :1], axis=0)
        self.thresholds, slopes = np.take_along_axis(flat, lowest_first, axis=0).swapaxes(0, 1)
        # Each hinge takes the price from `lowest` to `highest`. All but the first count from the price reached so far.
        self.highest, self.lowest = slopes, np.zeros(slopes.shape)
        self.lowest[0] = slope_below
        self.reached = np.cumsum(slopes, axis=0) - slopes
        in_single_precision = np.array([self.thresholds, self.lowest, self.highest, self.reached], dtype=np.float32)
        self.by_hinge = in_single_precision.swapaxes(0, 1)

    def value(self, effects: np.ndarray) -> float:
        excess = effects - self.thresholds
        return float(np.maximum(self.lowest * excess, self.highest * excess).sum())

    def conjugate(self, prices: np.ndarray) -> float:
        """f*(y) = the largest y z - f(z). The price fills the hinges from the lowest, each up to its slope."""
        return float((self.thresholds * np.clip(prices - self.reached, self.lowest, self.highest)).sum())

    def within_range(self, prices: np.ndarray) -> np.ndarray:
        """Single precision can leave a price a hair outside the slopes of f, where it would prove nothing."""
        return np.clip(prices, self.lowest[0], self.highest.sum(axis=0))


class PriceStep:
    """The proximal step on a run of costs: the y that maximises y * effect - f*(y) - (y - prices)^2 / (2 size).

    Only the elements that are `kept` take part. Those with several hinges must all be.
    """

    def __init__(self, costs: Sequence[HingeSum], kept: np.ndarray) -> None:
        self.first_hinge = np.concatenate([cost.by_hinge[0, :3] for cost in costs], axis=1).compress(kept, axis=1)
        self.later_hinges: list[tuple[slice, np.ndarray]] = []
        first = 0
        for cost in costs:
            start, size = np.count_nonzero(kept[:first]), cost.thresholds.shape[1]
            self.later_hinges += [(slice(start, start + size), hinge) for hinge in cost.by_hinge[1:]]
            first += size

    def take(self, prices: np.ndarray, effects: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
        threshold, lowest, highest = self.first_hinge
        np.subtract(effects, threshold, out=out)
        out *= sizes
        out += prices
        np.minimum(np.maximum(out, lowest, out=out), highest, out=out)
        for rows, (threshold, lowest, highest, reached) in self.later_hinges:
            part = effects[rows] - threshold
            part *= sizes[rows]
            part += prices[rows]
            part -= reached
            out[rows] += np.minimum(np.maximum(part, lowest, out=part), highest, out=part)
