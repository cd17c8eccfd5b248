"""Backtests the defaults on twelve real waves, and writes the tables of docs/results.md."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from common import mirror_folder, publish, read, table

from surgeflow.tasks.plan.backtesting import backtest


@dataclass(frozen=True)
class Wave:
    """`case` is a built-in one, or a file in the `waves` folder beside the mirror."""

    name: str
    case: str
    settings: dict[str, Any] = field(default_factory=dict)


def _new_york(name: str, start: str, end: str, share: float) -> Wave:
    """The share of the state's beds that was open to these patients is not known, so it is assumed."""
    return Wave(name, "nyc", {"window.start": start, "window.end": end, "capacity.share": share})


ALL_CAUSES = {"capacity.share": 0.97, "stay.shape": 1.1, "stay.scale": 5.5}
# Every choice of method and default is settled on the first six, and only checked on the rest.
CHOSEN_ON = [
    Wave("New Jersey, spring 2020", "new-jersey"),
    Wave("Miami, summer 2020", "miami"),
    _new_york("New York, winter 2021", "2021-12-15", "2022-02-05", 0.35),
    Wave("Slovenia, autumn 2020", "slovenia-autumn-2020.csv"),
    Wave("Malaysia's wards, 2021", "malaysia-wards-delta-2021.csv"),
    Wave("England, winter 2022", "england-flu-winter-2022.csv", ALL_CAUSES),
]
HELD_OUT = [
    Wave("Texas ICUs, summer 2020", "texas"),
    _new_york("New York, winter 2020", "2020-12-01", "2021-01-31", 0.25),
    Wave("Slovenia, autumn 2021", "slovenia-autumn-2021.csv"),
    Wave("Malaysia's ICUs, 2021", "malaysia-icu-delta-2021.csv"),
    Wave("Germany's ICUs, autumn 2021", "germany-icu-delta-2021.csv"),
    Wave("London and the south-east, winter 2020", "london-southeast-covid-winter-2020.csv"),
]


def measure(wave: Wave) -> dict[str, Any]:
    mirror = mirror_folder()
    case = str(mirror.parent / "waves" / wave.case) if wave.case.endswith(".csv") else wave.case
    dataset, settings = read(mirror, case, "operational", wave.settings, whole_state=case == "nyc")
    started = time.process_time()
    metrics = backtest(dataset, settings, lambda done, total: None).metrics
    print(wave.name, flush=True)
    harmed = metrics["harmed_hospital_days"] - metrics["best_rule_harmed_hospital_days"]
    return metrics | {
        "wave": wave.name + " (held out)" * (wave in HELD_OUT),
        "seconds": time.process_time() - started,
        "live": metrics["burden"] / metrics["best_rule_burden"],
        "levels": metrics["levels_burden"] / metrics["best_rule_burden"],
        "hindsight": metrics["hindsight_burden"] / metrics["best_rule_burden"],
        "distance": metrics["mean_km"] / metrics["best_rule_mean_km"] if metrics["mean_km"] else np.nan,
        "harm": 100 * harmed / (metrics["hospitals"] * metrics["days"]),
        "yesterday": metrics["census_error"] / metrics["census_error_same_as_yesterday"],
        "last_week": metrics["census_error"] / metrics["census_error_same_as_last_week"],
    }


# Each table's columns, as heading, measure and format.
TABLES = {
    "burden": [
        ("Live placing", "live", ".2f"),
        ("Printed levels", "levels", ".2f"),
        ("Hindsight", "hindsight", ".2f"),
        ("Distance", "distance", ".2f"),
        ("Harm, in points", "harm", "+.1f"),
    ],
    "outcomes": [
        ("Overflow with no transfers", "overflow_before", ",.0f"),
        ("Surgeflow removes", "overflow_reduction", ".1%"),
        ("Surgeflow moves", "patients_transferred", ",.0f"),
        ("The best rule removes", "best_rule_reduction", ".1%"),
        ("The best rule moves", "best_rule_patients_transferred", ",.0f"),
        ("Its cushion", "best_rule_cushion", ".1%"),
        ("CPU seconds", "seconds", ".0f"),
    ],
    "forecast": [
        ("Error, in patients", "census_error", ".1f"),
        ("Against same as yesterday", "yesterday", ".2f"),
        ("Against same as last week", "last_week", ".2f"),
        ("Free beds within the 80% range", "free_beds_coverage", ".0%"),
    ],
}


def summary(name: str, waves: list[dict[str, Any]]) -> dict[str, Any]:
    """Ratios of burden and of error take a geometric mean, and distance, harm and coverage a plain one."""
    ratios = ("live", "levels", "hindsight", "yesterday", "last_week")
    geometric = {key: np.exp(np.mean([np.log(wave[key]) for wave in waves])) for key in ratios}
    plain = {key: np.nanmean([wave[key] for wave in waves]) for key in ("distance", "harm", "free_beds_coverage")}
    return {"wave": f"**{name}**", **geometric, **plain}


def cells(wave: dict[str, Any], columns: list[tuple[str, str, str]]) -> list[str]:
    values = [(wave.get(key), form) for _, key, form in columns]
    return [wave["wave"], *("" if value is None or np.isnan(value) else format(value, form) for value, form in values)]


if __name__ == "__main__":
    chosen_on, held_out = ([measure(wave) for wave in half] for half in (CHOSEN_ON, HELD_OUT))
    waves = chosen_on + held_out
    means = [summary("The first six", chosen_on), summary("The six held out", held_out), summary("All twelve", waves)]
    for section, columns in TABLES.items():
        rows = [cells(wave, columns) for wave in waves + means * (section != "outcomes")]
        publish("results.md", section, table(["Wave", *(heading for heading, _, _ in columns)], rows))
