"""Turns reported beds into the beds that are open to these patients."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.models.beds import open_share
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.series import carried_forward
from surgeflow.tasks.dataset import Dataset

WARD_SHARE = 0.35
ICU_SHARE = 0.5


def apply_capacity_rule(grid: Grid, hospitals: pd.DataFrame, settings: Settings) -> list[str]:
    """Applies `capacity.rule` and `capacity.share` to `beds` and every `X_beds`. Gives a note that says so."""
    rule, share = settings.capacity.rule, settings.capacity.share
    if rule == "daily" and share == 1:
        return []
    if rule == "definitive":
        for column, listed in listed_beds(hospitals, grid.hospitals).items():
            if column in grid.values:
                grid.values[column] = np.repeat(listed[:, None], len(grid.dates), axis=1)
        return [
            f"Capacity is {WARD_SHARE:.0%} of the ward and {ICU_SHARE:.0%} of the ICU beds that Definitive Healthcare "
            "lists; capacity.share does not apply."
        ]
    for column in grid.with_parts("beds"):
        beds = grid.values[column]
        if rule != "daily":
            beds = np.repeat(_one_figure(beds, grid.dates, settings)[:, None], len(grid.dates), axis=1)
        grid.values[column] = open_share(beds, settings.capacity)
        if rule == "median":
            grid.values[column] = grid.values[column].round()
    counted = "the beds reported each day" if rule == "daily" else f"each hospital's {rule} reported beds"
    return [f"Capacity is {share * 100:g}% of {counted}."]


def open_beds(dataset: Dataset, settings: Settings) -> Dataset:
    """The capacity rule alone, on rows that are otherwise left as reported."""
    census = dataset.census
    grid = Grid.of(census, census["date"].min(), census["date"].max())
    notes = apply_capacity_rule(grid, dataset.hospitals, settings)
    cells = grid.hospitals.get_indexer(pd.Index(census["hospital"])), grid.dates.get_indexer(pd.Index(census["date"]))
    beds = {column: grid.values[column][cells] for column in grid.with_parts("beds")}
    return replace(dataset, census=census.assign(**beds), notes=(*dataset.notes, *notes))


def listed_beds(hospitals: pd.DataFrame, names: pd.Index) -> dict[str, np.ndarray]:
    """The open beds, from `listed_ward_beds` and `listed_icu_beds`, which a publisher's reader adds."""
    if "listed_icu_beds" not in hospitals:
        raise InputError(
            'capacity.rule = "definitive" needs hospitals matched to the Definitive Healthcare file, as those of '
            'new-jersey, texas, miami and nyc are. For other data use "daily", "highest" or "median", with '
            "capacity.share for the part of the beds that is open to these patients."
        )
    listed = hospitals.set_index("hospital").reindex(names)
    icu = (listed["listed_icu_beds"].to_numpy(float) * ICU_SHARE).round()
    return {"beds": icu + (listed["listed_ward_beds"].to_numpy(float) * WARD_SHARE).round(), "icu_beds": icu}


def _one_figure(beds: np.ndarray, dates: pd.DatetimeIndex, settings: Settings) -> np.ndarray:
    """Each hospital's highest or median report from `window.start` on, or its last one if it has none since."""
    planned = beds[:, dates >= pd.Timestamp(settings.window.start or dates[0])]
    figure, reported = carried_forward(beds)[:, -1], ~np.isnan(planned).all(axis=1)
    if reported.any():
        summary = np.nanmax if settings.capacity.rule == "highest" else np.nanmedian
        figure[reported] = summary(planned[reported], axis=1)
    return figure
