"""Reads the federal weekly file of hospital capacity, from its API or its CSV exports, and turns weeks into days."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import Dataset, RawFile
from surgeflow.tasks.read.publishers import care_types
from surgeflow.tasks.read.publishers.feed_rows import COUNTS, KEY, FeedTable, feed_dataset, hospital_names
from surgeflow.tasks.read.publishers.hhs_care_types import hhs_labels
from surgeflow.tasks.read.publishers.repeated_rows import one_row_each

SUPPRESSED = -999_999  # Stands for any sum or average above 0 and below 4.
MIDDLE_OF_SUPPRESSED = 2
WEEK_DAYS = 7

_MEASURES = {
    "acute": {"census": "all_adult_hospital_inpatient_bed_occupied", "beds": "all_adult_hospital_inpatient_beds"},
    "icu": {"census": "staffed_adult_icu_bed_occupancy", "beds": "total_staffed_adult_icu_beds"},
}
_BED_NAMES = {"acute": "inpatient beds (ICU included)", "icu": "ICU beds"}
_POINT = r"POINT \((?P<longitude>-?[\d.]+) (?P<latitude>-?[\d.]+)\)"
_TO_WEEK_END = pd.Timedelta(days=WEEK_DAYS - 1)


def read_hhs(case: Case, files: Mapping[str, RawFile], settings: Settings, until: date | None) -> Dataset:
    weekly_files = [file for key, file in files.items() if key != care_types.SOURCE]
    if not weekly_files:
        raise InputError(f"Case {case.name}: the hhs reader needs at least one source, each a weekly file.")
    tables = (FeedTable(file, settings) for file in weekly_files)
    weeks = pd.concat([_weeks(table, settings.data.beds) for table in tables], ignore_index=True)
    weeks = _ended_by(_in_state(weeks, settings.data.state), until)
    reason = "week in several editions: the one with the most days reported stands"
    weeks, corrections = one_row_each(weeks, KEY, COUNTS, reason, highest=["coverage", *COUNTS, "name"])
    places = weeks.groupby("id")["point"].last().str.extract(_POINT).astype(float)
    labels = hhs_labels(weeks.groupby("id")[["name", "subtype"]].last().fillna(""))
    notes = [
        f"The census is adults of all causes in {_BED_NAMES[settings.data.beds]}, against those staffed.",
        "Each day takes its week's average, so peaks within a week do not show.",
        "Patients move only between hospitals of one care type: the file's subtype, or model-labelled from the name.",
    ]
    if suppressed := _suppressed(weeks):
        notes.append("Small counts that the publisher suppressed were worked out or assumed; see the corrections.")
    if not settings.data.state:
        weeks["name"] += " (" + weeks["state"] + ")"
    names = hospital_names(weeks)
    labels, warnings = care_types.corrected(labels, dict(zip(names, names.index, strict=True)), files, settings)
    dataset = feed_dataset(_days(weeks), places.join(care_types.abilities(labels)), [*corrections, *suppressed], notes)
    warnings += care_types.unlabelled_warnings(labels, names, dataset.hospitals["hospital"])
    dataset = replace(dataset, warnings=tuple(warnings))
    return _carried_to(dataset, until) if until else dataset


def _weeks(table: FeedTable, beds: str) -> pd.DataFrame:
    weeks = pd.DataFrame(
        {
            # A spreadsheet drops an id's leading zero.
            "id": table.ids("hospital_pk").str.zfill(6),
            "date": table.dates("collection_week"),
            "state": table.texts("state"),
            "name": table.texts("hospital_name"),
            "subtype": table.texts_if_any("hospital_subtype").replace("", np.nan),
            "point": table.texts("geocoded_hospital_address").replace("", np.nan),
            "coverage": table.numbers(f"{_MEASURES[beds]['census']}_7_day_coverage"),
        }
    )
    for column, measure in _MEASURES[beds].items():
        average, total, days = (table.numbers(f"{measure}_7_day_{part}") for part in ("avg", "sum", "coverage"))
        weeks[column], weeks[f"{column}_reason"] = _daily_average(average, total, days)
    return weeks


def _daily_average(average: pd.Series, total: pd.Series, days: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Also gives the reason wherever the published average could not be used."""
    suppressed, days = average == SUPPRESSED, days.where(days > 0)
    from_sum = total.mask(total == SUPPRESSED, MIDDLE_OF_SUPPRESSED) / days
    reason = pd.Series("suppressed: the middle of the suppressed range", index=average.index)
    reason[from_sum.notna() & (total != SUPPRESSED)] = "suppressed: the week's sum over its days reported"
    return average.mask(suppressed, from_sum.fillna(MIDDLE_OF_SUPPRESSED).round(2)), reason.where(suppressed)


def _in_state(weeks: pd.DataFrame, state: str | None) -> pd.DataFrame:
    chosen = weeks[weeks["state"] == state.upper()] if state else weeks
    if chosen.empty:
        raise InputError(f"data.state = {state!r} has no hospital. On offer: {', '.join(sorted(set(weeks['state'])))}.")
    return chosen


def _ended_by(weeks: pd.DataFrame, until: date | None) -> pd.DataFrame:
    """A week is dated by its first day, but its average tells of all seven."""
    ends = weeks["date"] + _TO_WEEK_END
    if until and ends.min().date() > until:
        raise InputError(
            f"The first week fetched ends on {ends.min():%Y-%m-%d}, after {until}. Give a later date, or fetch "
            "earlier weeks with window.start."
        )
    return weeks[ends <= pd.Timestamp(until)] if until else weeks


def _suppressed(weeks: pd.DataFrame) -> list[pd.DataFrame]:
    """One correction a week, on its first day."""
    tables = [
        weeks[KEY].assign(column=name, reported=np.nan, cleaned=weeks[name], reason=weeks[f"{name}_reason"])
        for name in COUNTS
    ]
    return [table.dropna(subset="reason") for table in tables if table["reason"].notna().any()]


def _days(weeks: pd.DataFrame) -> pd.DataFrame:
    days = weeks[[*KEY, "name", *COUNTS]].merge(pd.DataFrame({"day": range(WEEK_DAYS)}), how="cross")
    days["date"] += pd.to_timedelta(days.pop("day"), unit="D")
    # Editions start their weeks on different days. Where two overlap, the later week stands.
    return days.drop_duplicates(KEY, keep="last")


def _carried_to(dataset: Dataset, until: date) -> Dataset:
    """Adds the days of an unfinished week as gaps, so that a plan can start on any of them."""
    last = dataset.census["date"].max()
    dates = pd.date_range(last, until, inclusive="right", unit="us")
    if not 0 < (until - last.date()).days < WEEK_DAYS:
        return dataset
    gaps = dataset.hospitals[["hospital"]].merge(pd.DataFrame({"date": dates}), how="cross")
    census = pd.concat([dataset.census, gaps]).sort_values(["hospital", "date"], ignore_index=True)
    note = f"The last whole week ends on {last:%Y-%m-%d}; its averages stand in for the days up to {until}."
    return replace(dataset, census=census, notes=(*dataset.notes, note))
