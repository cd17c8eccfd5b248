"""Backtests the defaults on the two waves that they were chosen on, and on three that they were not."""

import time

from common import mirror_folder, publish, read, table

from surgeflow.tasks.plan.backtesting import backtest


def _new_york(start: str, end: str, share: float) -> dict[str, object]:
    return {"window.start": start, "window.end": end, "capacity.share": share}


# The share of New York's beds that was open to these patients is not known, so these are assumed.
WAVES = [
    ("New Jersey", "new-jersey", {}),
    ("Texas", "texas", {}),
    ("Miami (held out)", "miami", {}),
    ("New York State, winter 2020 (held out)", "nyc", _new_york("2020-12-01", "2021-01-31", 0.25)),
    ("New York State, winter 2021 (held out)", "nyc", _new_york("2021-12-15", "2022-02-05", 0.35)),
]


def row(name: str, case: str, overrides: dict[str, object]) -> list[str]:
    dataset, settings = read(mirror_folder(), case, "operational", overrides, whole_state=bool(overrides))
    started = time.perf_counter()
    metrics = backtest(dataset, settings, lambda done, total: None).metrics
    seconds, hospital_days = time.perf_counter() - started, metrics["hospitals"] * metrics["days"]

    def policy(prefix: str, reduction: str) -> str:
        harmed = metrics[f"{prefix}harmed_hospital_days"] / hospital_days
        return f"{metrics[reduction]:.1%}, {metrics[f'{prefix}patients_transferred']:,.0f}, {harmed:.1%}"

    cells = [name, f"{metrics['overflow_before']:,.0f}", policy("", "overflow_reduction")]
    cells += [policy(f"{other}_", f"{other}_reduction") for other in ("nearest", "hindsight")]
    cells += [
        f"{metrics['forecast_error']:.1f} of {metrics['mean_admissions']:.1f}",
        f"{metrics['interval_coverage']:.0%}",
    ]
    print(cells := [*cells, f"{seconds:.0f}"], flush=True)
    return cells


if __name__ == "__main__":
    header = ["Wave", "Overflow", "Surgeflow", "Simple rule", "Hindsight", "Forecast error", "In 80% range", "Seconds"]
    publish("results.md", "backtests", table(header, [row(*wave) for wave in WAVES]))
