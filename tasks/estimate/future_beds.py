"""Beds that the census table gives for days to come. They are facts, so the orders use them too."""

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.census import LOOKAHEAD_DAYS
from surgeflow.models.what_if import Changes
from surgeflow.tasks.estimate.census_arrays import CensusArrays


def announced_changes(
    table: pd.DataFrame, reports: CensusArrays, care: CarePaths, settings: Settings
) -> tuple[Changes, list[str]]:
    """Each row's beds hold from its date until the hospital's next row."""
    dates = pd.date_range(reports.dates[-1], periods=max(settings.forecast.days, LOOKAHEAD_DAYS) + 1)
    today = reports.last(1)
    shape = len(reports.hospitals), len(dates) - 1
    unchanged = Changes(np.ones(shape), 1.0, np.zeros((len(care.bed_types), *shape)))
    if (rule := settings.capacity.rule) != "daily":
        return unchanged, [f'The beds given for days to come are not used, as capacity.rule is "{rule}", not "daily".']

    columns = {}
    for name in (name for name in today.columns if name == "beds" or name.endswith("_beds")):
        given = today.spread(table, name, dates[1:])
        given = (given * settings.capacity.share).round() if settings.capacity.share < 1 else given
        columns[name] = pd.DataFrame(np.hstack([today.columns[name], given])).ffill(axis=1).to_numpy()
    beds = CensusArrays(reports.hospitals, dates, columns).by_bed_type(care, "beds")
    added = beds[:, :, 1:] - beds[:, :, :1]
    changing = added.any(axis=0)
    names = [
        f"{reports.hospitals[row]} (from {dates[1 + changing[row].argmax()].date()})"
        for row in np.flatnonzero(changing.any(axis=1))
    ]
    notes = [f"Beds change on the days to come, as the census table gives them: {some_names(names)}."] * bool(names)
    return Changes(unchanged.demand, 1.0, added), notes
