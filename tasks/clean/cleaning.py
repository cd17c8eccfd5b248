"""Turns a dataset as read into one row per hospital and day, and records every value that it changes."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Window
from surgeflow.config.text import some_names
from surgeflow.tasks.clean.capacity import open_beds
from surgeflow.tasks.clean.daily_grid import SILENT_DAYS, Mended, mend
from surgeflow.tasks.dataset import CORRECTION_COLUMNS, Dataset, no_corrections

_KEY = ["hospital", "date"]


def clean(dataset: Dataset, settings: Settings, as_of: datetime.date | None) -> Dataset:
    """Covers day 0 to `as_of`, or else to `window.end`, and uses no row after that."""
    day_zero, last_day = _span(dataset.census["date"], settings.window, as_of)
    dataset = replace(dataset, census=dataset.census[dataset.census["date"] <= last_day].reset_index(drop=True))
    dataset = _usable_hospitals(open_beds(_without_negatives(_without_repeats(dataset)), settings), day_zero)
    mended = mend(dataset.census, day_zero, last_day, settings)
    corrections = _joined(dataset.corrections, mended.corrections)
    outside = (corrections["date"] < day_zero) | (corrections["date"] > last_day)
    return replace(
        _for_hospitals(dataset, mended.hospitals, as_of),
        census=mended.census,
        corrections=corrections[~outside].sort_values(["date", "hospital"], kind="stable", ignore_index=True),
        notes=(*dataset.notes, *_absence_notes(mended, settings.capacity.rule)),
    )


def _span(dates: pd.Series, window: Window, as_of: datetime.date | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Day 0 and the last day."""
    if dates.empty:
        raise InputError(
            f"The data has no rows up to {as_of}. Give a later date." if as_of else "The data has no rows."
        )
    first, last = dates.min().date(), dates.max().date()
    extent = f"the data, which runs from {first} to {last}"
    name, end = ("The as-of date", as_of) if as_of else ("window.end", window.end or last)
    problems = []
    if not first <= end <= last:
        problems.append(f"{name} ({end}) is outside {extent}. Give a date within it.")
    if window.start and not (first < window.start and (as_of or window.start <= last)):
        problems.append(
            f"window.start ({window.start}) and the day before it, which gives the initial patients, must lie within "
            f"{extent}."
        )
    if problems:
        raise InputError(*problems)
    day_zero = window.start - datetime.timedelta(days=1) if window.start else first
    if as_of and as_of < day_zero:
        raise InputError(
            f"The as-of date ({as_of}) is before window.start ({window.start}). Give {day_zero} or later, or set an "
            f"earlier window.start within {extent}."
        )
    if not as_of and end <= day_zero:
        raise InputError(
            f"A plan needs two days, one for the initial patients and one to plan, but only {end} is taken from "
            f"{extent}. Add days, or plan ahead with --as-of {end}."
        )
    return pd.Timestamp(day_zero), pd.Timestamp(end)


def _without_repeats(dataset: Dataset) -> Dataset:
    """Publishers append a revised row instead of replacing the first, so the last value stands."""
    census = dataset.census
    repeated = census.duplicated(_KEY, keep="last")
    if not repeated.any():
        return dataset
    earlier = census[repeated]
    merged = census.groupby(_KEY, as_index=False).last()[census.columns]
    kept = earlier[_KEY].merge(merged, how="left").set_axis(earlier.index)
    changes = []
    for column in census.columns.drop(_KEY):
        differs = earlier[column].notna() & (earlier[column] != kept[column])
        rows = earlier if column == "census" else earlier[differs]
        changes.append(_corrections(rows, column, kept[column][rows.index], "repeated row: the last one stands"))
    return replace(dataset, census=merged, corrections=_joined(dataset.corrections, *changes))


def _without_negatives(dataset: Dataset) -> Dataset:
    census = dataset.census
    negative = {name: rows for name in census.columns.drop(_KEY) if (rows := census[name].to_numpy() < 0).any()}
    if not negative:
        return dataset
    changes = [_corrections(census[negative[name]], name, np.nan, "negative: taken as missing") for name in negative]
    census = census.assign(**{name: census[name].mask(negative[name]) for name in negative})
    return replace(dataset, census=census, corrections=_joined(dataset.corrections, *changes))


def _usable_hospitals(dataset: Dataset, day_zero: pd.Timestamp) -> Dataset:
    census = dataset.census
    recent = census["census"].notna() & (census["date"] >= day_zero - pd.Timedelta(days=SILENT_DAYS))
    rows, hospitals = pd.factorize(census["hospital"], sort=True)
    usable = np.bincount(rows, recent) * np.bincount(rows, census["beds"].notna()) > 0
    left_out = pd.Index(hospitals[~usable])
    if not usable.any():
        raise InputError(f"No hospital reports both a census and beds in the days from {day_zero.date()}.")
    if left_out.empty:
        return dataset
    note = f"Left out, with no census or no beds reported for these days: {some_names(left_out)}."
    return replace(dataset, census=census[usable[rows]], notes=(*dataset.notes, note))


def _absence_notes(mended: Mended, rule: str) -> list[str]:
    beds = "They offer no empty beds then." if rule == "daily" else f'capacity.rule = "{rule}" still counts their beds.'
    absences = {
        "Taken as empty until a late first report": mended.unopened,
        f"Silent for over {SILENT_DAYS} days, with the last census carried forward": mended.silent,
    }
    return [f"{what}: {some_names(names)}. {beds}" for what, names in absences.items() if len(names)]


def _for_hospitals(dataset: Dataset, hospitals: pd.Index, as_of: datetime.date | None) -> Dataset:
    """The side tables, for the hospitals that are left. Routes stay whole: one forbidden row changes what all mean."""

    def kept(table: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if table is None else table[table["hospital"].isin(hospitals)].reset_index(drop=True)

    supplies = kept(dataset.supplies)
    if supplies is not None and as_of:
        # Deliveries are known in advance, but a stock count is not.
        supplies["stock"] = supplies["stock"].mask(supplies["date"] > pd.Timestamp(as_of))
    return replace(
        dataset,
        hospitals=dataset.hospitals.set_index("hospital").reindex(hospitals).rename_axis("hospital").reset_index(),
        forecast=kept(dataset.forecast),
        supplies=supplies,
    )


def _corrections(rows: pd.DataFrame, column: str, cleaned: pd.Series | float, reason: str) -> pd.DataFrame:
    return rows[_KEY].assign(column=column, reported=rows[column], cleaned=cleaned, reason=reason)[CORRECTION_COLUMNS]


def _joined(*corrections: pd.DataFrame) -> pd.DataFrame:
    filled = [table for table in corrections if not table.empty]
    return pd.concat(filled, ignore_index=True) if filled else no_corrections()
