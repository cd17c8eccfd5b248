"""Puts a cleaned dataset and a scenario's settings together as a problem, refusing what the data cannot support."""

import datetime
import threading
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.admissions import whole_admissions
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.admissions import Forecast, census_error
from surgeflow.models.forecast.census import LOOKAHEAD_DAYS, CensusForecast
from surgeflow.models.forecast.uncertainty import Uncertainty, uncertainty
from surgeflow.models.metrics import overflow
from surgeflow.models.problem import Problem
from surgeflow.models.replay import census_by_bed_type
from surgeflow.models.what_if import Changes, changed_forecast, changed_problem
from surgeflow.tasks.clean.stay_curve import with_counted_stay
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.estimate.coming_days import ComingDays, coming_days, shared_range
from surgeflow.tasks.estimate.demand import Demand, care_paths, own_demand, real_transfers, without_real_transfers
from surgeflow.tasks.estimate.evidence import evidence_tables, forecast_table
from surgeflow.tasks.estimate.future_beds import announced_changes
from surgeflow.tasks.estimate.hospital_rules import hospital_rules
from surgeflow.tasks.estimate.like_season import season_ahead
from surgeflow.tasks.estimate.routes import transfer_network
from surgeflow.tasks.estimate.stocks import planned_stocks
from surgeflow.tasks.estimate.surge_tiers import notices_given, planned_tiers, recorded_surge_beds
from surgeflow.tasks.estimate.what_if import chosen_hospitals, stated_changes

# Days of history behind an as-of plan. Hardly a patient of an earlier day is still in a bed.
HISTORY_DAYS = 56
# Orders are read on the day after their last report, so no notice can be given on the as-of day itself.
NOTICE_DELAY = 1


@dataclass(frozen=True)
class Inputs:
    """A problem, the names and dates that its indices stand for, and tables that show where its numbers came from."""

    problem: Problem
    hospitals: np.ndarray
    dates: pd.DatetimeIndex
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]
    census_forecast: CensusForecast | None = None  # as of a date
    reported_overflow: float | None = None  # with hindsight
    notices_given: pd.DatetimeIndex | None = None  # by tier of a surge table: the day it is due to open, if any
    # As of a date: the part of the census forecast's beds that open tiers add, and the tables that the desk shows.
    surge_beds: np.ndarray | None = None
    directory: pd.DataFrame | None = None
    surge_table: pd.DataFrame | None = None
    uncertainty: Uncertainty | None = None  # as of a date

    def changed(self, changes: Changes, notes: list[str]) -> "Inputs":
        """A changed future can no longer be set beside the overflow that was reported."""
        problem, forecast = changed_problem(self.problem, changes), self.census_forecast
        return replace(
            self,
            problem=problem,
            notes=(*self.notes, *notes),
            census_forecast=forecast and changed_forecast(forecast, self.problem.care, changes),
            reported_overflow=self.reported_overflow if problem is self.problem else None,
        )

    def with_total_cap(self, patients: float) -> "Inputs":
        settings = self.problem.settings
        settings = settings.model_copy(update={"rules": settings.rules.model_copy(update={"max_total": patients})})
        return replace(self, problem=replace(self.problem, settings=settings))


@dataclass(frozen=True)
class ReportedDays:
    """The reports that a plan rests on, and the demand that explains them."""

    reports: CensusArrays
    care: CarePaths
    demand: Demand
    notes: tuple[str, ...]

    @classmethod
    def of(cls, cleaned: Dataset, settings: Settings, looking_ahead: bool) -> "ReportedDays":
        reports = CensusArrays.of(cleaned)
        care, notes = care_paths(reports, with_counted_stay(settings, cleaned))
        if settings.stay.counted:
            notes.append(f"The mean stay, counted with the open stays, is {care.survival[0].sum():.1f} days.")
        reports = reports.last(HISTORY_DAYS + 1) if looking_ahead else reports
        if real_transfers(reports).any():
            notes.append("Transfers that really took place are taken out of each hospital's own demand.")
        return cls(reports, care, own_demand(reports, care, settings), tuple(notes))


