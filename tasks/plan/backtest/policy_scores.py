"""The replayed policies side by side, as a backtest's metrics and tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from surgeflow.models.metrics import Metrics, overflow, plan_metrics
from surgeflow.models.replay import Replay
from surgeflow.tasks.plan.backtest.hindsight import BURDEN_OF_A_TRANSFER

# Each column of the policies table, with the metric that fills it.
_COLUMNS = {
    "overflow": "overflow_after",
    "overflow_reduction": "overflow_reduction",
    "patients_transferred": "patients_transferred",
    "harmed_hospital_days": "harmed_hospital_days",
    "burden": "burden",
    "mean_km": "mean_km",
    "waiting": "waiting",
}


@dataclass(frozen=True)
class Scored:
    played: Replay
    metrics: Metrics

    @classmethod
    def of(cls, played: Replay, without_a_bed: float = 0, with_no_transfers: float = 0) -> "Scored":
        """The waiting is the overflow through the day, as a share of that with no transfers."""
        metrics = plan_metrics(played)
        burden = metrics["overflow_after"] + BURDEN_OF_A_TRANSFER * metrics["patients_transferred"]
        waiting = without_a_bed / with_no_transfers if with_no_transfers else None
        return cls(played, metrics | {"burden": burden, "waiting": waiting})

    @property
    def row(self) -> Metrics:
        return {column: self.metrics[metric] for column, metric in _COLUMNS.items()}


def policy_metrics(policies: Mapping[str, Scored]) -> Metrics:
    """Surgeflow's own under the names that a plan has, and the others' under their policy's name."""
    others = {
        f"{name}_{column.removeprefix('overflow_')}": value
        for name, scored in policies.items()
        for column, value in scored.row.items()
        if name not in ("nothing", "surgeflow")
    }
    return policies["surgeflow"].metrics | others


def policy_tables(policies: Mapping[str, Scored], dates: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
    daily = [
        pd.DataFrame({"date": dates, "policy": name}).assign(
            overflow=overflow(scored.played.after, scored.played.problem.capacity).sum(axis=(0, 1)),
            patients_transferred=scored.played.sent.sum(axis=(0, 1)),
        )
        for name, scored in policies.items()
    ]
    summary = pd.DataFrame([scored.row for scored in policies.values()], dtype=float)
    return {"policies": summary.assign(policy=list(policies)), "policy_days": pd.concat(daily, ignore_index=True)}


def trade_off_table(by_price: Mapping[float, Scored], by_levels: Mapping[tuple[float, float], Scored]) -> pd.DataFrame:
    """`setting` is the price of a transfer for the orders, and the rule's cushion at its best accepting level."""
    by_cushion: dict[float, Scored] = {}
    for (send, _), scored in sorted(by_levels.items(), key=lambda rule: rule[1].metrics["burden"]):
        by_cushion.setdefault(round(1 - send, 3), scored)
    rows = [
        {"policy": policy, "setting": float(setting), **scored.row}
        for policy, by_setting in (("live", by_price), ("rule", by_cushion))
        for setting, scored in sorted(by_setting.items())
    ]
    return pd.DataFrame(rows)[["policy", "setting", "overflow", "patients_transferred", "burden"]]
