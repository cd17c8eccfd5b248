"""Scores each morning's forecast against what followed, beside the two forecasts that need no model."""

import numpy as np
import pandas as pd

from surgeflow.models.forecast.admissions import RANGE_IN_STANDARD_ERRORS
from surgeflow.models.forecast.weekly_cycle import WEEK
from surgeflow.models.metrics import Metrics
from surgeflow.models.orders.lookahead import NOISE_ALLOWANCE
from surgeflow.models.problem import Problem
from surgeflow.tasks.plan.backtest.known_days import KnownDay

METHODS = ["forecast", "same_as_yesterday", "same_as_last_week"]


class ForecastScores:
    """Only hospital-days with a report of their own count, and only mornings with a week of history behind them."""

    def __init__(self, truth: Problem, reported: np.ndarray) -> None:
        assert truth.reported_census is not None
        self.census, self.free_beds = truth.reported_census, truth.capacity - truth.reported_census
        self.admissions, self.reported = truth.admissions.sum(axis=0), reported
        self.errors = {measure: np.zeros((len(METHODS), WEEK)) for measure in ("census", "admissions")}
        self.counts = np.zeros(WEEK)
        self.ranges: list[np.ndarray] = []
        self.within_noise: list[np.ndarray] = []

    def add(self, day: int, morning: KnownDay) -> None:
        problem, forecast = morning.ahead.problem, morning.ahead.census_forecast
        assert forecast is not None and problem.low is not None and problem.high is not None
        active = morning.past.reports.marked("silent", 1)[:, 0] == 0
        outcome = self.admissions[:, day : day + problem.days]
        ranges = [
            counts.sum(axis=0)[:, : outcome.shape[1]] for counts in (problem.admissions, problem.low, problem.high)
        ]
        self.ranges.append(np.array([*ranges, outcome])[:, active].reshape(4, -1))

        seen = self.reported[:, day : day + WEEK] & active[:, None]
        surprise = self.free_beds[:, :, day] - (forecast.beds - forecast.census)[:, :, 0]
        reach = RANGE_IN_STANDARD_ERRORS * NOISE_ALLOWANCE * forecast.noise
        self.within_noise.append((np.abs(surprise) <= reach)[:, seen[:, 0]].ravel())

        if morning.census.shape[2] > WEEK:
            self.counts[: seen.shape[1]] += seen.sum(axis=0)
            census = forecast.census, morning.census, self.census
            admissions = forecast.admissions, morning.past.demand.unrounded, self.admissions[None]
            for measure, parts in (("census", census), ("admissions", admissions)):
                ahead, past, real = (counts.sum(axis=0) for counts in parts)
                guesses = np.array([ahead[:, :WEEK], np.repeat(past[:, -1:], WEEK, axis=1), past[:, -WEEK:]])
                misses = np.abs(guesses[:, :, : seen.shape[1]] - real[:, day : day + WEEK]) * seen
                self.errors[measure][:, : seen.shape[1]] += misses.sum(axis=1)

    def table(self) -> pd.DataFrame:
        """The mean absolute error of each method, by measure and days ahead."""
        scored = np.flatnonzero(self.counts)
        tables = [
            pd.DataFrame({"measure": measure, "days_ahead": scored + 1.0}).assign(
                **dict(zip(METHODS, errors[:, scored] / self.counts[scored], strict=True))
            )
            for measure, errors in self.errors.items()
        ]
        return pd.concat(tables, ignore_index=True)

    def metrics(self) -> Metrics:
        forecast, low, high, outcome = np.hstack(self.ranges)
        metrics = {
            "forecast_error": _mean(np.abs(forecast - outcome)),
            "mean_admissions": _mean(outcome),
            "interval_coverage": _mean((low <= outcome) & (outcome <= high)),
            "free_beds_coverage": _mean(np.hstack(self.within_noise)),
        }
        for method, errors in zip(METHODS, self.errors["census"], strict=True):
            name = "census_error" if method == "forecast" else f"census_error_{method}"
            metrics[name] = float(errors.sum() / self.counts.sum()) if self.counts.any() else None
        return metrics


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if values.size else None
