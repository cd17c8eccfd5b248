"""From a user's tables to a plan, through the Python interface."""

import numpy as np
import pandas as pd
import pytest
from support.planning import census_table, planned

import surgeflow
from surgeflow.config.resolve import scenario_descriptions
from surgeflow.data_lake.schemas import RUN_TABLES

EXACT = {"stay.days": 4, "admissions.source": "reported", "cleaning.outliers": False}
CENSUS = census_table([[0, 9, 9, 9, 9, 9], [0, 1, 1, 1, 1, 1], [0, 1, 1, 1, 1, 1]], [20, 40, 40])
PLACES = pd.DataFrame({"hospital": ["A", "B", "C"], "latitude": 0, "longitude": [0, 0.1, 1]})


def receivers(hospitals=PLACES, routes=None, **settings):
    routes = None if routes is None else pd.DataFrame(routes)
    result = surgeflow.solve(CENSUS, hospitals, routes=routes, scenario="base", settings=EXACT | settings)
    return set(result.tables["transfers"]["to"])


@pytest.mark.parametrize("scenario", scenario_descriptions())
def test_every_built_in_scenario_improves_the_demo(scenario):
    result = planned("demo", scenario)
    for resource in result.metrics.get("resources", {}).values():
        assert resource["shortage_reduction"] > 0.9
    moves_patients = not scenario.startswith(("nurses", "supplies"))
    assert result.metrics["overflow_reduction"] > 0.9 if moves_patients else "resources" in result.metrics
    for name, table in result.tables.items():
        absent = {"occupancy": {"opened_beds"}, "transfers": {"reason"}}.get(name, set())
        assert set(table.columns) | absent == set(RUN_TABLES[name].names)
    occupancy = result.tables["occupancy"]
    over = (occupancy["census_after"] - occupancy["capacity"] - occupancy.get("opened_beds", 0)).clip(lower=0).sum()
    assert over == pytest.approx(result.metrics["overflow_after"], abs=1e-3)
    assert occupancy["sent"].sum() == result.tables["transfers"]["patients"].sum()


def test_the_models_census_is_the_reported_one_when_the_stay_is_right():
    occupancy = surgeflow.solve(CENSUS, settings=EXACT).tables["occupancy"].merge(CENSUS, on=["date", "hospital"])
    assert occupancy["census_before"].tolist() == occupancy["census"].tolist()


def test_routes_tables():
    assert receivers() == {"B"}
    assert receivers(routes={"from": ["A", "B"], "to": ["C", "A"]}) == {"C"}
    assert receivers(routes={"from": ["B"], "to": ["A"]}) == set()
    forbid = {"from": ["A"], "to": ["B"], "allowed": [False]}
    assert receivers(routes=forbid) == {"C"}
    assert receivers(routes=forbid, **{"rules.max_km": 50}) == set()
    beyond = {"from": ["A", "A"], "to": ["B", "C"], "allowed": [False, True]}
    assert receivers(routes=beyond, **{"rules.max_km": 50}) == {"C"}
    by_road = {"from": ["A", "A"], "to": ["B", "C"], "km": [300, 120]}
    assert receivers(routes=by_road) == receivers(None, by_road, **{"rules.max_km": 200}) == {"C"}


def test_forbidding_a_route_to_a_hospital_that_is_left_out_closes_no_other():
    census = pd.concat([CENSUS, CENSUS[:1].assign(hospital="Gone", date=pd.Timestamp("2025-02-01"))])
    routes = pd.DataFrame({"from": ["A"], "to": ["Gone"], "allowed": [False]})
    result = surgeflow.solve(census, routes=routes, settings=EXACT | {"window.start": "2025-03-02"})
    assert "Gone" not in set(result.tables["hospitals"]["hospital"])
    assert result.metrics["patients_transferred"] > 0


@pytest.mark.parametrize(
    ("scenario", "settings", "reason"),
    [
        ("care-paths", {}, "icu_census, icu_beds"),
        ("nurses", {}, "nurses column"),
        ("supplies", {}, "supplies table"),
        ("base", {"rules.max_km": 10}, "latitude and longitude"),
        ("base", {"costs.km": 1}, "length of every route"),
        ("base", {"stay.fit": True}, "at least 7 days"),
        ("robust", {"objective": "balance"}, "not the worst case"),
        ("base", {"move_patients": False}, "nothing can move"),
        ("base", {"rules.min_transfer": 5, "rules.max_per_route_day": 2}, "no transfer could meet both"),
        ("care-paths", {"care.groups.post-icu.next": "icu"}, "never ends"),
        ("base", {"rules.cushon": 0.1}, "Did you mean rules.cushion"),
        ("bse", {}, "Did you mean base"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_the_reason(scenario, settings, reason):
    with pytest.raises(surgeflow.InputError, match=reason):
        surgeflow.solve(CENSUS, scenario=scenario, settings=settings)


@pytest.mark.parametrize("scenario", ["base", "operational", "robust", "balance"])
@pytest.mark.parametrize("as_of", [None, "latest"])
@pytest.mark.parametrize(
    ("admissions", "beds"),
    [([[5, 9, 9]], [3]), ([[1, 1], [1, 1]], [50, 50]), ([[5, 5, 5], [0, 0, 0]], [0, 0]), ([[0, 0], [0, 0]], [5, 5])],
    ids=["one hospital", "two calm days", "no beds", "no patients"],
)
def test_the_smallest_inputs_give_a_plan_of_no_transfers(admissions, beds, as_of, scenario):
    metrics = surgeflow.solve(census_table(admissions, beds), scenario=scenario, as_of=as_of).metrics
    assert (metrics["patients_transferred"], metrics["status"]) == (0, "optimal")
    assert metrics["overflow_reduction"] == (0 if metrics["overflow_before"] else None)


def test_a_blank_admission_is_estimated_and_recorded():
    census = census_table([[5] * 12], [30])
    census.loc[7, "admissions"] = np.nan
    corrections = surgeflow.solve(census, settings=EXACT).tables["corrections"]
    assert corrections[["column", "cleaned"]].to_numpy().tolist() == [["admissions", 5]]


def test_groups_that_share_a_bed_type_need_their_own_admissions():
    groups = {name: {"bed_type": "ward", "stay": {"days": 4}} for name in ("ward", "icu", "pre-icu", "post-icu")}
    settings = {f"care.groups.{name}": group | {"next": None} for name, group in groups.items()}
    with pytest.raises(surgeflow.InputError, match="cannot tell admissions"):
        surgeflow.solve(CENSUS, scenario="care-paths", settings=settings)
    census = CENSUS.assign(**{f"{name}_admissions": CENSUS["admissions"] * (name == "icu") for name in groups})
    result = surgeflow.solve(census, scenario="care-paths", settings=settings | EXACT)
    assert set(result.tables["transfers"]["group"]) == {"icu"}


def test_an_old_stock_count_is_brought_up_to_date():
    supplies = pd.DataFrame({"date": "2025-03-02", "hospital": ["A", "B", "C"], "stock": [100, 50, 50]})
    result = surgeflow.solve(CENSUS, supplies=supplies, scenario="supplies", settings=EXACT, as_of="2025-03-04")
    assert result.tables["resources"]["supply_before"][:3].tolist() == [100 - 18 - 27, 45, 45]
