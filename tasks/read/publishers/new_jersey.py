"""The New Jersey Department of Health's daily COVID-19 survey of hospitals, as archived in June 2020."""

import datetime
from collections.abc import Mapping

import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.settings import Settings
from surgeflow.config.settings.section import Positive, Section, Share
from surgeflow.config.validation import validated
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.publishers.definitive import with_listed_beds
from surgeflow.tasks.read.publishers.published import Site, in_order, published_table, rows_until, site_table, source

HOURS_IN_WEEK = 168

_ICU_IN_USE = ["bed_inuse_criticalcare", "bed_inuse_intensivecare"]
_ICU_BEDS = [*_ICU_IN_USE, "bed_avail_criticalcare", "bed_avail_intensivecare"]
_SUMS = {
    "census": ["active_confirmed", "active_suspected"],
    "beds": [*_ICU_BEDS, "bed_inuse_surgical", "bed_inuse_other", "bed_avail_surgical", "bed_avail_other"],
    "icu_census": _ICU_IN_USE,
    "icu_beds": _ICU_BEDS,
}


class _Staffing(Section):
    occupancy: Share
    patients_per_nurse: Positive
    hours_per_week: Positive


class _Options(Section):
    hospitals: dict[str, Site] = {}
    field_sites: tuple[str, ...] = ()
    staffing: _Staffing


def read_new_jersey(
    case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None
) -> Dataset:
    options = validated(_Options, case.facts, f"Options of {case.name}")
    census = _census(source(files, "census"), until)
    names = pd.Index(census["hospital"].unique(), name="hospital")
    sites = site_table(options.hospitals)
    hospitals = sites[["latitude", "longitude"]].combine_first(_published_places(source(files, "places")))
    hospitals = hospitals.reindex(names).assign(nurses=_assumed_nurses(census, options))
    staffing = options.staffing
    notes = (
        "The census is confirmed plus suspected COVID-19 patients; where one of the two is blank, it counts as 0.",
        "Supply depots and other sites that report no bed are left out.",
        "The state's admissions stay flat while its census falls, so they are not used.",
        f"Nurse counts are assumed, not reported: enough to staff {staffing.occupancy:.0%} of a hospital's first "
        f"reported beds at {staffing.patients_per_nurse:g} patients per nurse and {staffing.hours_per_week:g} hours "
        "a week, and none at field sites.",
    )
    return with_listed_beds(Dataset(census, hospitals.reset_index(), notes=notes), sites["listing"], files, settings)


def _census(file: RawFile, until: datetime.date | None) -> pd.DataFrame:
    survey = published_table(file, ["date", "hosp_name", *_SUMS["census"], *_SUMS["beds"]])
    # Hospitals leave blank the kinds of bed that they do not have, so only a wholly blank group is missing.
    sums = {name: survey[columns].sum(axis=1, min_count=1) for name, columns in _SUMS.items()}
    census = pd.DataFrame({"date": pd.to_datetime(survey["date"]), "hospital": survey["hosp_name"], **sums})
    census = rows_until(census, until).dropna(subset=list(_SUMS), how="all")
    return in_order(census[census.groupby("hospital")["beds"].transform("max") > 0])


def _published_places(file: RawFile) -> pd.DataFrame:
    places = published_table(file, ["lat", "long"], pd.read_json, orient="index")
    return places.set_axis(["latitude", "longitude"], axis=1)


def _assumed_nurses(census: pd.DataFrame, options: _Options) -> pd.Series:
    """Usual patients over patients per nurse is the nurses on duty, and each is on duty for part of the week."""
    staffing = options.staffing
    patients = census[census["beds"] > 0].groupby("hospital")["beds"].first() * staffing.occupancy
    nurses = (patients / staffing.patients_per_nurse * HOURS_IN_WEEK / staffing.hours_per_week).round()
    return nurses.mask(nurses.index.isin(options.field_sites), 0)
