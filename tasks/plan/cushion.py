"""What a plan of surge beds would need for the overflow alone, with no beds kept free."""

from dataclasses import replace

from surgeflow.models.metrics import Metrics, plan_metrics
from surgeflow.models.optimise.solve import solve
from surgeflow.models.problem import Plan, Problem
from surgeflow.models.replay import Replay, replay

_FIGURES = ("overflow_after", "patients_transferred", "opened_bed_days", "most_opened_beds", "surge_cost")
# The share of `solver.time_limit` that this further solve may take.
_TIME_SHARE = 0.25
# A region is short as a whole if this share of its overflow would remain with every bed pooled.
_SHORT_SHARE = 0.1


def without_cushion(played: Replay, nothing: Plan) -> Metrics:
    """Nothing if the plan keeps no beds free, or opens only those that doing `nothing` would.

    Transfers are planned first, unrounded, and then the tiers that they leave a need for. That is far quicker than
    planning both together, and about as good unless the whole region is short, when both are planned together.
    """
    problem, settings = played.problem, played.problem.settings
    committed = replay(problem, nothing.moves, nothing.opened).opened_beds
    keeps_beds_free = settings.rules.cushion or (problem.margin is not None and problem.margin.any())
    if not keeps_beds_free or played.opened_beds.sum() <= committed.sum():
        return {}
    bare = _bare(problem)
    in_fractions = bare.settings.model_copy(update={"whole_patients": False})
    moves = solve(replace(bare, settings=in_fractions, tiers=None, capacity=bare.capacity + committed)).moves
    no_more_moves = bare.settings.model_copy(update={"move_patients": False})
    opened = solve(replace(bare, settings=no_more_moves, reported_census=replay(bare, moves).after)).opened
    metrics = plan_metrics(replay(bare, moves, opened))
    if metrics["system_overflow"] > _SHORT_SHARE * metrics["overflow_before"]:
        together = solve(bare)
        metrics = plan_metrics(replay(bare, together.moves, together.opened))
    return {"without_cushion": {name: metrics[name] for name in _FIGURES}}


def _bare(problem: Problem) -> Problem:
    """With the same hard rules, but no cushion, no margin for the forecast, and no cost of unsteady transfers."""
    settings = problem.settings
    changes = {
        "rules": {"cushion": 0.0},
        "costs": {"smooth": 0.0},
        "solver": {"time_limit": _TIME_SHARE * settings.solver.time_limit, "gap": max(settings.solver.gap, 0.02)},
    }
    sections = {name: getattr(settings, name).model_copy(update=values) for name, values in changes.items()}
    return replace(problem, settings=settings.model_copy(update=sections), margin=None, stocks=())