class Estimates:
    """Lets the scenarios and what-ifs that share their cleaned data estimate its admissions once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._whole: ReportedDays | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # A lock cannot go to another process, which estimates for itself.
        return Estimates, ()

    def of(self, cleaned: Dataset, settings: Settings, looking_ahead: bool) -> ReportedDays:
        if settings.what_if.hospitals:
            return ReportedDays.of(cleaned, settings, looking_ahead)
        with self._lock:
            self._whole = self._whole or ReportedDays.of(cleaned, settings, looking_ahead)
            return self._whole


def assemble(
    cleaned: Dataset, settings: Settings, as_of: datetime.date | None, estimates: Estimates | None = None
) -> Inputs:
    cleaned = chosen_hospitals(cleaned, settings.what_if)
    past = (estimates or Estimates()).of(cleaned, settings, looking_ahead=as_of is not None)
    inputs = inputs_ahead(cleaned, past, settings) if as_of else _inputs_with_hindsight(cleaned, past, settings)
    tables = evidence_tables(cleaned, past.reports, past.care, past.demand)
    if as_of:
        tables["forecast"] = forecast_table(inputs.problem, inputs.dates, inputs.hospitals)
        recorded = cleaned.recorded_transfers
        tables["recorded_transfers"] = pd.DataFrame(recorded, columns=["date", "from", "to", "patients"])
        if recorded is not None and (most := settings.rules.max_total) is not None:
            used = recorded["patients"].sum()
            note = f"The desk has moved {used:,.0f} of the {most:,.0f} patients that rules.max_total allows."
            inputs = replace(inputs.with_total_cap(max(most - used, 0)), notes=(*inputs.notes, note))
    return replace(inputs, tables=tables)


def inputs_ahead(cleaned: Dataset, past: ReportedDays, settings: Settings) -> Inputs:
    """The problem of the days after the last report, without its tables."""
    reports, care, days = past.reports, past.care, settings.forecast.days
    dates = pd.date_range(reports.dates[-1], periods=days + 1)[1:]
    shape, season_notes = season_ahead(cleaned, care, settings)
    ahead = coming_days(reports, care, past.demand, cleaned.forecast, settings, shape)
    inputs = _inputs(cleaned, past, settings, dates, ahead)
    notes = ["Admissions are the forecast table's."] * (cleaned.forecast is not None) + ahead.notes + season_notes

    problem = replace(
        inputs.problem,
        low=ahead.forecast.low,
        high=ahead.forecast.high,
        previous=real_transfers(reports) if {"sent", "received"} & reports.columns.keys() else None,
    )
    inputs = replace(inputs, problem=problem, notes=(*inputs.notes, *notes), census_forecast=ahead.census_forecast)
    # Judged before beds or demand are changed, so that a stated change is taken at face value.
    inputs = replace(inputs, uncertainty=_uncertainty(past, ahead, cleaned.forecast is not None or shape is not None))
    if cleaned.future_beds is not None:
        inputs = inputs.changed(*announced_changes(cleaned.future_beds, reports, care, settings))
    inputs = _with_what_if(_with_open_tiers(inputs, cleaned))
    return replace(inputs, problem=_in_whole_admissions(_with_margin(inputs.problem)))


def _uncertainty(past: ReportedDays, ahead: ComingDays, is_stated: bool) -> Uncertainty:
    reports, care = past.reports, past.care
    census, beds = (reports.by_bed_type(care, measure) for measure in ("census", "beds"))
    outlook = census_by_bed_type(care, ahead.forecast.admissions, ahead.initial)
    return uncertainty(census, beds, reports.reported, outlook, ahead.census_forecast, is_stated)


def _with_open_tiers(inputs: Inputs, cleaned: Dataset) -> Inputs:
    """They count in every scenario. An outlook that plans the tiers has them already, and may close them."""
    problem, forecast = inputs.problem, inputs.census_forecast
    assert forecast is not None
    dates = pd.date_range(inputs.dates[0], periods=max(problem.days, LOOKAHEAD_DAYS))
    surge = recorded_surge_beds(cleaned, problem.care, dates)
    if surge.any():
        beds, last_beds = forecast.beds + surge[:, :, :LOOKAHEAD_DAYS], forecast.last_beds + surge[:, :, 0]
        inputs = replace(inputs, census_forecast=replace(forecast, beds=beds, last_beds=last_beds))
    if surge.any() and problem.tiers is None:
        names = some_names(inputs.hospitals[surge.any(axis=(0, 2))])
        note = f"Capacity includes the surge beds that are open, or will be under a notice, at {names}."
        problem = replace(problem, capacity=problem.capacity + surge[:, :, : problem.days])
        inputs = replace(inputs, problem=problem, notes=(*inputs.notes, note))
    return replace(inputs, surge_beds=surge[:, :, 0], directory=cleaned.hospitals, surge_table=cleaned.surge)


def _inputs_with_hindsight(cleaned: Dataset, past: ReportedDays, settings: Settings) -> Inputs:
    reports, care, demand = past.reports, past.care, past.demand
    inputs = _inputs(cleaned, past, settings, reports.dates[1:], None)
    unknown = np.full(reports.columns["census"].shape, np.nan)
    low, high = (reports.columns.get(f"admissions_{end}", unknown)[:, 1:] for end in ("low", "high"))
    low, high = shared_range(demand.admissions, low, high, care)
    problem = replace(inputs.problem, low=low, high=high)

    own_census = without_real_transfers(reports, care)[:, :, 1:]
    if settings.census.baseline == "reported":
        problem = replace(problem, reported_census=own_census)
    elif (silent := reports.marked("silent", None)).any():
        # On a day with no report to go by, the model must add no overflow of its own.
        modelled = census_by_bed_type(care, demand.admissions, demand.initial)
        problem = replace(problem, reported_census=np.where(silent, own_census, modelled))
    notes = ["The forecast table counts only with --as-of."] * (cleaned.forecast is not None)
    notes += ["forecast.like counts only with --as-of."] * (settings.forecast.like is not None)
    reported = float(overflow(reports.by_bed_type(care, "census")[:, :, 1:], problem.capacity).sum())
    inputs = _with_what_if(replace(inputs, problem=problem, notes=(*inputs.notes, *notes), reported_overflow=reported))
    return replace(inputs, problem=_in_whole_admissions(inputs.problem))


def _with_what_if(inputs: Inputs) -> Inputs:
    if not inputs.problem.settings.what_if.is_set:
        return inputs
    return inputs.changed(*stated_changes(inputs.problem, inputs.hospitals, inputs.dates))


def _with_margin(problem: Problem) -> Problem:
    """A robust plan allows for the same range in its own way, and an even load has no side to be safe on."""
    settings = problem.settings
    if settings.objective != "overflow" or settings.robust.budget or not settings.counts_overflow:
        return problem
    assert problem.low is not None and problem.high is not None
    error = census_error(problem.care, Forecast(problem.admissions, problem.low, problem.high))
    return replace(problem, margin=settings.forecast.margin * error)


def _inputs(
    cleaned: Dataset, past: ReportedDays, settings: Settings, dates: pd.DatetimeIndex, ahead: ComingDays | None
) -> Inputs:
    """What plans with and without hindsight share. On the days ahead, the last day's beds and rules hold."""
    reports, beds = past.reports, past.reports.by_bed_type(past.care, "beds")
    days_ahead = len(dates) if ahead else None
    network, route_notes = transfer_network(cleaned, settings, len(dates))
    capacity = np.repeat(beds[:, :, -1:], len(dates), axis=2) if ahead else beds[:, :, 1:]
    tiers, tier_notes = planned_tiers(cleaned, past.care, settings, capacity, dates, NOTICE_DELAY * bool(ahead))
    problem = Problem(
        settings,
        past.care,
        network,
        capacity=capacity,
        admissions=ahead.forecast.admissions if ahead else past.demand.admissions,
        initial=ahead.initial if ahead else past.demand.initial,
        stocks=planned_stocks(cleaned, reports, past.care, settings, dates),
        hospital_rules=hospital_rules(cleaned, reports, days_ahead),
        doubtful=reports.marked("doubted", days_ahead),
        silent=reports.marked("silent", days_ahead),
        tiers=tiers,
    )
    notes = (*cleaned.notes, *route_notes, *past.notes, *tier_notes)
    return Inputs(problem, reports.hospitals, dates, {}, notes, notices_given=notices_given(cleaned))


def _in_whole_admissions(problem: Problem) -> Problem:
    """At 0.95 admissions a day there is never a whole patient to send, though one arrives on most days.

    So the running total is rounded, while the census stays that of the admissions as given.
    """
    if not (problem.settings.whole_patients and (problem.admissions % 1).any()):
        return problem
    census = problem.reported_census
    if census is None:
        census = census_by_bed_type(problem.care, problem.admissions, problem.initial)
    return replace(problem, admissions=whole_admissions(problem.admissions), reported_census=census)
