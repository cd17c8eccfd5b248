"""Reads New York State's daily feed of staffed and occupied beds, from its API or its CSV export."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.publishers.feed_rows import FeedTable, feed_dataset, one_row_each

# Each count's API name, then its label in the export.
_COLUMNS = {
    "acute": {
        "beds": ("total_staffed_acute_care", "Total Staffed Acute Care Beds"),
        "census": ("total_staffed_acute_care_1", "Total Staffed Acute Care Beds Occupied"),
    },
    "icu": {
        "beds": ("total_staffed_icu_beds", "Total Staffed ICU Beds"),
        "census": ("total_staffed_icu_beds_1", "Total Staffed ICU Beds Currently Occupied"),
    },
}
_BED_NAMES = {"acute": "acute care", "icu": "ICU"}


def read_new_york_beds(case: Case, files: Mapping[str, RawFile], settings: Settings, until: date | None) -> Dataset:
    if missing := sorted({"census", "hospitals"} - files.keys()):
        raise InputError(f"Case {case.name}: the new-york-beds reader needs sources.{' and sources.'.join(missing)}.")
    rows = _rows(FeedTable(files["census"], settings), settings.data.beds)
    if until:
        if (first := rows["date"].min().date()) > until:
            raise InputError(
                f"The feed as fetched starts on {first}, after {until}. Give a later date, or fetch earlier days "
                "with window.start."
            )
        rows = rows[rows["date"] <= pd.Timestamp(until)]
    rows, corrections = one_row_each(rows, ["census", "beds"], "repeated row: the one with the highest census stands")
    note = f"The census is patients of all causes in {_BED_NAMES[settings.data.beds]} beds, against those staffed."
    return feed_dataset(rows, _places(FeedTable(files["hospitals"], settings)), corrections, [note])


def _rows(table: FeedTable, beds: str) -> pd.DataFrame:
    counts = pd.DataFrame({column: table.numbers(*names) for column, names in _COLUMNS[beds].items()})
    # A missed report is published as blank acute beds with zeros beside them, which is no empty ICU.
    missed = table.numbers(*_COLUMNS["acute"]["beds"]).isna() & (counts["beds"] == 0)
    return counts.mask(missed, axis=0).assign(
        id=_facility_ids(table, "facility_pfi"),
        date=table.dates("as_of_date"),
        name=table.texts("facility_name").str.replace(r"\s*\(\d+\)$", "", regex=True),
    )


def _places(table: FeedTable) -> pd.DataFrame:
    places = pd.DataFrame(
        {
            "id": _facility_ids(table, "Facility ID"),
            "latitude": table.numbers("Facility Latitude"),
            "longitude": table.numbers("Facility Longitude"),
        }
    )
    in_state = places["latitude"].between(40, 46) & places["longitude"].between(-80, -71)
    return places[in_state].drop_duplicates("id").set_index("id")


def _facility_ids(table: FeedTable, column: str) -> pd.Series:
    """The permanent facility identifier, which one file pads with zeros and the other does not."""
    return table.ids(column).str.lstrip("0")
