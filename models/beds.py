"""How many beds count on a day. Cleaning, the plans and the desk all ask here.

A hospital's usual beds come from its reports, through `capacity.rule` and `capacity.share`. Its surge beds come from
its tiers, and count only on the days when one is open, or due to be under a notice that has been given. A closure or
a doubt changes neither: it only stops the hospital from receiving, as `limits.py` states.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from surgeflow.config.settings.cleaning import Capacity

WARD = "ward"
# The capacity rules under which one more report does not set a hospital's beds.
FIXED_RULES = ("median", "definitive")


@dataclass(frozen=True)
class Beds:
    usual: np.ndarray
    surge: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.usual + self.surge


def open_share(reported: np.ndarray, capacity: Capacity) -> np.ndarray:
    """The whole beds that are open to these patients."""
    return (reported * capacity.share).round() if capacity.share < 1 else reported


def without_surge_beds(reported: np.ndarray, surge: np.ndarray) -> np.ndarray:
    """For hospitals that report the beds of open tiers among their own."""
    return np.maximum(reported - surge, 0)


def usual_after_report(usual: np.ndarray, reported: np.ndarray, capacity: Capacity) -> np.ndarray:
    """The usual beds once a newer report has come, which is NaN where none has."""
    if capacity.rule in FIXED_RULES:
        return usual
    newer = open_share(reported, capacity)
    return np.fmax(usual, newer) if capacity.rule == "highest" else np.where(np.isnan(newer), usual, newer)


def open_tiers(open_from: np.ndarray, notices: Iterable[tuple[int, float, float]], days: np.ndarray) -> np.ndarray:
    """Tiers by days: whether each counts. Days are numbers, and `open_from` is inf for a tier that is closed.

    A notice is a tier, the day on which it was given, and the tier's `open_from` from then on. They come in order.
    """
    is_open = days >= open_from[:, None]
    for tier, given, first_day in notices:
        is_open[tier] = np.where(days >= given, days >= first_day, is_open[tier])
    return is_open


def bed_type_numbers(listed: Iterable[str], bed_types: Sequence[str]) -> np.ndarray:
    """A tier of no stated type adds ward beds. Without care paths, all beds are of the one type."""
    ward = bed_types.index(WARD) if WARD in bed_types else 0
    return np.array([bed_types.index(name) if name in bed_types else ward for name in listed], dtype=int)


def surge_beds(
    bed_type: np.ndarray, hospital: np.ndarray, beds: np.ndarray, is_open: np.ndarray, places: tuple[int, ...]
) -> np.ndarray:
    """Adds up the open tiers, as bed types by hospitals by days."""
    added = np.zeros((*places, is_open.shape[1]))
    np.add.at(added, (bed_type, hospital), beds[:, None] * is_open)
    return added
