"""Turns a dataset as read into one row per hospital and day, and records every value that it changes."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.tasks.clean.capacity import apply_capacity_rule, listed_beds
from surgeflow.tasks.clean.concerns import Concern, Effect, days_with
from surgeflow.tasks.clean.grid import Grid
from surgeflow.tasks.clean.rows import joined_corrections, tidied
from surgeflow.tasks.clean.rules.admissions import spread_period_totals
from surgeflow.tasks.clean.rules.bed_jumps import doubt_bed_jumps
from surgeflow.tasks.clean.rules.filling import fill_gaps
from surgeflow.tasks.clean.rules.frozen import find_freezes, find_old_stamps
from surgeflow.tasks.clean.rules.outliers import replace_outliers, set_aside_bed_dips, set_aside_partial_reports
from surgeflow.tasks.clean.rules.silence import LONG_SILENCE_DAYS, Silence
from surgeflow.tasks.clean.rules.successions import Succession, find_successions, takeovers, under_another_name
from surgeflow.tasks.clean.rules.surprise import question_newest, set_aside_contradicted
from surgeflow.tasks.clean.rules.zeros import set_aside_incomplete_sums, set_aside_zeros
from surgeflow.tasks.clean.series import previous_report, usual_interval
from surgeflow.tasks.clean.span import span
from surgeflow.tasks.clean.stay_curve import with_counted_stay
from surgeflow.tasks.clean.totals.sum_rows import find_totals
from surgeflow.tasks.dataset import DAYS_OLD, Dataset


@dataclass(frozen=True)
class Examined:
    """A mended grid, and what was found on the way. Hospitals and days are numbered as in the grid."""

    dataset: Dataset  # with tidied rows, but not yet mended
    names_as_read: pd.Series
    grid: Grid
    reports: Mapping[str, np.ndarray]  # the values that were taken as reports, before capacity and filling
    totals: Mapping[str, str]  # each row that was left out, with what it is the sum of
    ends_in_zeros: np.ndarray  # by hospital
    silence: Silence
    successions: list[Succession]
    concerns: list[Concern]


def clean(dataset: Dataset, settings: Settings, as_of: datetime.date | None) -> Dataset:
    """Covers day 0 to `as_of`, or else to `window.end`, and uses no row after that."""
    examined = examine(dataset, settings, as_of)
    dataset, grid = examined.dataset, examined.grid
    earlier = dataset.corrections
    if len(earlier):
        earlier = earlier[earlier["date"].between(grid.dates[grid.day_zero], grid.dates[-1])]
    corrections = joined_corrections(earlier, grid.corrections())
    return replace(
        _for_hospitals(dataset, grid.hospitals, as_of),
        census=grid.rows(),
        corrections=corrections.sort_values(["date", "hospital"], kind="stable", ignore_index=True),
        notes=(*dataset.notes, *_notes(examined, as_of)),
    )


def without_totals(dataset: Dataset, settings: Settings) -> Dataset:
    """For a replay, whose first days alone may be too few to tell a total from a hospital."""
    totals = list(examine(dataset, settings, None).totals)
    return replace(dataset, census=dataset.census[~dataset.census["hospital"].isin(totals)])


def examine(dataset: Dataset, settings: Settings, as_of: datetime.date | None) -> Examined:
    """Judges the reports as they were given, then applies the capacity rule, and then mends them."""
    day_zero, last_day = span(dataset.census["date"], settings.window, as_of)
    known = dataset.census[dataset.census["date"] <= last_day].reset_index(drop=True)
    dataset = tidied(replace(dataset, census=known), settings)
    grid, settings = Grid.of(dataset.census, day_zero, last_day), with_counted_stay(settings, dataset)
    cleaning, daily = settings.cleaning, settings.capacity.rule == "daily"
    totals = _drop_totals(grid, dataset) if cleaning.totals else {}
    dataset = _drop_unusable(grid, dataset, settings)

    days_old = grid.values.pop(DAYS_OLD, None)
    at_least, given = set_aside_incomplete_sums(grid), dict(grid.values)
    concerns = set_aside_zeros(grid, settings) if cleaning.zeros else []
    reports = dict(grid.values)
    interval = usual_interval(reports["census"])
    successions = find_successions(grid, dataset.hospitals, interval)
    concerns += takeovers(successions)
    if cleaning.doubt:
        concerns += find_freezes(grid) + ([] if days_old is None else find_old_stamps(grid, days_old))
        concerns += doubt_bed_jumps(grid, settings, {(match.successor, match.day) for match in successions})
    ends_in_zeros = _ends_in_zeros(given["census"], reports["census"])
    silence = Silence.of(
        grid, interval, ends_in_zeros, _replaced(grid, successions), under_another_name(grid, successions)
    ).with_patients_on(at_least.get("census"))

    concerns += spread_period_totals(grid, settings)
    if cleaning.outliers:
        if as_of:
            concerns += set_aside_contradicted(grid, settings)
        if daily:
            set_aside_partial_reports(grid)
        replace_outliers(grid, cleaning.outlier_deviations)
        if daily:
            set_aside_bed_dips(grid)
    believed = _with_zeros_before_a_lone_report(grid.values, given)
    dataset = replace(dataset, notes=(*dataset.notes, *apply_capacity_rule(grid, dataset.hospitals, settings)))
    if (share := settings.capacity.share) < 1:
        at_least |= {name: (least * share).round() for name, least in at_least.items() if name.endswith("beds")}
    fill_gaps(grid, reports, at_least, silence, daily)
    if cleaning.doubt and (as_of or not settings.window.end):
        concerns += question_newest(grid, believed, settings, dict(dataset.cut_off), ahead=as_of is not None)
    grid.values["reported_census"] = reports["census"]
    grid.values |= _marks(grid, silence, concerns, ahead=as_of is not None)
    return Examined(
        dataset=dataset,
        names_as_read=known["hospital"],
        grid=grid,
        reports=reports,
        totals=totals,
        ends_in_zeros=ends_in_zeros,
        silence=silence,
        successions=successions,
        concerns=concerns,
    )


def _drop_totals(grid: Grid, dataset: Dataset) -> dict[str, str]:
    totals = find_totals(grid, dataset.hospitals, dataset.listings)
    named = {str(grid.hospitals[row]): sum_of for row, sum_of in sorted(totals.items())}
    if totals:
        grid.keep(~np.isin(np.arange(len(grid.hospitals)), list(totals)))
    return named


def _drop_unusable(grid: Grid, dataset: Dataset, settings: Settings) -> Dataset:
    usable = ~np.isnan(grid.values["census"][:, max(grid.day_zero - LONG_SILENCE_DAYS, 0) :]).all(axis=1)
    if settings.capacity.rule == "definitive":
        usable &= ~np.isnan(listed_beds(dataset.hospitals, grid.hospitals)["beds"])
    else:
        usable &= ~np.isnan(grid.values["beds"]).all(axis=1)
    if not usable.any():
        raise InputError(f"No hospital reports both a census and beds in the days from {grid.day(grid.day_zero)}.")
    if usable.all():
        return dataset
    note = f"Left out, with no census or no beds reported for these days: {some_names(grid.hospitals[~usable])}."
    grid.keep(usable)
    return replace(dataset, notes=(*dataset.notes, note))


def _ends_in_zeros(given: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """Such a hospital may have closed, so there is no waiting to see whether it is only late."""
    return ((given == 0) & (np.arange(given.shape[1]) > previous_report(reports)[:, -1:])).any(axis=1)


def _with_zeros_before_a_lone_report(
    values: Mapping[str, np.ndarray], given: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Zeros are taken as no report once a site has patients. Its first report is still judged by them."""
    earlier = (previous_report(values["census"]) < 0) & ((~np.isnan(values["census"])).sum(axis=1) == 1)[:, None]
    return {**values, **{name: np.where(earlier, given[name], values[name]) for name in ("census", "beds")}}


