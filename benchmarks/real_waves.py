"""The real waves that the daily orders are measured on: twelve whole ones, and further ones cut from the same data."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from common import mirror_folder, read

from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset


@dataclass(frozen=True)
class Wave:
    """`case` is a built-in one, or a file in the `waves` folder beside the mirror. `nyc` gives the whole state."""

    name: str
    case: str
    settings: dict[str, Any] = field(default_factory=dict)
    counties: tuple[str, ...] = ()  # of New York
    nearest: tuple[int, float, float] | None = None  # this many hospitals, around a latitude and longitude
    icu: bool = False
    peak_load: float | None = None  # sets capacity.share, so that the region is this full on its fullest day

    def read(self) -> tuple[Dataset, Settings]:
        mirror = mirror_folder()
        case = str(mirror.parent / "waves" / self.case) if self.case.endswith(".csv") else self.case
        dataset, settings = read(mirror, case, "operational", self.settings, whole_state=case == "nyc")
        hospitals = self._chosen(dataset.hospitals).reset_index(drop=True)
        census = dataset.census[dataset.census["hospital"].isin(hospitals["hospital"])].reset_index(drop=True)
        if self.icu:
            census = census[["date", "hospital"]].assign(census=census["icu_census"], beds=census["icu_beds"])
        dataset = replace(dataset, census=census, hospitals=hospitals)
        if self.peak_load:
            totals = clean(dataset, _with_share(settings, 1.0), None).census.groupby("date")[["census", "beds"]].sum()
            settings = _with_share(settings, round((totals["census"] / totals["beds"]).max() / self.peak_load, 3))
        return dataset, settings

    def _chosen(self, hospitals: pd.DataFrame) -> pd.DataFrame:
        if self.counties:
            rows = pd.read_parquet(mirror_folder() / "new-york" / "NY_state_hospitalization_cleaned.parquet")
            names = rows.loc[rows["Facility County"].isin(self.counties), "Facility Name"]
            return hospitals[hospitals["hospital"].isin(names)]
        if self.nearest:
            count, latitude, longitude = self.nearest
            east = (hospitals["longitude"] - longitude) * np.cos(np.radians(latitude))
            return hospitals.loc[np.hypot(hospitals["latitude"] - latitude, east).nsmallest(count).index.sort_values()]
        return hospitals


def _with_share(settings: Settings, share: float) -> Settings:
    return settings.model_copy(update={"capacity": settings.capacity.model_copy(update={"share": share})})


def _window(start: str, end: str) -> dict[str, Any]:
    return {"window.start": start, "window.end": end}


def _share(share: float) -> dict[str, Any]:
    return {"capacity.share": share}


def _all_causes(share: float, stay_scale: float = 5.5) -> dict[str, Any]:
    return _share(share) | {"stay.shape": 1.1, "stay.scale": stay_scale}


ENGLAND, LONDON = "england-flu-winter-2022.csv", "london-southeast-covid-winter-2020.csv"
MALAYSIA_WARDS, MALAYSIA_ICUS = "malaysia-wards-delta-2021.csv", "malaysia-icu-delta-2021.csv"
SLOVENIA_2020, SLOVENIA_2021 = "slovenia-autumn-2020.csv", "slovenia-autumn-2021.csv"
GERMANY, LIVE = "germany-icu-delta-2021.csv", "new-york-live"

# Every choice of method and default is settled on CHOSEN_ON and FURTHER_CHOSEN_ON, and only checked on the rest. The
# share of New York's beds that was open to these patients is not known, so it is assumed.
CHOSEN_ON = [
    Wave("New Jersey, spring 2020", "new-jersey"),
    Wave("Miami, summer 2020", "miami"),
    Wave("New York, winter 2021", "nyc", _window("2021-12-15", "2022-02-05") | _share(0.35)),
    Wave("Slovenia, autumn 2020", SLOVENIA_2020),
    Wave("Malaysia's wards, 2021", MALAYSIA_WARDS),
    Wave("England, winter 2022", ENGLAND, _all_causes(0.97)),
]
HELD_OUT = [
    Wave("Texas ICUs, summer 2020", "texas"),
    Wave("New York, winter 2020", "nyc", _window("2020-12-01", "2021-01-31") | _share(0.25)),
    Wave("Slovenia, autumn 2021", SLOVENIA_2021),
    Wave("Malaysia's ICUs, 2021", MALAYSIA_ICUS),
    Wave("Germany's ICUs, autumn 2021", GERMANY),
    Wave("London and the south-east, winter 2020", LONDON),
]

SPRING_2020, WINTER_2020 = _window("2020-03-27", "2020-05-31"), _window("2020-11-15", "2021-02-15")
SPRING_2021, AUTUMN_2021 = _window("2021-02-15", "2021-04-30"), _window("2021-08-01", "2021-11-30")
WINTER_2021 = _window("2021-12-10", "2022-02-15")
REPORTED, MEDIAN = {"admissions.source": "reported"}, {"capacity.rule": "median"}
FITTED, ICU_STAY = REPORTED | {"stay.fit": True}, {"stay.shape": 1.58, "stay.scale": 13.32}
TEXAS_SUMMER, LIVE_ICU = MEDIAN | _window("2020-06-01", "2020-09-15"), {"data.beds": "icu"}
CITY, LONG_ISLAND = ("NEW YORK, BRONX, KINGS, RICHMOND, QUEENS",), ("NASSAU", "SUFFOLK")
HUDSON, WEST = ("WESTCHESTER", "ROCKLAND", "ORANGE", "DUTCHESS"), ("ERIE", "NIAGARA", "MONROE")
ALBANY = ("ALBANY", "SCHENECTADY", "RENSSELAER", "SARATOGA")

FURTHER_CHOSEN_ON = [
    Wave("Long Island, spring 2020", "nyc", SPRING_2020, LONG_ISLAND, peak_load=0.95),
    Wave("Western New York, winter 2020", "nyc", WINTER_2020, WEST, peak_load=0.85),
    Wave("New York City, spring 2021", "nyc", SPRING_2021, CITY, peak_load=0.8),
    Wave("Westchester, winter 2021", "nyc", WINTER_2021, ("WESTCHESTER",), peak_load=1.05),
    Wave("New York City's ICUs, winter 2021", "nyc", WINTER_2021 | ICU_STAY, CITY, icu=True, peak_load=0.8),
    Wave("Western New York's ICUs, autumn 2021", "nyc", AUTUMN_2021 | ICU_STAY, WEST, icu=True, peak_load=0.95),
    Wave("New York City, winter 2020, reported admissions", "nyc", WINTER_2020 | REPORTED, CITY, peak_load=0.8),
    Wave("Hudson Valley, winter 2021, fitted stay", "nyc", WINTER_2021 | FITTED, HUDSON, peak_load=0.9),
    Wave("Around Newark", "new-jersey", nearest=(8, 40.74, -74.17), peak_load=0.95),
    Wave("New Jersey, more beds", "new-jersey", _share(0.65)),
    Wave("Texas ICUs, fewer beds", "texas", TEXAS_SUMMER | _share(0.35)),
    Wave("Miami, fewer beds", "miami", _share(0.22)),
    Wave("Around Manchester, winter 2022", ENGLAND, _all_causes(0.96), nearest=(10, 53.48, -2.24)),
    Wave("London, winter 2022", ENGLAND, _all_causes(0.95), nearest=(20, 51.51, -0.12)),
    Wave("Around Bristol, winter 2022", ENGLAND, _all_causes(0.97), nearest=(5, 51.45, -2.59)),
    Wave("Around Manhattan, autumn 2025", LIVE, _all_causes(0.9), nearest=(30, 40.78, -73.97)),
    Wave("ICUs around Syracuse, autumn 2025", LIVE, _all_causes(0.9, 4) | LIVE_ICU, nearest=(40, 43.05, -76.15)),
    Wave("Germany's ICUs, reported admissions", GERMANY, REPORTED),
    Wave("Germany's ICUs, fewer beds", GERMANY, _share(0.8)),
    Wave("London, reported admissions", LONDON, REPORTED | MEDIAN, nearest=(15, 51.51, -0.12), peak_load=0.95),
    Wave("Kent, winter 2020", LONDON, MEDIAN, nearest=(6, 51.27, 0.52), peak_load=0.95),
    Wave("Malaysia's wards, reported admissions", MALAYSIA_WARDS, REPORTED),
    Wave("Northern Malaysia's ICUs", MALAYSIA_ICUS, ICU_STAY, nearest=(6, 5.4, 100.9)),
    Wave("Slovenia, autumn 2020, reported admissions", SLOVENIA_2020, REPORTED),
]
FURTHER_HELD_OUT = [
    Wave("Hudson Valley, spring 2020", "nyc", SPRING_2020, HUDSON, peak_load=0.95),
    Wave("Around Albany, winter 2020", "nyc", WINTER_2020, ALBANY, peak_load=0.85),
    Wave("New York, autumn 2021", "nyc", AUTUMN_2021, peak_load=0.5),
    Wave("Nassau, winter 2021", "nyc", WINTER_2021, ("NASSAU",), peak_load=1.05),
    Wave("New York City's ICUs, winter 2020", "nyc", WINTER_2020 | ICU_STAY, CITY, icu=True, peak_load=0.8),
    Wave("Long Island's ICUs, spring 2020", "nyc", SPRING_2020 | ICU_STAY, LONG_ISLAND, icu=True, peak_load=0.95),
    Wave("New York City, winter 2021, reported admissions", "nyc", WINTER_2021 | REPORTED, CITY, peak_load=0.9),
    Wave("Long Island, winter 2020, fitted stay", "nyc", WINTER_2020 | FITTED, LONG_ISLAND, peak_load=0.9),
    Wave("Around Camden", "new-jersey", nearest=(12, 39.93, -75.12), peak_load=0.85),
    Wave("New Jersey, fewer beds", "new-jersey", _share(0.4)),
    Wave("Southern Texas ICUs", "texas", TEXAS_SUMMER, nearest=(8, 28.5, -98), peak_load=0.9),
    Wave("Central Miami", "miami", nearest=(10, 25.79, -80.21), peak_load=0.97),
    Wave("Around Birmingham, winter 2022", ENGLAND, _all_causes(0.96), nearest=(10, 52.48, -1.9)),
    Wave("Around Leeds, winter 2022", ENGLAND, _all_causes(0.95), nearest=(20, 53.8, -1.55)),
    Wave("Around Newcastle, winter 2022", ENGLAND, _all_causes(0.93), nearest=(5, 54.98, -1.61)),
    Wave("Around Syracuse, autumn 2025", LIVE, _all_causes(0.9), nearest=(60, 43.05, -76.15)),
    Wave("ICUs around Manhattan, autumn 2025", LIVE, _all_causes(0.85, 4) | LIVE_ICU, nearest=(40, 40.78, -73.97)),
    Wave("Eastern Germany's ICUs, reported admissions", GERMANY, REPORTED, nearest=(6, 51.5, 12.5)),
    Wave("Southern Germany's ICUs, fewer beds", GERMANY, _share(0.9), nearest=(5, 48.8, 10)),
    Wave("London and the south-east, reported admissions", LONDON, REPORTED),
    Wave("Around Reading, winter 2020", LONDON, MEDIAN, nearest=(12, 51.45, -0.97), peak_load=0.85),
    Wave("Central Malaysia's wards, fewer beds", MALAYSIA_WARDS, _share(0.9), nearest=(8, 3.14, 101.69)),
    Wave("Malaysia's ICUs, fewer beds", MALAYSIA_ICUS, ICU_STAY | _share(0.9)),
    Wave("Slovenia, autumn 2021, fewer beds, reported admissions", SLOVENIA_2021, REPORTED | _share(0.9)),
]
