"""new-york-live on days of its archive, judged by the hospitals' names and the published counts."""

from datetime import date
from pathlib import Path

import pytest

from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.steps import solve_job

SPECIALIST = "EYE|CANCER|KOCH|CALVARY|REHAB|HAYES|BHC|BEHAVIORAL|ADDICTION|PARK CARE|ORTHO|SURGERY|SPECIALTY|CHILDREN"


@pytest.fixture(scope="module")
def outlook(mirror):
    def plan(day, **overrides):
        [job] = resolve_jobs(["new-york-live"], [], {"stress.paths": 0, **overrides}, day)
        tables = solve_job(job, Path("unused"), str(mirror))[1].tables
        reports = tables["history"][tables["history"]["date"].dt.date == day].set_index("hospital")
        return tables["transfers"], reports["reported"] / reports["capacity"], job.settings.rules

    return plan


@pytest.mark.parametrize(
    ("day", "over_its_beds"),
    [(date(2025, 9, 9), "ST. JOSEPH'S MC"), (date(2025, 10, 7), "SOUTH SHORE UNIVERSITY HOSPITAL")],
)
def test_a_calm_week_helps_a_hospital_over_its_beds_and_moves_patients_only_to_emptier_ones(
    outlook, day, over_its_beds
):
    """Both days' rows show that hospital with more patients than staffed beds."""
    transfers, load, _ = outlook(day)
    assert over_its_beds in set(transfers["from"])
    assert (transfers["to"].map(load) < transfers["from"].map(load).clip(upper=1)).all()
    assert not transfers["from"].str.contains(SPECIALIST).any() and not transfers["to"].str.contains(SPECIALIST).any()


def test_under_pressure_the_daily_limit_binds_and_specialists_stay_apart(outlook):
    transfers, _, rules = outlook(date(2025, 11, 7), **{"capacity.share": 0.85, "forecast.days": 3, "solver.gap": 0.05})
    assert transfers.groupby("date")["patients"].sum().max() == rules.max_per_day
    assert transfers["from"].str.contains(SPECIALIST).equals(transfers["to"].str.contains(SPECIALIST))
