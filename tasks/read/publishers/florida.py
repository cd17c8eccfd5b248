"""The Florida Agency for Health Care Administration's daily exports, for the hospitals of one county."""

import datetime
from collections.abc import Mapping

import pandas as pd
from pydantic import Field

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.section import Section
from surgeflow.config.validation import validated
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.publishers.definitive import with_listed_beds
from surgeflow.tasks.read.publishers.published import Site, in_order, published_table, rows_until, site_table

_MEASURES = {"Bed Census": "patients", "Total Staffed Bed Capacity": "beds"}


class _Options(Section):
    county: str
    hospitals: dict[str, Site] = Field(min_length=1, description="By the agency's file number.")


def read_florida(case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None) -> Dataset:
    """Takes a source `beds-...` and a source `covid-...` for each day."""
    options = validated(_Options, case.facts, f"Options of {case.name}")
    rows = rows_until(_hospital_days(files, options.county), until)
    covid = _exports(files, "covid", ["covid_hospitalizations"], options.county)
    county_cases = covid.groupby("date")["covid_hospitalizations"].last().astype(float)
    # The county's count covers all of its hospitals, so those that the case leaves out still take their share.
    county_patients = rows.groupby("timestamp")["patients"].transform("sum")
    rows = rows.assign(
        census=rows["patients"] * rows["date"].map(county_cases) / county_patients,
        hospital=rows.groupby("file_number")["provider_name"].transform("first"),
    )
    chosen = rows[rows["file_number"].isin(options.hospitals)]
    names = chosen.groupby("file_number")["hospital"].first()
    if missing := sorted(options.hospitals.keys() - set(names.index)):
        raise InputError(f"County {options.county} has no file number {', '.join(missing)}. Mend the case's options.")
    sites = site_table(options.hospitals).rename(index=names.to_dict()).sort_index()
    notes = (
        "Florida gives COVID-19 patients by county only. Each hospital's census is assumed to be all its patients "
        "times the county's COVID-19 share on that day.",
        f"The case takes {len(names)} of the county's {rows['file_number'].nunique()} hospitals.",
    )
    census = in_order(chosen[["date", "hospital", "census", "beds"]])
    dataset = Dataset(census, sites[["latitude", "longitude"]].reset_index(), notes=notes)
    return with_listed_beds(dataset, sites["listing"], files, settings)


def _hospital_days(files: Mapping[str, RawFile], county: str) -> pd.DataFrame:
    rows = _exports(files, "beds", ["file_number", "provider_name", "measure_names", "measure_values"], county)
    rows = rows[rows["file_number"] != "All"].astype({"measure_values": float})
    keys = ["date", "timestamp", "file_number", "provider_name", "measure_names"]
    measures = rows.groupby(keys)["measure_values"].last().unstack()
    return measures.reindex(columns=list(_MEASURES)).rename(columns=_MEASURES).rename_axis(columns=None).reset_index()


def _exports(files: Mapping[str, RawFile], kind: str, columns: list[str], county: str) -> pd.DataFrame:
    exports = [
        published_table(file, ["timestamp", "county", *columns], sep="\t", dtype={"file_number": str})
        for name, file in files.items()
        if name.startswith(f"{kind}-")
    ]
    if not exports:
        raise InputError(f"This case's reader needs a source for each day, named like {kind}-2020-07-14.")
    rows = pd.concat(exports, ignore_index=True)
    rows = rows[rows["county"] == county]
    if rows.empty:
        raise InputError(f"The {kind} exports have no county {county!r}. Write it as they do, such as MIAMI-DADE.")
    # An evening export can fall on the next day in UTC.
    exported = pd.to_datetime(rows["timestamp"], unit="s", utc=True).dt.tz_convert("America/New_York")
    return rows.assign(date=exported.dt.tz_localize(None).dt.normalize().dt.as_unit("us"))
