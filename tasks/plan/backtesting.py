"""Replays history a day at a time: plan from the past alone, carry out one day, and move on."""

import datetime
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.cleaning import Capacity
from surgeflow.models.metrics import Metrics, overflow, plan_metrics
from surgeflow.models.policies import carried_out, nearest_with_room
from surgeflow.models.problem import Moves
from surgeflow.models.replay import Replay, replay
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import Inputs, assemble
from surgeflow.tasks.estimate.census_arrays import WARD, CensusArrays
from surgeflow.tasks.estimate.demand import without_real_transfers
from surgeflow.tasks.plan.plan_tables import plan_tables
from surgeflow.tasks.plan.solving import audited_plan
from surgeflow.tasks.result import Result


def backtest(dataset: Dataset, settings: Settings, progress: Callable[[int, int], None]) -> Result:
    """What really happened is the demand that a plan with hindsight takes. The daily planner never sees it."""
    if settings.nurses.enabled or settings.supplies.enabled:
        raise InputError("A backtest replays patient transfers only. Choose a scenario without nurses or supplies.")
    # A forecast table does not say when it was made, so it may know the future.
    notes = [] if dataset.forecast is None else ["A backtest uses the built-in forecast, not the forecast table."]
    dataset = replace(dataset, forecast=None)
    whole_period = clean(dataset, settings, None)
    truth = assemble(whole_period, settings, None)
    known_on = _reports_so_far(dataset, whole_period, settings)
    days_before = [day.date() for day in truth.dates - pd.Timedelta(days=1)]
    # The plan with hindsight depends on no daily decision, so it is solved alongside.
    with ThreadPoolExecutor(1) as background:
        hindsight = background.submit(audited_plan, truth.problem)
        done, forecasts = replay(truth.problem, Moves.joined()), []
        for day, as_of in enumerate(days_before):
            today = assemble(_after_transfers(known_on(as_of), truth, done), settings, as_of)
            number = pd.Index(truth.hospitals).get_indexer(pd.Index(today.hospitals))
            orders = _orders(today, settings.rules.max_total, done)
            orders = replace(
                orders, origin=number[orders.origin], destination=number[orders.destination], day=orders.day + day
            )
            done = replay(truth.problem, Moves.joined(done.moves, carried_out(truth.problem, orders)))
            forecasts.append(_forecast_and_outcome(today, truth.problem.admissions[:, number, day:]))
            progress(day + 1, len(days_before))
    policies = {
        "nothing": replay(truth.problem, Moves.joined()),
        "nearest": replay(truth.problem, nearest_with_room(truth.problem)),
        "surgeflow": done,
        "hindsight": hindsight.result()[1],
    }
    metrics, tables = _compared(truth, policies)
    metrics |= _forecast_metrics(np.hstack(forecasts)) | {"hindsight_gap": hindsight.result()[2]["gap"]}
    if hindsight.result()[0].timed_out:
        notes.append("The plan with hindsight ran into solver.time_limit, so hindsight could do better than is shown.")
    return Result(metrics, truth.tables | tables, (*truth.notes, *notes))


def _orders(today: Inputs, total_cap: float | None, done: Replay) -> Moves:
    """The first day of today's plan, within what is left of any total cap."""
    if total_cap is not None:
        today = today.with_total_cap(total_cap - done.sent.sum())
    moves = audited_plan(today.problem)[0].moves
    return moves[moves.day == 0]


def _reports_so_far(dataset: Dataset, whole_period: Dataset, settings: Settings) -> Callable[[datetime.date], Dataset]:
    """Cleans the reports up to a day. A fixed capacity is known in advance, also that of a site yet to report."""
    if settings.capacity.rule == "daily":
        return partial(clean, dataset, settings)
    keys, grid = ["date", "hospital"], whole_period.census
    beds = [name for name in grid.columns if name.endswith("beds")]
    fixed = grid.loc[grid["date"] == grid["date"].min(), ["hospital", *beds]]
    reports = replace(dataset, census=dataset.census.drop(columns=beds, errors="ignore").merge(fixed))
    as_given = settings.model_copy(update={"capacity": Capacity(rule="highest")})

    def known_on(as_of: datetime.date) -> Dataset:
        known = clean(reports, as_given, as_of)
        census = grid.loc[grid["date"] <= pd.Timestamp(as_of), keys + beds]
        census = census.merge(known.census.drop(columns=beds), how="left", on=keys)
        empty = {name: 0 for name in census.columns if name.endswith("census") and name != "reported_census"}
        return replace(known, census=census.fillna(empty), hospitals=whole_period.hospitals)

    return known_on


def _after_transfers(cleaned: Dataset, truth: Inputs, done: Replay) -> Dataset:
    """The reports that would have come in had these transfers been made, in place of any that really were."""
    reports, care = CensusArrays.of(cleaned), truth.problem.care
    number, past = pd.Index(truth.hospitals).get_indexer(pd.Index(reports.hospitals)), len(reports.dates) - 1

    def so_far(values: np.ndarray) -> np.ndarray:
        return np.pad(values[..., number, :past], [(0, 0)] * (values.ndim - 1) + [(1, 0)])

    census = np.maximum(without_real_transfers(reports, care) + so_far(done.after - done.before), 0)
    columns = {f"{name}_census": counts for name, counts in zip(care.bed_types, census, strict=True) if name != WARD}
    columns |= {"census": census.sum(axis=0)}
    columns |= {"sent": so_far(done.sent.sum(axis=0)), "received": so_far(done.received.sum(axis=0))}
    return replace(cleaned, census=cleaned.census.assign(**{name: values.ravel() for name, values in columns.items()}))


def _forecast_and_outcome(today: Inputs, admitted: np.ndarray) -> np.ndarray:
    """Rows of forecast, low, high and outcome, over the hospital-days ahead whose outcome is known."""
    problem = today.problem
    days = min(problem.days, admitted.shape[2])
    parts = (problem.admissions, problem.low, problem.high, admitted)
    return np.array([np.sum(part, axis=0)[:, :days].ravel() for part in parts if part is not None])


def _forecast_metrics(rows: np.ndarray) -> Metrics:
    forecast, low, high, outcome = rows
    return {
        "forecast_error": float(np.abs(forecast - outcome).mean()),
        "mean_admissions": float(outcome.mean()),
        "interval_coverage": float(((low <= outcome) & (outcome <= high)).mean()),
    }


def _compared(truth: Inputs, policies: dict[str, Replay]) -> tuple[Metrics, dict[str, pd.DataFrame]]:
    measured = {name: plan_metrics(played) for name, played in policies.items()}
    columns = {
        "overflow": "overflow_after",
        "overflow_reduction": "overflow_reduction",
        "patients_transferred": "patients_transferred",
        "harmed_hospital_days": "harmed_hospital_days",
    }
    summary = pd.DataFrame(
        [{name: metrics[key] for name, key in columns.items()} for metrics in measured.values()], dtype=float
    )
    daily = [
        pd.DataFrame({"date": truth.dates, "policy": name}).assign(
            overflow=overflow(played.after, truth.problem.capacity).sum(axis=(0, 1)),
            patients_transferred=played.sent.sum(axis=(0, 1)),
        )
        for name, played in policies.items()
    ]
    tables = plan_tables(truth, policies["surgeflow"])
    tables |= {"policies": summary.assign(policy=list(measured)), "policy_days": pd.concat(daily, ignore_index=True)}
    metrics = measured["surgeflow"] | {
        f"{policy}_{name.removeprefix('overflow_')}": measured[policy][key]
        for policy in ("hindsight", "nearest")
        for name, key in columns.items()
    }
    return metrics, tables
