"""Turns reported beds into the beds that are open to these patients."""

from dataclasses import replace

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset

WARD_SHARE = 0.35
ICU_SHARE = 0.5


def open_beds(dataset: Dataset, settings: Settings) -> Dataset:
    """Applies `capacity.rule` and `capacity.share` to `beds` and every `X_beds`, from the rows that it is given."""
    rule, share = settings.capacity.rule, settings.capacity.share
    if rule == "definitive":
        return _listed_beds(dataset)
    if rule == "daily" and share == 1:
        return dataset
    census = dataset.census
    beds = census[[column for column in census if column == "beds" or str(column).endswith("_beds")]]
    if rule != "daily":
        beds = _one_figure(beds, census, settings)
    if rule == "median" or share < 1:
        beds = (beds * share).round()
    counted = "the beds reported each day" if rule == "daily" else f"each hospital's {rule} reported beds"
    note = f"Capacity is {share * 100:g}% of {counted}."
    return replace(dataset, census=census.assign(**beds), notes=(*dataset.notes, note))


def _one_figure(beds: pd.DataFrame, census: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Each hospital's highest or median report from `window.start` on, or its last one if it has none since."""
    hospital, start = pd.factorize(census["hospital"])[0], settings.window.start
    planned = (census["date"] >= pd.Timestamp(start or census["date"].min())).to_numpy()
    reports = beds[planned].groupby(hospital[planned])
    figure = reports.max() if settings.capacity.rule == "highest" else reports.median()
    figure = figure.reindex(hospital).set_axis(beds.index)
    if figure["beds"].isna().any():
        by_date = census["date"].argsort()
        return figure.fillna(beds.iloc[by_date].groupby(hospital[by_date]).transform("last"))
    return figure


def _listed_beds(dataset: Dataset) -> Dataset:
    """Takes the hospitals' `listed_ward_beds` and `listed_icu_beds`, which a publisher's reader adds."""
    if "listed_icu_beds" not in dataset.hospitals:
        raise InputError(
            'capacity.rule = "definitive" needs hospitals matched to the Definitive Healthcare file, as those of '
            'new-jersey, texas, miami and nyc are. For other data use "daily", "highest" or "median", with '
            "capacity.share for the part of the beds that is open to these patients."
        )
    listed, census = dataset.hospitals.set_index("hospital"), dataset.census
    icu = census["hospital"].map((listed["listed_icu_beds"] * ICU_SHARE).round())
    census = census.assign(beds=icu + census["hospital"].map((listed["listed_ward_beds"] * WARD_SHARE).round()))
    if "icu_beds" in census:
        census["icu_beds"] = icu
    note = (
        f"Capacity is {WARD_SHARE:.0%} of the ward and {ICU_SHARE:.0%} of the ICU beds that Definitive Healthcare "
        "lists; capacity.share does not apply."
    )
    return replace(dataset, census=census, notes=(*dataset.notes, note))
