"""The New York State Department of Health's daily COVID-19 hospitalizations, March 2020 to February 2022."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import Field

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.section import Section
from surgeflow.config.validation import suggestion, validated
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, Dataset, RawFile
from surgeflow.tasks.read.publishers.definitive import with_listed_beds
from surgeflow.tasks.read.publishers.published import Site, in_order, published_table, rows_until, site_table, source

_COLUMNS = {
    "As of Date": "date",
    "Facility Name": "hospital",
    "Patients Currently Hospitalized": "census",
    "Total Beds": "beds",
    "Patients Currently in ICU": "icu_census",
    "Number of ICU Beds": "icu_beds",
}
_ADMISSIONS = ["Patients Newly Admitted", "Patients Positive After Admission"]


class _Options(Section):
    hospitals: dict[str, Site] = Field({}, description="By published name. None listed means all of the state's.")
    implausible: dict[str, list[datetime.date]] = Field({}, description="Each hospital's days with a wrong census.")


def read_new_york_covid(
    case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None
) -> Dataset:
    options = validated(_Options, case.facts, f"Options of {case.name}")
    rows = published_table(source(files, "census"), [*_COLUMNS, *_ADMISSIONS], pd.read_parquet).rename(columns=_COLUMNS)
    known = set(rows["hospital"].unique())
    if unknown := [name for name in (*options.hospitals, *options.implausible) if name not in known]:
        raise InputError(*(f"The state's file has no hospital {name!r}.{suggestion(name, known)}" for name in unknown))
    rows = rows_until(rows[rows["hospital"].isin(options.hospitals or known)], until)
    census = in_order(rows[[*_COLUMNS.values()]].assign(admissions=rows[_ADMISSIONS].sum(axis=1, min_count=1)))

    wrong = _implausible(census, options.implausible)
    corrections = census[wrong].assign(
        column="census", reported=census["census"][wrong], cleaned=np.nan, reason="implausible: taken as missing"
    )
    census.loc[wrong, ["census", "icu_census"]] = np.nan
    sites = site_table(options.hospitals).reindex(pd.Index(census["hospital"].unique(), name="hospital"))
    dataset = Dataset(
        census,
        sites[["latitude", "longitude"]].dropna(axis=1, how="all").reset_index(),
        corrections=corrections[CORRECTION_COLUMNS].reset_index(drop=True),
        notes=("Reported admissions are patients newly admitted plus those found positive after admission.",),
    )
    return with_listed_beds(dataset, sites["listing"], files, settings)


def _implausible(census: pd.DataFrame, days: Mapping[str, list[datetime.date]]) -> pd.Series:
    """A dip shows itself only once a later report is in. Until then, an as-of plan must take it as reported."""
    listed = pd.Series(False, index=census.index)
    for hospital, dates in days.items():
        listed |= (census["hospital"] == hospital) & census["date"].isin(pd.to_datetime(dates))
    return listed & (census["date"] < census["date"].mask(listed).groupby(census["hospital"]).transform("max"))
