"""What every cleaning rule gives back: the hospital-days that it is concerned about, and what follows for them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from surgeflow.tasks.clean.grid import Grid


class Effect(Enum):
    NONE = auto()
    DOUBT = auto()  # Its free beds may not be real, so it receives nobody.
    DISTRUST = auto()  # Nor may its census be, so with hindsight it sends only the overflow that it reports.


@dataclass(frozen=True)
class Fault:
    """A kind of concern, as a check words it: the `lead`, each hospital with its detail, and the `advice`."""

    check: str
    lead: str
    advice: str = ""


@dataclass(frozen=True)
class Concern:
    """It covers the days from `start` to before `stop`, of one hospital or of the whole file.

    It gives a warning if it has a `fault` and a `detail`.
    """

    hospital: int | None
    start: int
    stop: int
    effect: Effect = Effect.NONE
    fault: Fault | None = None
    detail: str = ""


def days_with(effects: set[Effect], concerns: Iterable[Concern], grid: Grid) -> np.ndarray:
    """Marks the hospital-days with one of these effects, but for those on which a confirmed report stands."""
    marked = np.zeros(grid.shape, dtype=bool)
    for concern in concerns:
        if concern.effect in effects:
            marked[concern.hospital, concern.start : concern.stop] = True
    return marked & ~grid.confirmed
