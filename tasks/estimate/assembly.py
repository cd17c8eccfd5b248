"""Puts a cleaned dataset and a scenario's settings together as a problem, refusing what the data cannot support."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.care import CarePaths
from surgeflow.models.forecast import census_error, doubtful_drops
from surgeflow.models.problem import Problem
from surgeflow.models.replay import census_by_bed_type
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.census_arrays import CensusArrays, long_table
from surgeflow.tasks.estimate.coming_days import expected_admissions, shared_range, starting_patients
from surgeflow.tasks.estimate.demand import Demand, care_paths, own_demand, real_transfers, without_real_transfers
from surgeflow.tasks.estimate.hospital_rules import hospital_rules
from surgeflow.tasks.estimate.routes import transfer_network
from surgeflow.tasks.estimate.stocks import planned_stocks

# Days of history behind an as-of plan. Hardly a patient of an earlier day is still in a bed.
HISTORY_DAYS = 56


@dataclass(frozen=True)
class Inputs:
    """A problem, the names and dates that its indices stand for, and tables that show where its numbers came from."""

    problem: Problem
    hospitals: np.ndarray
    dates: pd.DatetimeIndex
    tables: dict[str, pd.DataFrame]
    notes: tuple[str, ...]

    def with_total_cap(self, patients: float) -> "Inputs":
        settings = self.problem.settings
        settings = settings.model_copy(update={"rules": settings.rules.model_copy(update={"max_total": patients})})
        return replace(self, problem=replace(self.problem, settings=settings))


def assemble(cleaned: Dataset, settings: Settings, as_of: datetime.date | None) -> Inputs:
    reports = CensusArrays.of(cleaned)
    care, notes = care_paths(reports, settings)
    dates = reports.dates[1:]
    if as_of:
        reports = reports.last(HISTORY_DAYS + 1)
        dates = pd.date_range(reports.dates[-1], periods=settings.forecast.days + 1)[1:]
    network, route_notes = transfer_network(cleaned, settings, len(dates))
    stocks = planned_stocks(cleaned, reports, care, settings, dates)
    demand, beds = own_demand(reports, care, settings), reports.by_bed_type(care, "beds")

    problem = Problem(settings, care, network, beds[:, :, 1:], demand.admissions, demand.initial, stocks=stocks)
    days_ahead = len(dates) if as_of else None
    problem = replace(
        problem,
        hospital_rules=hospital_rules(cleaned, reports, days_ahead),
        doubtful=reports.marked("doubted", days_ahead),
        silent=reports.marked("silent", days_ahead),
    )
    tables = _evidence(cleaned, reports, care, demand)
    if as_of:
        problem, tables["forecast"] = _looking_ahead(problem, reports, demand, cleaned.forecast, dates)
        if (doubtful := doubtful_drops(care, without_real_transfers(reports, care).sum(axis=0))).any():
            problem = replace(problem, doubtful=reports.marked("doubted", days_ahead) | doubtful[:, None])
            names = some_names(reports.hospitals[doubtful])
            notes.append(f"Sent no patients, as their census fell faster than discharges explain: {names}.")
    else:
        unknown = np.full(reports.columns["census"].shape, np.nan)
        low, high = (reports.columns.get(f"admissions_{end}", unknown)[:, 1:] for end in ("low", "high"))
        low, high = shared_range(demand.admissions, low, high, care)
        problem = replace(problem, low=low, high=high)
    if real_transfers(reports).any():
        notes.append("Transfers that really took place are taken out of each hospital's own demand.")
    if cleaned.forecast is not None:
        notes.append(
            "Admissions are the forecast table's." if as_of else "The forecast table counts only with --as-of."
        )
    return Inputs(problem, reports.hospitals, dates, tables, (*cleaned.notes, *route_notes, *notes))


def _looking_ahead(
    past: Problem, reports: CensusArrays, demand: Demand, table: pd.DataFrame | None, dates: pd.DatetimeIndex
) -> tuple[Problem, pd.DataFrame]:
    care, settings = past.care, past.settings
    forecast = expected_admissions(reports, care, demand, table, dates, settings.admissions.source)
    # A robust plan allows for the same range in its own way, and an even load has no side to be safe on.
    has_margin = settings.objective == "overflow" and not settings.robust.budget and settings.move_patients
    problem = replace(
        past,
        capacity=np.repeat(reports.by_bed_type(care, "beds")[:, :, -1:], len(dates), axis=2),
        admissions=forecast.admissions,
        initial=starting_patients(reports, care, demand, settings),
        low=forecast.low,
        high=forecast.high,
        margin=settings.forecast.margin * census_error(care, forecast) if has_margin else None,
        previous=real_transfers(reports) if {"sent", "received"} & reports.columns.keys() else None,
    )
    columns = {name: values[care.entries] for name, values in vars(forecast).items()}
    return problem, long_table(
        dates, reports.hospitals, "group", [care.groups[entry] for entry in care.entries], **columns
    )


def _evidence(cleaned: Dataset, reports: CensusArrays, care: CarePaths, demand: Demand) -> dict[str, pd.DataFrame]:
    census = reports.by_bed_type(care, "census")
    fitted = census_by_bed_type(care, demand.admissions, demand.initial, demand.sent, demand.received)
    errors = np.sqrt(((fitted - census[:, :, 1:]) ** 2).sum(axis=2) / max(fitted.shape[2], 1))
    total = reports.columns["reported_census"]
    # A bed type's own report is known only where cleaning left the total alone.
    reported = total[None] if len(census) == 1 else np.where(total == reports.columns["census"], census, np.nan)
    history = long_table(
        reports.dates,
        reports.hospitals,
        "bed_type",
        list(care.bed_types),
        capacity=reports.by_bed_type(care, "beds"),
        admissions=np.insert(care.by_bed_type(demand.admissions), 0, np.nan, axis=2),
        reported=reported,
        cleaned=census,
        fitted=np.concatenate([census[:, :, :1], fitted], axis=2),
    )
    hospital, day = np.nonzero(demand.filled)
    filled = pd.DataFrame({"date": reports.dates[day + 1], "hospital": reports.hospitals[hospital]}).assign(
        column="admissions",
        reported=np.nan,
        cleaned=demand.admissions.sum(axis=0)[hospital, day],
        reason="missing: estimated from the census",
    )
    return {
        "hospitals": cleaned.hospitals.reindex(columns=["hospital", "latitude", "longitude"]),
        "history": history,
        "fit": history.loc[: errors.size - 1, ["hospital", "bed_type"]].assign(rmse=errors.T.ravel()),
        "corrections": pd.concat(
            [table for table in (cleaned.corrections, filled) if len(table)] or [filled], ignore_index=True
        ),
    }
