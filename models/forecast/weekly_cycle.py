"""The rhythm of the week, which hospitals share: fewer admissions and fewer discharges at weekends."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WEEK = 7
# Two weeks give each weekday one reading and one to spare, which is the least that can tell a cycle from chance.
FEWEST_DAYS = 2 * WEEK
# The weekdays must differ by this many times their chance variance before any of the difference is believed.
EVIDENCE_NEEDED = 1.5


def weekly_cycle(counts: np.ndarray, scale: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """How far each of the next seven days lies above its week's mean, as a share of `scale`.

    The arguments are hospitals by past days. Each day is compared with the week around it, over the hospitals that
    reported. Each weekday's mean is then shrunk towards zero by how much it varies from week to week.
    """
    days, middle = counts.shape[1], slice(WEEK // 2, -(WEEK // 2))
    if days < FEWEST_DAYS:
        return np.zeros(WEEK)
    week_mean, week_scale = (sliding_window_view(values, WEEK, axis=1).mean(axis=2) for values in (counts, scale))
    seen = reported[:, middle]
    excess = ((counts[:, middle] - week_mean) * seen).sum(axis=0) / ((week_scale * seen).sum(axis=0) + 1)
    weekday = weekdays_before(days)[middle]
    readings = np.bincount(weekday)
    means = np.bincount(weekday, excess) / readings
    spare = len(excess) - WEEK
    # Few spare readings can agree by luck, so their variance is raised.
    chance = ((excess - means[weekday]) ** 2).sum() / spare * (1 + 2 / spare) / readings
    means -= means.mean()
    signal = max((means**2).sum() / (WEEK - 1) - EVIDENCE_NEEDED * chance.mean(), 0)
    return means * signal / (signal + chance + 1e-12)


def weekdays_before(days: int) -> np.ndarray:
    """The place in the cycle of each of the past days, oldest first."""
    return np.arange(-days, 0) % WEEK


def weekdays_ahead(days: int) -> np.ndarray:
    return np.arange(days) % WEEK
