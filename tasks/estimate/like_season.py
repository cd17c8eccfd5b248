"""The shape of the days ahead, taken from an earlier period of the case's own history."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.admissions import TREND_DAYS
from surgeflow.models.forecast.weekly_cycle import WEEK
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.estimate.coming_days import built_in_forecast
from surgeflow.tasks.estimate.demand import own_demand

# The days before the chosen date that its level is judged on.
LEAD_IN_DAYS = 28


def season_ahead(cleaned: Dataset, care: CarePaths, settings: Settings) -> tuple[np.ndarray | None, list[str]]:
    """The like season's shape, if one is chosen, and a note on what an outlook assumes of the weeks ahead."""
    like, days = settings.forecast.like, settings.forecast.days
    if like is None:
        flat = (
            f"Beyond about two weeks, this {days}-day outlook assumes no change in admissions. For a season's rise and "
            "fall, set forecast.like or what_if.demand, or give a forecast table."
        )
        return None, [flat] * (days > TREND_DAYS and cleaned.forecast is None)
    if cleaned.forecast is not None:
        raise InputError("forecast.like and the forecast table both give the days ahead. Leave one of them out.")
    shape = _like_shape(CensusArrays.of(cleaned), care, settings, like)
    return shape, [
        f"Admissions follow the shape of the days after {like}, from {shape.min():.0%} to {shape.max():.0%} of today's."
    ]


def _like_shape(reports: CensusArrays, care: CarePaths, settings: Settings, like: datetime.date) -> np.ndarray:
    """The region's admissions on each day after `like`, as a multiple of their level on that day.

    That level is judged as today's is, from the days up to it alone. The days after it are averaged over a week, as
    their weekdays need not be those ahead.
    """
    days, start = settings.forecast.days, _position(reports.dates, like, settings.forecast.days)
    first, last = max(start - LEAD_IN_DAYS, 0), min(start + days + WEEK, len(reports.dates) - 1)
    # A hospital that joined or fell silent would pass for a change in demand.
    heard = ~reports.marked("silent", None)[:, max(start - WEEK, 0) : start + days].any(axis=1)
    if not heard.any():
        raise InputError(f"forecast.like = {like}: no hospital reported throughout the days after it. Choose another.")

    def region(until: int) -> CensusArrays:
        columns = {name: values[heard, first : until + 1] for name, values in reports.columns.items()}
        return replace(
            reports, hospitals=reports.hospitals[heard], dates=reports.dates[first : until + 1], columns=columns
        )

    before = region(start)
    demand, source = own_demand(before, care, settings), settings.admissions.source
    usual_week = built_in_forecast(before, care, demand, WEEK, source, shape=np.ones(1)).admissions.sum()
    if usual_week < 1:
        raise InputError(f"forecast.like = {like}: nobody was being admitted then, so it has no level to scale from.")
    admitted = own_demand(region(last), care, settings).unrounded.sum(axis=(0, 1))
    smooth = uniform_filter1d(admitted, WEEK, mode="reflect")[start - first :][:days]
    return np.maximum(smooth, 0) / (usual_week / WEEK)


def _position(dates: pd.DatetimeIndex, like: datetime.date, days: int) -> int:
    first, last = dates[0].date(), dates[-1].date()
    if like <= first:
        raise InputError(
            f"forecast.like = {like} needs the reports up to that day, but those in use start on {first}. "
            "Give a later date, or an earlier window.start."
        )
    if (after := (last - like).days) < days:
        raise InputError(
            f"forecast.like = {like} has {max(after, 0)} days of reports after it, up to {last}, and the outlook needs "
            f"{days}. Give an earlier date, or lower forecast.days."
        )
    return (like - first).days
