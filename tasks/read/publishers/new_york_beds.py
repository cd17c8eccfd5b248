"""Reads New York State's daily feed of staffed and occupied beds, from its API or its CSV export."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.publishers import care_types, new_york_ids
from surgeflow.tasks.read.publishers.feed_rows import COUNTS, KEY, FeedTable, feed_dataset, hospital_names
from surgeflow.tasks.read.publishers.repeated_rows import one_row_each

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
_NO_SYSTEM = "INDEPENDENT"
_POSITION = ["latitude", "longitude"]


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
    rows = new_york_ids.without_former_holders(rows)
    listed = _listed(rows)
    successors = new_york_ids.successors(rows, dict(zip(listed.index, new_york_ids.identities(listed), strict=True)))
    rows = rows.assign(id=rows["id"].replace(successors))
    # The choice rests on the values alone, since an API and its export order their rows differently.
    reason = "repeated row: the one with the highest census stands"
    rows, corrections = one_row_each(rows, KEY, COUNTS, reason, highest=[*COUNTS, "name"])

    names = hospital_names(rows)
    listed = _by_newest_id(listed, successors).reindex(names.index)
    aliases = dict(zip(names, names.index, strict=True)) | successors
    labels, warnings = care_types.corrected(listed["care_type"].fillna(care_types.UNLABELLED), aliases, files, settings)
    places = _by_newest_id(_places(FeedTable(files["hospitals"], settings)), successors)
    hospitals = places.combine_first(listed[_POSITION]).join(care_types.abilities(labels))
    system = rows.groupby("id")["system"].last()
    hospitals["system"] = system.mask(system.str.upper() == _NO_SYSTEM)

    notes = [
        f"The census is patients of all causes in {_BED_NAMES[settings.data.beds]} beds, against those staffed.",
        "Patients move only between hospitals of one care type. The built-in types are model-labelled.",
        *(f"{names[new]} had the id {old} and now has {new}; it is one hospital." for old, new in successors.items()),
    ]
    dataset = feed_dataset(rows, hospitals, corrections, notes)
    warnings += care_types.unlabelled_warnings(labels, names, dataset.hospitals["hospital"])
    return replace(dataset, warnings=tuple(warnings))


def _listed(rows: pd.DataFrame) -> pd.DataFrame:
    """The built-in facts by id, without those whose id has passed to another facility."""
    listed, now = care_types.built_in_labels("new-york-facilities.csv"), new_york_ids.newest_identities(rows)
    then = zip(listed.index, new_york_ids.identities(listed), strict=True)
    return listed[[not (key in now and now[key].is_another(identity)) for key, identity in then]]


def _by_newest_id(table: pd.DataFrame, successors: dict[str, str]) -> pd.DataFrame:
    """What is known under a former id stands in where nothing is known under the new one."""
    former = table.index.isin(list(successors))
    table = pd.concat([table[~former], table[former].rename(index=successors)])
    return table[~table.index.duplicated()]


def _rows(table: FeedTable, beds: str) -> pd.DataFrame:
    counts = pd.DataFrame({column: table.numbers(*names) for column, names in _COLUMNS[beds].items()})
    # A missed report is published as blank acute beds with zeros beside them, which is no empty ICU.
    missed = table.numbers(*_COLUMNS["acute"]["beds"]).isna() & (counts["beds"] == 0)
    return counts.mask(missed, axis=0).assign(
        id=table.ids("facility_pfi").str.lstrip("0"),  # This file pads an id with zeros, and the other does not.
        date=table.dates("as_of_date"),
        name=table.texts("facility_name").str.replace(r"\s*\(\d+\)$", "", regex=True),
        county=table.texts_if_any("facility_county"),
        system=table.texts_if_any("facility_network").replace("", None),
    )


def _places(table: FeedTable) -> pd.DataFrame:
    places = pd.DataFrame(
        {
            "id": table.texts("fac_id", "Facility ID").str.lstrip("0"),
            "latitude": table.numbers("latitude", "Facility Latitude"),
            "longitude": table.numbers("longitude", "Facility Longitude"),
        }
    )
    in_state = places["latitude"].between(40, 46) & places["longitude"].between(-80, -71)
    # Sorted, since the API and the export order a facility's several rows differently.
    return places[in_state].sort_values(["id", *_POSITION]).drop_duplicates("id").set_index("id")
