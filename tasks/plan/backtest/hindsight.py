"""The least burden that any policy could reach, knowing every day in advance."""

from dataclasses import replace

import numpy as np

from surgeflow.config.settings.transfers import Costs
from surgeflow.models.network import Network
from surgeflow.models.problem import Problem

# The burden is the overflow left, in patient-days, plus this much for each patient moved.
BURDEN_OF_A_TRANSFER = 1.0


def under_hard_rules(problem: Problem) -> Problem:
    """The problem with only the rules that one day's decision can keep, which bind every policy alike."""
    settings = problem.settings
    changes = {
        "objective": "overflow",
        "rules": settings.rules.model_copy(update={"no_harm": False, "cushion": 0}),
        "robust": settings.robust.model_copy(update={"budget": 0}),
        "costs": Costs(sent=BURDEN_OF_A_TRANSFER),
    }
    return replace(problem, settings=settings.model_copy(update=changes))


def least_burden(truth: Problem) -> Problem:
    """A linear program that every policy's transfers are a solution of, so that none can beat its optimum.

    It moves fractions of patients, and drops the two either-or rules, which can only lower the burden.
    """
    problem = under_hard_rules(truth)
    rules = problem.settings.rules.model_copy(update={"min_transfer": 0, "switch_days": 0})
    problem = replace(problem, settings=problem.settings.model_copy(update={"whole_patients": False, "rules": rules}))
    if problem.network.table is None and rules.max_km is None and rules.nearest is None:
        # The search for the shortest of equal plans would take longer than the solve.
        problem = replace(problem, network=Network(np.full((problem.hospitals, 2), np.nan)))
    return problem
