"""Samples the days ahead, for each hospital's chance of going over its beds and the range of the overflow."""

from dataclasses import dataclass

import numpy as np

from surgeflow.models.forecast.uncertainty import Errors, Uncertainty

# The ends of every range that is given, as shares of the outcomes below them.
LOW, HIGH = 0.1, 0.9
# A hospital's errors are larger on some paths than on others, by a factor whose logarithm has this deviation.
TAIL = 0.4
# Each also has a drift of its own, of this size beside the shared one.
OWN_DRIFT = 0.4
# Overflow holds itself back, as a full hospital discharges sooner and turns ambulances away. This part is left of any
# that is more than expected.
OVERSHOOT_KEPT = 0.65
# Where such errors reach HIGH, in standard deviations of a typical path.
REACH = 1.5
# Hospital-paths handled at once, which bounds the memory.
BATCH_SIZE = 200_000


@dataclass(frozen=True)
class Risk:
    """Without the plan, by bed type, hospital and day."""

    census_low: np.ndarray
    census_high: np.ndarray
    chance_over: np.ndarray
    chance_over_by: np.ndarray  # on that day or an earlier one
    expected_overflow: np.ndarray
    overflow: np.ndarray  # in all, without the plan and then with it, by sampled path


def sample_risk(
    uncertainty: Uncertainty, census: np.ndarray, beds: np.ndarray, relief: np.ndarray, paths: int, seed: int
) -> Risk:
    """`census` and `beds` are the outlook's, and `relief` is what the plan takes off the one or adds to the other.

    The paths depend on the seed alone, so two plans or two what-ifs meet the same luck.
    """
    errors, random = uncertainty.excess, np.random.default_rng(seed)
    mean = np.maximum(census + errors.shift, 0) - beds
    over, over_by, expected = np.zeros((3, *census.shape))
    totals = np.zeros((2, paths))
    batch = max(BATCH_SIZE // errors.daily.size // 2, 1) * 2
    for first in range(0, paths, batch):
        count = min(batch, paths - first)
        shape = (count, *errors.daily.shape)
        together, size = _paired(random, (count, 1, 1)), errors.daily * np.exp(TAIL * _paired(random, shape))
        drift = together + OWN_DRIFT * _paired(random, shape)
        own, was_over = np.zeros(shape), np.zeros(shape, dtype=bool)
        for day in range(census.shape[2]):
            own = errors.fade * own + size * _paired(random, shape)
            excess = mean[:, :, day] + own + drift * errors.shared[:, :, day]
            excess = np.rint(excess - (1 - OVERSHOOT_KEPT) * np.maximum(excess - np.maximum(mean[:, :, day], 1), 0))
            was_over |= excess > 0
            before, after = np.maximum(excess, 0), np.maximum(excess - relief[:, :, day], 0)
            over[:, :, day] += (excess > 0).sum(axis=0)
            over_by[:, :, day] += was_over.sum(axis=0)
            expected[:, :, day] += before.sum(axis=0)
            totals[:, first : first + count] += before.sum(axis=(1, 2)), after.sum(axis=(1, 2))
    return Risk(*_range(uncertainty.census, census), over / paths, over_by / paths, expected / paths, totals)


def _paired(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Normal draws, of which every other mirrors the one before. That halves the cost, and steadies the means."""
    half = random.standard_normal(((shape[0] + 1) // 2, *shape[1:]))
    return np.stack([half, -half], axis=1).reshape(-1, *shape[1:])[: shape[0]]


def _range(errors: Errors, census: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """It always holds the outlook's own figure."""
    built_up = np.cumsum(errors.fade[:, :, None] ** (2 * np.arange(census.shape[2])), axis=2)
    reach = REACH * np.sqrt(errors.daily[:, :, None] ** 2 * built_up + (1 + OWN_DRIFT**2) * errors.shared**2)
    low, high = (census + errors.shift + side * reach for side in (-1, 1))
    return np.clip(low, 0, census), np.maximum(high, census)