def _replaced(grid: Grid, successions: list[Succession]) -> np.ndarray:
    return np.isin(np.arange(len(grid.hospitals)), [ended for match in successions for ended in match.ended])


def _marks(grid: Grid, silence: Silence, concerns: list[Concern], ahead: bool) -> dict[str, np.ndarray]:
    """A `doubted` hospital receives nobody. A `silent` one does not send either, as its census is not known."""
    doubted, silent = silence.awaited | days_with({Effect.DOUBT, Effect.DISTRUST}, concerns, grid), silence.days
    if not ahead:
        silent |= days_with({Effect.DISTRUST}, concerns, grid) & (grid.values["census"] <= grid.values["beds"])
    return {"doubted": doubted.astype(float), "silent": silent.astype(float)}


def _notes(examined: Examined, as_of: datetime.date | None) -> list[str]:
    grid, silence = examined.grid, examined.silence
    first_planned = -1 if as_of else grid.day_zero + 1
    unopened, late = silence.unopened[:, grid.day_zero], silence.late[:, grid.day_zero]
    silent = (silence.paused | silence.stopped)[:, first_planned:].any(axis=1)
    awaited = silence.awaited[:, first_planned:].any(axis=1)
    doubted = (grid.values["doubted"] > silence.awaited)[:, first_planned:].any(axis=1)
    marked = {
        "Taken as empty until a late first report, and sent nobody before it": unopened,
        "Left out of transfers until a late first report, which stands in for the days before": late & ~unopened,
        "Silent, so neither sending nor receiving on the days without a report": silent,
        "Sent nobody since missing a report that the others gave": awaited,
        "Sent nobody while their free beds are in doubt": doubted,
    }
    notes = [f"Left out, as totals of other rows: {some_names(examined.totals)}."] if examined.totals else []
    return notes + [f"{what}: {some_names(grid.hospitals[which])}." for what, which in marked.items() if which.any()]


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
        surge=kept(dataset.surge),
        future_beds=kept(dataset.future_beds),
    )
