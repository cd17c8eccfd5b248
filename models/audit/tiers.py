"""The audit's checks on a schedule of surge tiers, and its price, worked out spell by spell."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from surgeflow.models.audit.routes import Verdicts
from surgeflow.models.problem import Problem
from surgeflow.models.tiers import Tiers


def malformed_schedule(problem: Problem, opened: np.ndarray | None) -> Verdicts:
    if opened is not None:
        fits = problem.tiers is not None and opened.shape == (len(problem.tiers), problem.days)
        yield "the surge plan does not say yes or no for each tier and day", not (fits and opened.dtype == bool)


def schedule_verdicts(tiers: Tiers | None, opened: np.ndarray | None) -> Verdicts:
    if tiers is None or opened is None:
        return
    yield "a tier under notice is not open", tiers.committed & ~opened
    last_tier_of: dict[tuple[int, int], int] = {}
    for tier, place in enumerate(zip(tiers.hospital.tolist(), tiers.bed_type.tolist(), strict=True)):
        if place in last_tier_of:
            yield "a tier is open while the one before it is closed", opened[tier] & ~opened[last_tier_of[place]]
        last_tier_of[place] = tier
    for tier, first_day, length in _new_spells(tiers, opened):
        too_soon = first_day + 1 < tiers.lead_days[tier]
        yield "a tier opens before its lead time has passed", too_soon and not tiers.committed[tier, first_day]
        closes = first_day + length < opened.shape[1]
        yield "a tier closes before its min_days", closes and length < tiers.min_days[tier]


def schedule_cost(tiers: Tiers | None, opened: np.ndarray | None) -> float:
    if tiers is None or opened is None:
        return 0
    openings = sum(tiers.opening_cost[tier] for tier, _, _ in _new_spells(tiers, opened))
    return float(openings + (tiers.daily_cost * tiers.beds)[np.nonzero(opened)[0]].sum())


def _new_spells(tiers: Tiers, opened: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """The tier, first day and length of each run of open days, but one that carries on from before the plan."""
    for tier, days in enumerate(opened.tolist()):
        first_day = 0
        for is_open, run in groupby(days):
            length = len(list(run))
            if is_open and not (first_day == 0 and tiers.was_open[tier]):
                yield tier, first_day, length
            first_day += length
