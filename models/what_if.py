"""Changes the future that a problem plans for. The history, and what was estimated from it, stay as they are."""

from dataclasses import dataclass, replace

import numpy as np

from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.census import CensusForecast
from surgeflow.models.problem import Problem
from surgeflow.models.replay import census_by_bed_type


@dataclass(frozen=True)
class Changes:
    """The arrays run from the plan's first day, and may run past its last."""

    demand: np.ndarray  # hospitals by days: the factor on admissions
    stay: float
    beds: np.ndarray  # bed types by hospitals by days: those added

    @property
    def alter_patients(self) -> bool:
        return self.stay != 1 or bool((self.demand != 1).any())

    def extra_census(self, care: CarePaths, admissions: np.ndarray) -> np.ndarray:
        """By bed type, hospital and day. Those who are in a bed on day 0 leave as before, so they add nothing."""
        more = admissions * self.demand[:, : admissions.shape[2]]
        return census_by_bed_type(care.stretched(self.stay), more) - census_by_bed_type(care, admissions)


def changed_problem(problem: Problem, changes: Changes) -> Problem:
    days = problem.days
    changes = replace(changes, demand=changes.demand[:, :days], beds=changes.beds[:, :, :days])
    if changes.beds.any():
        problem = replace(problem, capacity=np.maximum(problem.capacity + changes.beds, 0))
    if not changes.alter_patients:
        return problem
    census = problem.reported_census
    if census is None:
        census = census_by_bed_type(problem.care, problem.admissions, problem.initial)
    low, high = (None if end is None else end * changes.demand for end in (problem.low, problem.high))
    return replace(
        problem,
        care=problem.care.stretched(changes.stay),
        admissions=problem.admissions * changes.demand,
        low=low,
        high=high,
        reported_census=np.maximum(census + changes.extra_census(problem.care, problem.admissions), 0),
    )


def changed_forecast(forecast: CensusForecast, care: CarePaths, changes: Changes) -> CensusForecast:
    """The same future, as the daily orders look ahead to it."""
    days = forecast.census.shape[2]
    return replace(
        forecast,
        census=np.maximum(forecast.census + changes.extra_census(care, forecast.admissions), 0),
        admissions=forecast.admissions * changes.demand[:, :days],
        beds=np.maximum(forecast.beds + changes.beds[:, :, :days], 0),
        last_beds=np.maximum(forecast.last_beds + changes.beds[:, :, 0], 0),
    )
