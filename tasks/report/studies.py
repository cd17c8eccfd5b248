"""What a backtest and a sweep of the transfer budget found."""

from collections.abc import Iterator

from surgeflow.tasks.report.blocks import Block, Table, Text
from surgeflow.tasks.report.run_view import RunView, table_of
from surgeflow.tasks.report.wording import number, percent

POLICIES = {
    "nothing": "No transfers",
    "nearest": "Nearest with room",
    "surgeflow": "Daily plans",
    "hindsight": "With hindsight",
}


def backtest_table(view: RunView) -> Iterator[Block]:
    if (study := view.study("backtest")) is None:
        return
    rows = [
        [
            POLICIES[row["policy"]],
            number(row["overflow"]),
            percent(row["overflow_reduction"]),
            number(row["patients_transferred"]),
            number(row["harmed_hospital_days"]),
        ]
        for row in table_of(study, "policies").to_dict("records")
    ]
    yield Table(["Policy", "Overflow", "Removed", "Transfers", "Hospital-days harmed"], rows)
    yield Text(
        "Daily plans use only the past. Nearest with room is the simple rule: when full, send to the nearest hospital "
        "with room. A hospital is harmed when transfers put it over, or further over, capacity.",
        "note",
    )
    error, usual, coverage = map(study.metrics.get, ("forecast_error", "mean_admissions", "interval_coverage"))
    yield Text(
        f"The forecast missed a hospital's daily admissions by {number(error)} on average, against a mean of "
        f"{number(usual)}. Its intervals held {percent(coverage)} of the outcomes.",
        "note",
    )
    if view.kind == "plan" and study.notes:
        yield Text(study.notes[0], "note")


def sweep_table(view: RunView) -> Iterator[Block]:
    if (study := view.study("sweep")) is None:
        return
    rows = [
        [
            number(row["budget"]),
            number(row["patients_transferred"]),
            number(row["overflow_after"]),
            percent(row["overflow_reduction"]),
            percent(row["gap"], 2),
        ]
        for row in table_of(study, "sweep").to_dict("records")
    ]
    yield Table(["Budget", "Transfers", "Overflow", "Removed", "Proven gap"], rows, labels=0)
