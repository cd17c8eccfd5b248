"""Rows for the UI's searchable tables, which take only plain JSON and show numbers as they are given."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from surgeflow.config.dotted import flattened
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.orders import all_moves
from surgeflow.tasks.report.words.wording import one_line


def plan_table(view: RunView) -> pd.DataFrame:
    moves = all_moves(view).sort_values("date", kind="stable").round({"km": 1})
    unused = ["group"] * (not view.settings.care.enabled) + [
        name for name in ("km", "reason") if moves[name].isna().all()
    ]
    moves = moves.drop(columns=unused)
    return moves.drop(columns="what").rename(columns={"amount": "patients"}) if _only_patients(moves) else moves


def orders_table(view: RunView) -> pd.DataFrame:
    """The most urgent first."""
    orders = view.table("standing_orders").round({"last_census": 0, "expected_census": 0})
    return orders if view.settings.care.enabled else orders.drop(columns="bed_type")


def destinations_table(view: RunView) -> pd.DataFrame:
    rows = view.table("destinations").round({"km": 1})
    unknown = [name for name in ("km", "minutes") if rows[name].isna().all()]
    return rows.drop(columns=unknown + ["bed_type"] * (not view.settings.care.enabled))


def corrections_table(view: RunView) -> pd.DataFrame:
    """The newest first, since those bear on today."""
    rows = view.table("corrections").sort_values("date", ascending=False, kind="stable")
    return rows[["date", "hospital", "column", "reported", "cleaned", "reason"]]


def metrics_table(views: Sequence[RunView]) -> pd.DataFrame:
    columns = {view.scenario: pd.Series(flattened(view.metrics), dtype=object) for view in views}
    return pd.concat(columns, axis="columns").rename_axis("metric").reset_index(allow_duplicates=True)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [{str(name): _cell(value) for name, value in row.items()} for row in table.to_dict("records")]


def _only_patients(moves: pd.DataFrame) -> bool:
    return bool((moves["what"] == "patients").all())


def _cell(value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, float):
        return int(value) if value.is_integer() else round(value, 4)
    return one_line(value) if isinstance(value, str) else value
