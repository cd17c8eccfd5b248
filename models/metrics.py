"""The figures that describe a replayed plan. They use real capacity and the expected census.

Figures after the plan count the surge beds that it opens, and figures before it do not.
"""

from typing import Any

import numpy as np

from surgeflow.config.settings.planning import Money
from surgeflow.models.problem import Moves
from surgeflow.models.replay import Replay

# Less than this is the solvers' rounding, not a patient over capacity.
NOISE = 1e-5

Metrics = dict[str, Any]


def plan_metrics(played: Replay) -> Metrics:
    problem, care = played.problem, played.problem.care
    metrics: Metrics = {"hospitals": problem.hospitals, "days": problem.days}
    metrics |= _patient_metrics(played, list(range(len(care.bed_types))))
    if problem.tiers is not None and played.opened is not None:
        metrics["surge_cost"] = problem.tiers.cost(played.opened)
    metrics |= _money_metrics(metrics, problem.settings.money)
    by_bed_type = {name: _patient_metrics(played, [index]) for index, name in enumerate(care.bed_types)}
    by_stock = {stock.name: _stock_metrics(played, cargo) for cargo, stock in enumerate(problem.stocks, played.groups)}
    nested = {"bed_types": by_bed_type if problem.settings.care.enabled else None, "resources": by_stock}
    return {**metrics, **{name: values for name, values in nested.items() if values}}


def overflow(census: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    return np.where(census - capacity > NOISE, census - capacity, 0)


def reduction(before: float, after: float) -> float | None:
    return 1 - after / before if before else None


def _money_metrics(metrics: Metrics, money: Money) -> Metrics:
    """The model's costs are in patient-days of overflow. A transfer with no price counts as free."""
    if money.overflow_day is None:
        return {}
    parts = {
        "money_overflow": money.overflow_day * metrics["overflow_after"],
        "money_surge": money.overflow_day * metrics.get("surge_cost", 0.0),
        "money_transfers": (money.transfer or 0.0) * metrics["patients_transferred"],
    }
    return {
        "money_total": sum(parts.values()),
        **parts,
        "money_before": money.overflow_day * metrics["overflow_before"],
    }


def _patient_metrics(played: Replay, bed_types: list[int]) -> Metrics:
    problem = played.problem
    capacity, before, after = (counts[bed_types] for counts in (problem.capacity, played.before, played.after))
    care = problem.care
    # A patient counts for every bed type on their path, as it is that bed which a transfer spares.
    groups = [
        group for group in range(played.groups) if any(care.bed_type[stage] in bed_types for stage in care.path(group))
    ]
    moves, admitted = played.moves[np.isin(played.moves.cargo, groups)], float(problem.admissions[groups].sum())
    patients = admitted + float(problem.initial[groups, :, 0].sum())
    open_capacity = played.open_capacity[bed_types]
    metrics = _before_and_after(_census_metrics(before, capacity), _census_metrics(after, open_capacity))
    if problem.tiers is not None:
        metrics["opened_bed_days"] = float(played.opened_beds[bed_types].sum())
        metrics["most_opened_beds"] = float(played.opened_beds[bed_types].sum(axis=(0, 1)).max())
    moved = float(moves.amount.sum())
    return metrics | {
        "overflow_reduction": reduction(metrics["overflow_before"], metrics["overflow_after"]),
        "system_overflow": float(overflow(before.sum(axis=1), capacity.sum(axis=1)).sum()),
        "harmed_hospital_days": int((overflow(after, np.maximum(before, open_capacity)) > 0).any(axis=0).sum()),
        "admissions": admitted,
        "patients_transferred": moved,
        "share_patients_transferred": moved / patients if patients else 0.0,
        **_move_metrics(played, moves),
    }


def _census_metrics(census: np.ndarray, capacity: np.ndarray) -> Metrics:
    over = overflow(census, capacity)
    days_over = (over > 0).any(axis=0)
    return {
        "overflow": float(over.sum()),
        "share_patient_days_over": float(over.sum() / census.sum()) if over.any() else 0.0,
        "surge_beds": float(over.max(axis=2).sum()),
        "hospital_days_over": int(days_over.sum()),
        "share_hospital_days_over": float(days_over.mean()),
        "hospitals_over": int(np.count_nonzero(over.any(axis=(0, 2)))),
        "peak_overflow": float(over.sum(axis=(0, 1)).max()),
        **_spread("overflow", over[over > 0]),
        **_spread("load", census[capacity > 0] / capacity[capacity > 0], empty=None),
    }


def _stock_metrics(played: Replay, cargo: int) -> Metrics:
    shortages = [overflow(held.demand, held.supply) for held in played.stock_holdings(cargo)]
    before, after = (
        {
            "shortage": float(short.sum()),
            "share_hospital_days_short": float((short > 0).mean()),
            **_spread("shortage", short[short > 0]),
        }
        for short in shortages
    )
    moves = played.moves[played.moves.cargo == cargo]
    return _before_and_after(before, after) | {
        "shortage_reduction": reduction(before["shortage"], after["shortage"]),
        "transferred": float(moves.amount.sum()),
        **_move_metrics(played, moves),
    }


def _move_metrics(played: Replay, moves: Moves) -> Metrics:
    """A transfer is all that takes one route on one day."""
    network = played.problem.network
    sent, received = (totals.sum(axis=0) for totals in moves.totals(played.sent.shape))
    transfer = np.unique(network.code(moves.origin, moves.destination) * sent.shape[1] + moves.day, return_inverse=True)
    distance = float(network.km(moves.origin, moves.destination) @ moves.amount)
    return {
        **_spread("transfer", np.bincount(transfer[1], moves.amount)),
        "share_hospital_days_with_transfer": float((sent + received > 0).mean()),
        "max_sent_in_a_day": float(sent.sum(axis=0).max()),
        "max_sent_by_a_hospital": float(sent.sum(axis=1).max()),
        "mean_km": distance / float(sent.sum()) if len(moves) and np.isfinite(distance) else None,
    }


def _spread(name: str, values: np.ndarray, empty: float | None = 0.0) -> Metrics:
    figures = [float(np.median(values)), float(values.mean()), float(values.max())] if len(values) else [empty] * 3
    return {f"{kind}_{name}": figure for kind, figure in zip(("median", "mean", "max"), figures, strict=True)}


def _before_and_after(before: Metrics, after: Metrics) -> Metrics:
    return {
        f"{name}_{when}": values[name] for name in before for when, values in (("before", before), ("after", after))
    }
