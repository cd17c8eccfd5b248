"""Turns the what-if settings, with their names and dates, into changes to the days ahead."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.config.settings.planning import BedChange, Change, DemandChange, WhatIf
from surgeflow.config.text import some_names
from surgeflow.config.validation import suggestion
from surgeflow.models.care import EVERYBODY
from surgeflow.models.forecast.census import LOOKAHEAD_DAYS
from surgeflow.models.problem import Problem
from surgeflow.models.what_if import Changes
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import WARD
from surgeflow.tasks.read.values.names import Roster


def chosen_hospitals(cleaned: Dataset, what_if: WhatIf) -> Dataset:
    """Routes stay whole, as one forbidden row changes what all of them mean."""
    if what_if.hospitals is None:
        return cleaned
    names = cleaned.hospitals["hospital"].to_numpy()
    kept = names[_named(what_if.hospitals, names, "what_if.hospitals")]
    tables = {
        name: table[table["hospital"].isin(kept)].reset_index(drop=True)
        for name, table in vars(cleaned).items()
        if isinstance(table, pd.DataFrame) and "hospital" in table
    }
    return replace(cleaned, **tables)  # type: ignore[arg-type]


def stated_changes(problem: Problem, hospitals: np.ndarray, planned: pd.DatetimeIndex) -> tuple[Changes, list[str]]:
    """The changes, with a note on each that cannot take its whole effect. They reach as far as the orders look."""
    what_if, bed_types = problem.settings.what_if, problem.care.bed_types
    dates = pd.date_range(planned[0], periods=max(len(planned), LOOKAHEAD_DAYS))
    demand, beds = np.ones((len(hospitals), len(dates))), np.zeros((len(bed_types), len(hospitals), len(dates)))
    for rise in what_if.demand:
        demand[_named(rise.hospitals, hospitals, "what_if.demand")] *= _factors(rise, dates, planned)
    for change in what_if.beds:
        place = _bed_type(change, bed_types), _named(change.hospitals, hospitals, "what_if.beds")
        beds[place] += change.add * _holds(change, dates)

    span = f"{planned[0].date()} to {planned[-1].date()}"
    notes = [
        f"A change in what_if.{name} lies outside the planned days, {span}, so it has no effect on them."
        for name, changes in (("demand", what_if.demand), ("beds", what_if.beds))
        if not all(_holds(change, planned).any() for change in changes)
    ]
    if (emptied := (problem.capacity + beds[:, :, : problem.days] < 0).any(axis=(0, 2))).any():
        notes.append(
            f"what_if.beds takes more beds than they have, so none are left at {some_names(hospitals[emptied])}."
        )
    return Changes(demand, what_if.stay or 1.0, beds), notes


def _named(names: Sequence[str] | None, hospitals: np.ndarray, key: str) -> np.ndarray:
    if names is None:
        return np.ones(len(hospitals), dtype=bool)
    roster = Roster(hospitals, ())
    found = {name: roster.find(name) for name in names}
    if unknown := [name for name, hospital in found.items() if hospital is None]:
        raise InputError(
            *(
                f"{key}: {name!r} is not among the planned hospitals.{suggestion(name, hospitals)}"
                for name in unknown[:10]
            )
        )
    return pd.Index(hospitals).isin(list(found.values()))


def _holds(change: Change, dates: pd.DatetimeIndex) -> np.ndarray:
    return np.array([(change.start or day) <= day <= (change.end or day) for day in dates.date])


def _factors(rise: DemandChange, dates: pd.DatetimeIndex, planned: pd.DatetimeIndex) -> np.ndarray:
    if rise.shape == "step":
        return np.where(_holds(rise, dates), rise.times, 1.0)
    first, last = rise.start or planned[0].date(), rise.end or planned[-1].date()
    days, day = (last - first).days + 1, (dates[0].date() - first).days + np.arange(1, len(dates) + 1)
    if days < 1:
        return np.ones(len(dates))
    # A raised cosine that is zero just outside the dates. With two middle days, both reach the factor.
    height = (np.sin(np.pi * day / (days + 1)) / np.sin(np.pi * ((days + 1) // 2) / (days + 1))) ** 2
    return 1 + (rise.times - 1) * height * ((day >= 1) & (day <= days))


def _bed_type(change: BedChange, bed_types: tuple[str, ...]) -> int:
    """Without care paths all beds are of one kind, so that one option can serve every scenario."""
    name = (change.bed_type or WARD).lower()
    if bed_types == (EVERYBODY,) or (change.bed_type is None and len(bed_types) == 1):
        return 0
    if name not in bed_types:
        raise InputError(f"what_if.beds: there are no {name!r} beds. Set bed_type to one of {', '.join(bed_types)}.")
    return bed_types.index(name)


def stay_note(settings: Settings, case: Case) -> list[str]:
    """For a run that departs from the case's own stay, most likely to ask what shorter stays would do."""
    if settings.admissions.source != "estimate":
        return []
    # A case's settings need not be valid until its scenario completes them.
    with suppress(InputError):
        if settings.stay == resolve_settings(case).stay:
            return []
    return [
        "stay.* says how long stays have been, so admissions are estimated again to give the same census. "
        "To see what shorter or longer stays would do, set what_if.stay."
    ]
