"""Plans three real waves on the assumed surge tiers, and writes their four outcomes into surge.md."""

import time
from pathlib import Path

from common import assembled, mirror_folder, publish, table

from surgeflow.models.audit import audit
from surgeflow.models.metrics import plan_metrics
from surgeflow.models.optimise.solve import four_outcomes

FIGURES = {
    "Overflow": "overflow_after",
    "Patients moved": "patients_transferred",
    "Surge bed-days": "opened_bed_days",
    "Cost of the beds": "surge_cost",
}


def waves(mirror: Path) -> dict[str, str]:
    london = mirror.parent / "waves" / "london-southeast-covid-winter-2020.csv"
    return {"New York City": "nyc", "New Jersey": "new-jersey", "London": str(london)}


def measured(mirror: Path, wave: str, scenario: str) -> tuple[list[list[str]], list[str]]:
    """A row for each outcome, and one on the quality of the plan with both."""
    problem = assembled(mirror, waves(mirror)[wave], scenario).problem
    started = time.process_time()
    plans = four_outcomes(problem)
    seconds, rows = time.process_time() - started, []
    for outcome, plan in plans.items():
        label = outcome.capitalize() + " alone" * (outcome in ("transfers", "beds"))
        played, cost = audit(problem, plan)
        figures = [*(plan_metrics(played)[key] for key in FIGURES.values()), cost]
        rows.append([wave if outcome == "nothing" else "", label, *(f"{figure:,.0f}" for figure in figures)])
    gap = (plans["both"].objective - plans["both"].bound) / plans["nothing"].objective
    return rows, [wave, f"`{scenario}`", f"{seconds:.0f}", f"{gap:.2%}"]


def report(mirror: Path) -> str:
    parts, quality = [], []
    for scenario in ("surge", "surge-operational"):
        results = [measured(mirror, wave, scenario) for wave in waves(mirror)]
        outcomes = table(["Wave", "Outcome", *FIGURES, "Total cost"], [row for rows, _ in results for row in rows])
        parts += [f"Under `{scenario}`:", outcomes]
        quality += [row for _, row in results]
    explained = (
        "Overflow and costs are in patient-days. The operational total also counts the beds of the cushion and the\n"
        "transfers. Below, the gap is the most that a better plan with both could save in total cost, as a share\n"
        "of the cost of doing nothing. The seconds are CPU time for all four outcomes."
    )
    return "\n\n".join([*parts, explained, table(["Wave", "Scenario", "Seconds", "Proven gap"], quality)])


if __name__ == "__main__":
    publish("../benchmarks/surge.md", "surge", report(mirror_folder()))
