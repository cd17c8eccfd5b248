"""What a backtest and a sweep of the transfer budget found."""

from collections.abc import Iterator
from typing import Any

from surgeflow.tasks.report.run_view import RunView, table_of
from surgeflow.tasks.report.words.blocks import Block, Table, Text
from surgeflow.tasks.report.words.wording import number, percent

POLICIES = {
    "nothing": "No transfers",
    "nearest": "Rule, at the beds",
    "best_rule": "Rule, at its best levels",
    "surgeflow": "Daily orders",
    "live": "Daily orders, placed live",
    "levels": "Printed levels alone",
    "hindsight": "With hindsight",
}
_CARRIED_OUT = {
    "calls": "call by call, as the desk would",
    "live": "in one batch a day, by live placing",
    "levels": "in one batch a day, by the printed levels alone",
    "plan": "as the outlook's fixed counts",
}


def backtest_table(view: RunView) -> Iterator[Block]:
    if (study := view.study("backtest")) is None:
        return
    policies, metrics = table_of(study, "policies").set_index("policy"), study.metrics
    by_calls = metrics.get("policy") == "calls"
    rows = [
        [
            label,
            number(row["overflow"]),
            percent(row["overflow_reduction"]),
            number(row["patients_transferred"]),
            number(row["overflow"] + row["patients_transferred"]),
            number(row["harmed_hospital_days"]),
            *[percent(row.get("waiting"))] * by_calls,
        ]
        for policy, label in POLICIES.items()
        if (row := policies.to_dict("index").get(policy))
    ]
    yield Table(["Policy", "Overflow", "Removed", "Transfers", "Burden", "Harmed", *["Waiting"] * by_calls], rows)
    sentences = [
        "The burden is the overflow left plus one for each transfer.",
        "The rule sends a full hospital's admissions to the nearest with room.",
        "Harmed counts the hospital-days that transfers put over, or further over, capacity.",
    ]
    if by_calls:
        sentences.append("Waiting is the time that patients spent with no bed, as a share of that with no transfers.")
    if "policy" in metrics:
        sentences.insert(2, _best_rule(metrics))
        sentences.append(f"The daily orders were carried out {_CARRIED_OUT[metrics['policy']]}.")
    yield Text(" ".join(sentences), "note")
    yield Text(_forecast_record(metrics), "note")
    if view.kind == "plan" and study.notes:
        yield Text(study.notes[0], "note")


def _best_rule(metrics: dict[str, Any]) -> str:
    if (cushion := metrics["best_rule_cushion"]) is None:
        return "At every level that was tried it did worse than no transfers, so its best is to send nobody."
    send, accept = percent(1 - cushion), percent(metrics.get("best_rule_accept", 1 - cushion))
    return (
        f"Its best levels here, picked with hindsight, are to send above {send} of the beds and accept up to {accept}."
    )


def _forecast_record(metrics: dict[str, Any]) -> str:
    error, usual, coverage = map(metrics.get, ("forecast_error", "mean_admissions", "interval_coverage"))
    admissions = (
        f"It missed daily admissions by {number(error)}, against a mean of {number(usual)}, and its 80% ranges held "
        f"{percent(coverage, 0)} of them."
    )
    if metrics.get("census_error") is None:
        return admissions.replace("It", "The forecast", 1)
    ours, yesterday, last_week = (
        f"{metrics[f'census_error{method}']:,.1f}" for method in ("", "_same_as_yesterday", "_same_as_last_week")
    )
    return (
        f"Over the week ahead, the forecast missed a hospital's census by {ours} patients on average. Same as "
        f"yesterday missed by {yesterday}, and same as last week by {last_week}. {admissions}"
    )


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
