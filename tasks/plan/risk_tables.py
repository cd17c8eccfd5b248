"""An outlook's risk as a table and metrics, and the stress test of any plan."""

import numpy as np
import pandas as pd

from surgeflow.config.settings.transfers import Stress
from surgeflow.models.forecast.risk import HIGH, LOW, sample_risk
from surgeflow.models.metrics import Metrics
from surgeflow.models.replay import Replay
from surgeflow.models.stress import stress_test
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.estimate.census_arrays import long_table

_SIDES = ("before", "after")


def risk_and_stress(inputs: Inputs, played: Replay) -> tuple[dict[str, pd.DataFrame], Metrics]:
    """An outlook's stress test meets the very paths that its risk was counted on, so the two agree."""
    problem, stress = played.problem, played.problem.settings.stress
    is_tested = stress.paths and problem.settings.counts_overflow
    if inputs.uncertainty is None:
        return _stress(stress_test(problem, played.patient_moves, played.opened_beds)) if is_tested else ({}, {})

    relief, paths = played.before - played.after + played.opened_beds, max(stress.paths, Stress().paths)
    risk = sample_risk(inputs.uncertainty, played.before, problem.capacity, relief, paths, stress.seed)
    table = long_table(
        inputs.dates,
        inputs.hospitals,
        "bed_type",
        list(problem.care.bed_types),
        census_low=np.floor(risk.census_low.round(6)),
        census_high=np.ceil(risk.census_high.round(6)),
        chance_over=risk.chance_over.round(4),
        chance_over_by=risk.chance_over_by.round(4),
        expected_overflow=risk.expected_overflow.round(4),
    )
    figures: Metrics = {}
    for side, totals in zip(_SIDES, risk.overflow, strict=True):
        low, high = np.quantile(totals, [LOW, HIGH])
        figures |= {f"low_{side}": float(low), f"expected_{side}": float(totals.mean()), f"high_{side}": float(high)}
    tables, metrics = _stress(risk.overflow[:, : stress.paths]) if is_tested else ({}, {})
    return tables | {"risk": table}, metrics | {"risk": figures}


def _stress(overflow: np.ndarray) -> tuple[dict[str, pd.DataFrame], Metrics]:
    """Takes the overflow without the plan and with it, as two rows with an entry for each path."""
    paths = np.arange(1.0, overflow.shape[1] + 1)
    table = pd.DataFrame({"path": paths, "overflow_before": overflow[0], "overflow_after": overflow[1]})
    figures = {
        f"{name}_{side}": float(np.quantile(outcomes, share))
        for side, outcomes in zip(_SIDES, overflow, strict=True)
        for name, share in (("low", 0.05), ("median", 0.5), ("high", 0.95))
    }
    return {"stress": table}, {"stress": {"paths": len(paths)} | figures}
