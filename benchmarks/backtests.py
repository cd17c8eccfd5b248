"""Backtests the defaults on the real waves, call by call, and writes the tables of backtests.md."""

from typing import Any

import numpy as np
from common import publish, table
from real_waves import CHOSEN_ON, FURTHER_CHOSEN_ON, FURTHER_HELD_OUT, HELD_OUT, Wave

from surgeflow.tasks.plan import backtesting

PAGE = "../benchmarks/backtests.md"
# The other prices of a transfer serve only the report's chart.
backtesting.PRICES = ()


def measure(wave: Wave) -> dict[str, Any]:
    dataset, settings = wave.read()
    metrics = backtesting.backtest(dataset, settings, lambda done, total: None).metrics
    print(f"{wave.name}: {metrics['burden'] / metrics['best_rule_burden']:.3f}", flush=True)
    harmed = metrics["harmed_hospital_days"] - metrics["best_rule_harmed_hospital_days"]
    return metrics | {
        "wave": wave.name + " (held out)" * (wave in HELD_OUT + FURTHER_HELD_OUT),
        "calls": metrics["burden"] / metrics["best_rule_burden"],
        "levels": metrics["levels_burden"] / metrics["best_rule_burden"],
        "hindsight": metrics["hindsight_burden"] / metrics["best_rule_burden"],
        "distance": (metrics["mean_km"] or np.nan) / (metrics["best_rule_mean_km"] or np.nan),
        "harm": 100 * harmed / (metrics["hospitals"] * metrics["days"]),
        "yesterday": metrics["census_error"] / metrics["census_error_same_as_yesterday"],
        "last_week": metrics["census_error"] / metrics["census_error_same_as_last_week"],
    }


# Each table's columns, as heading, measure and format.
TABLES = {
    "burden": [
        ("The desk", "calls", ".2f"),
        ("Printed levels", "levels", ".2f"),
        ("Hindsight", "hindsight", ".2f"),
        ("Waiting", "waiting", ".1%"),
        ("The rule's waiting", "best_rule_waiting", ".1%"),
        ("Distance", "distance", ".2f"),
        ("Harm, in points", "harm", "+.1f"),
    ],
    "outcomes": [
        ("Overflow with no transfers", "overflow_before", ",.0f"),
        ("Surgeflow removes", "overflow_reduction", ".1%"),
        ("Surgeflow moves", "patients_transferred", ",.0f"),
        ("The best rule removes", "best_rule_reduction", ".1%"),
        ("The best rule moves", "best_rule_patients_transferred", ",.0f"),
        ("It sends above", "best_rule_send", ".1%"),
        ("It accepts up to", "best_rule_accept", ".1%"),
    ],
    "forecast": [
        ("Error, in patients", "census_error", ".1f"),
        ("Against same as yesterday", "yesterday", ".2f"),
        ("Against same as last week", "last_week", ".2f"),
        ("Free beds within the 80% range", "free_beds_coverage", ".0%"),
    ],
}
FURTHER_COLUMNS = [
    ("Hospitals", "hospitals", ".0f"),
    *(column for column in TABLES["burden"] if column[1] != "hindsight"),
    *(column for column in TABLES["outcomes"] if column[1] == "overflow_before" or "transferred" in column[1]),
]


def summary(name: str, waves: list[dict[str, Any]]) -> dict[str, Any]:
    """Ratios of burden and of error take a geometric mean, and the rest a plain one."""
    ratios = ("calls", "levels", "hindsight", "yesterday", "last_week")
    geometric = {key: np.exp(np.mean([np.log(wave[key]) for wave in waves])) for key in ratios}
    others = ("waiting", "best_rule_waiting", "distance", "harm", "free_beds_coverage")
    plain = {key: np.nanmean([wave[key] for wave in waves]) for key in others}
    return {"wave": f"**{name}**", **geometric, **plain}


def cells(wave: dict[str, Any], columns: list[tuple[str, str, str]]) -> list[str]:
    values = [(wave.get(key), form) for _, key, form in columns]
    return [wave["wave"], *("" if value is None or np.isnan(value) else format(value, form) for value, form in values)]


def publish_waves(section: str, columns: list[tuple[str, str, str]], waves: list[dict[str, Any]]) -> None:
    header = ["Wave", *(heading for heading, _, _ in columns)]
    publish(PAGE, section, table(header, [cells(wave, columns) for wave in waves]))


if __name__ == "__main__":
    chosen_on, held_out = ([measure(wave) for wave in half] for half in (CHOSEN_ON, HELD_OUT))
    waves = chosen_on + held_out
    means = [summary("The first six", chosen_on), summary("The six held out", held_out), summary("All twelve", waves)]
    for section, columns in TABLES.items():
        publish_waves(section, columns, waves + means * (section != "outcomes"))

    chosen_on, held_out = ([measure(wave) for wave in half] for half in (FURTHER_CHOSEN_ON, FURTHER_HELD_OUT))
    waves = chosen_on + held_out
    means = [summary("The first 24", chosen_on), summary("The 24 held out", held_out), summary("All 48", waves)]
    publish_waves("further", FURTHER_COLUMNS, waves + means)
