"""Beds from the Definitive Healthcare file, for `capacity.rule = "definitive"`."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.publishers.published import published_table, source


def definitive_listings(files: Mapping[str, RawFile]) -> pd.DataFrame:
    """By listing: `kind`, `county` as a FIPS code, and staffed `beds`, of which `icu_beds` are part."""
    names = {
        "OBJECTID": "listing",
        "HOSPITAL_TYPE": "kind",
        "FIPS": "county",
        "NUM_STAFFED_BEDS": "beds",
        "NUM_ICU_BEDS": "icu_beds",
    }
    return published_table(source(files, "definitive"), names).rename(columns=names).set_index("listing")


def with_listed_beds(dataset: Dataset, listing: pd.Series, files: Mapping[str, RawFile], settings: Settings) -> Dataset:
    """Adds the beds that the rule starts from, when it is in force. `listing` gives each hospital's entry."""
    if settings.capacity.rule != "definitive" or listing.isna().all():
        return dataset
    listings = definitive_listings(files)
    if unknown := sorted(set(listing.dropna().astype(int)) - set(listings.index)):
        raise InputError(f"The Definitive Healthcare file has no listing {unknown[0]}. Mend the case's options.")
    hospitals = pd.Index(dataset.hospitals["hospital"])
    listing = listing.reindex(hospitals)
    # A first report is known on every later day, so an as-of run gets the same beds.
    reported = dataset.census.reindex(columns=["hospital", "beds", "icu_beds"])
    first = reported[reported["beds"] > 0].groupby("hospital").first().reindex(hospitals).fillna(0)
    portion = first["beds"] / first["beds"].groupby(listing).transform("sum")
    listed = listings[["beds", "icu_beds"]].reindex(listing).set_axis(hospitals).mul(portion, axis=0)
    unlisted = listed.isna().any(axis=1)
    beds = listed.mask(unlisted, first, axis=0)
    groups = {
        "Campuses that share a Definitive Healthcare listing split it by their first reported beds": ~unlisted
        & listing.duplicated(keep=False),
        "Definitive Healthcare gives no beds for these sites, so their first reported beds stand in": unlisted,
    }
    return replace(
        dataset,
        hospitals=dataset.hospitals.assign(
            listed_ward_beds=(beds["beds"] - beds["icu_beds"]).clip(lower=0).to_numpy(),
            listed_icu_beds=beds["icu_beds"].to_numpy(),
        ),
        notes=(*dataset.notes, *(f"{text}: {'; '.join(hospitals[who])}." for text, who in groups.items() if who.any())),
    )
