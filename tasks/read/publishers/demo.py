"""A simulated region, written out as a user's tables and read back as a user's would be."""

import datetime
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from surgeflow.config.case import Case, Source
from surgeflow.config.settings import Settings
from surgeflow.config.settings.resources import Nurses
from surgeflow.config.settings.section import Section
from surgeflow.config.validation import validated
from surgeflow.data_lake.manifest import sha256
from surgeflow.models.simulate import Surge, simulate_surge
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.tables.user import read_user_tables

MISSED_REPORTS = 4
# Ranges from which each hospital's provision is drawn.
NURSED_SHARE_OF_BEDS = (0.8, 1.05)
DELIVERED_SHARE_OF_USE = (0.65, 1.4)
DELIVERY_EVERY_DAYS = 7
# Each surge tier's name, its share of the beds, the size from which a hospital has one, and its terms.
TIERS = (
    ("Day ward", 0.1, 0, {"lead_days": 2, "daily_cost": 0.2, "opening_cost": 2, "min_days": 3}),
    ("Recovery rooms", 0.2, 60, {"lead_days": 5, "daily_cost": 0.4, "opening_cost": 8, "min_days": 7}),
)


class _Hospital(Section):
    latitude: float
    longitude: float
    beds: int = Field(ge=1)
    icu_beds: int = Field(ge=0)


class _Options(Section):
    seed: int = Field(ge=0)
    first_day: datetime.date
    days: int = Field(ge=10, le=1000)
    hospitals: dict[str, _Hospital] = Field(min_length=1)


def read_demo(case: Case, files: Mapping[str, RawFile], settings: Settings, until: datetime.date | None) -> Dataset:
    tables = _simulated_tables(validated(_Options, case.facts, f"Options of {case.name}"))
    if price := settings.money.overflow_day:
        tables["surge"][["daily_cost", "opening_cost"]] *= price
    written = {name: _as_file(name, table) for name, table in tables.items()}
    sources = {name: Source(path=file.origin) for name, file in written.items()}
    dataset = read_user_tables(case.model_copy(update={"sources": sources}), written, settings, until)
    note = "This data is simulated: the hospitals are fictional, and so are their patients, nurses and supplies."
    return replace(dataset, notes=(note, *dataset.notes))


def _simulated_tables(options: _Options) -> dict[str, pd.DataFrame]:
    hospitals = pd.DataFrame([{"hospital": name, **site.model_dump()} for name, site in options.hospitals.items()])
    latitude, longitude, beds = (hospitals[column].to_numpy() for column in ("latitude", "longitude", "beds"))
    surge = simulate_surge(latitude, longitude, beds, options.days, options.seed)
    random = np.random.default_rng([options.seed, 1])
    usual = Nurses()
    nurses_per_bed = 7 * 24 / usual.hours_per_week / usual.patients_per_nurse["all"]
    hospitals["nurses"] = (beds * random.uniform(*NURSED_SHARE_OF_BEDS, len(beds)) * nurses_per_bed).round()
    days = pd.date_range(options.first_day, periods=options.days)
    keys = pd.MultiIndex.from_product([hospitals["hospital"], days], names=["hospital", "date"]).to_frame(index=False)
    return {
        "hospitals": hospitals,
        "census": _reports(keys, surge, random),
        "supplies": _supplies(keys, surge, random),
        "surge": _tiers(hospitals),
    }


def _tiers(hospitals: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {"hospital": site["hospital"], "tier": name, "beds": round(share * site["beds"]), **terms}
        for site in hospitals.to_dict("records")
        for name, share, fewest_beds, terms in TIERS
        if site["beds"] >= fewest_beds
    ]
    return pd.DataFrame(rows)


def _reports(keys: pd.DataFrame, surge: Surge, random: np.random.Generator) -> pd.DataFrame:
    """The simulated counts with a few blank days and one slip of the keyboard, for cleaning to mend."""
    hospitals, days = surge.census.shape
    census, icu_census = surge.census.astype(float), surge.icu_census.astype(float)
    missed = random.integers(hospitals, size=MISSED_REPORTS), random.integers(2, days - 2, size=MISSED_REPORTS)
    census[missed] = icu_census[missed] = np.nan
    census[random.integers(hospitals), days // 6] *= 6
    return keys.assign(census=census.ravel(), icu_census=icu_census.ravel(), admissions=surge.admissions.ravel())


def _supplies(keys: pd.DataFrame, surge: Surge, random: np.random.Generator) -> pd.DataFrame:
    """A first stock and weekly deliveries, enough for the region as a whole but shared out unevenly."""
    hospitals, days = surge.census.shape
    weekly = surge.census.mean(axis=1) * DELIVERY_EVERY_DAYS * random.uniform(*DELIVERED_SHARE_OF_USE, hospitals)
    day, amount = np.tile(np.arange(days), hospitals), weekly.round().repeat(days)
    table = keys.assign(stock=np.where(day == 0, amount, np.nan), delivery=np.where(day == 0, 0, amount))
    return table[day % DELIVERY_EVERY_DAYS == 0]


def _as_file(name: str, table: pd.DataFrame) -> RawFile:
    content = table.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode()
    return RawFile(f"simulated {name}.csv", content, sha256(content))
