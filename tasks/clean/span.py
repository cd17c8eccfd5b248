"""The days that cleaning covers, or the reason why the data cannot cover them."""

import datetime

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.patients import Window


def span(dates: pd.Series, window: Window, as_of: datetime.date | None) -> tuple[pd.Timestamp, pd.Timestamp]:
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
