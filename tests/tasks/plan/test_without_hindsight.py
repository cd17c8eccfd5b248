"""As-of plans."""

import numpy as np
import pandas as pd
import pytest
from support.planning import census_table, wave

import surgeflow
from surgeflow.flows.cli import main

STAY = {"stay.days": 4, "cleaning.outliers": False}
AS_OF = pd.Timestamp("2025-03-12")


@pytest.mark.parametrize("settings", [[], ["capacity.rule=highest", "stay.fit=true", "robust.budget=2"]])
def test_rewriting_every_later_row_gives_a_byte_identical_plan(tmp_path, settings):
    honest = wave()
    rewritten, later = honest.copy(), honest["date"] > AS_OF
    rewritten.loc[later, ["census", "admissions", "beds"]] = np.random.default_rng(1).integers(0, 900, (later.sum(), 3))
    rewritten = pd.concat([rewritten, rewritten[later & (honest["hospital"] == "A")].assign(hospital="New")])
    for name, census in (("honest", honest), ("rewritten", rewritten)):
        census.to_csv(tmp_path / f"{name}.csv", index=False)
        command = ["solve", str(tmp_path / f"{name}.csv"), "--as-of", str(AS_OF.date()), "--out", str(tmp_path / name)]
        assert main([*command, *(f"--set={setting}" for setting in ["stay.scale=4", *settings])]) == 0
    for file in ("transfers.csv", "occupancy.csv", "standing_orders.csv", "destinations.csv"):
        assert (tmp_path / "honest" / file).read_bytes() == (tmp_path / "rewritten" / file).read_bytes()
    assert len(pd.read_csv(tmp_path / "honest" / "transfers.csv"))


@pytest.mark.parametrize("source", ["estimate", "reported"])
def test_the_plan_starts_from_the_reported_census_and_covers_the_forecast_days(source):
    census = wave()
    census.loc[(census["date"] == AS_OF) & (census["hospital"] == "B"), "census"] = 137
    settings = {"stay.survival": [1] * 365, "forecast.days": 5, "admissions.source": source}
    occupancy = surgeflow.solve(census, settings=settings, as_of=AS_OF).tables["occupancy"]
    assert occupancy["date"].unique().tolist() == list(pd.date_range("2025-03-13", periods=5))
    first = occupancy[occupancy["date"] == "2025-03-13"]
    reported = census.loc[census["date"] == AS_OF, "census"].to_numpy()
    assert (first["census_before"] - first["admissions"]).to_numpy() == pytest.approx(reported, rel=1 / 300)


def test_a_users_forecast_replaces_ours_and_its_range_sets_the_margin():
    census = census_table([[5] * 12, [1] * 12], [22, 60])
    forecast = census[census["date"] <= "2025-03-03"][["date", "hospital", "admissions"]]
    forecast = forecast.assign(date=forecast["date"] + pd.Timedelta(days=12))

    def plan(table, days=3):
        return surgeflow.solve(census, forecast=table, settings=STAY | {"forecast.days": days}, as_of=AS_OF)

    assert plan(forecast).tables["occupancy"]["admissions"].tolist() == [5, 1] * 3
    assert plan(forecast).metrics["patients_transferred"] == 0
    assert plan(forecast.assign(low=0, high=forecast["admissions"] * 2)).metrics["patients_transferred"] > 0
    with pytest.raises(surgeflow.InputError, match="gaps for A, B, the first on 2025-03-16"):
        plan(forecast, 4)


def test_real_transfers_are_not_a_hospitals_own_demand():
    moved = np.array([[0] * 8 + [6] * 8, [0] * 16])
    census = census_table([[10] * 16, [2] * 16], [30, 60], sent=moved, received=moved[::-1]).drop(columns="admissions")
    ahead = surgeflow.solve(census, settings=STAY, as_of="latest").tables["forecast"]
    assert ahead.groupby("hospital")["admissions"].mean().tolist() == pytest.approx([10, 2], abs=0.5)
    hindsight = surgeflow.solve(census, settings=STAY).tables["occupancy"]
    assert hindsight["census_before"][-2:].tolist() == pytest.approx([40, 8], abs=1)


def test_a_hospital_whose_report_collapses_is_sent_nobody():
    census = census_table([[12] * 12, [20] * 12, [1] * 12], [30, 80, 80])
    census.loc[(census["date"] == AS_OF) & (census["hospital"] == "B"), "census"] = 3
    result = surgeflow.solve(census, settings=STAY, as_of=AS_OF)
    assert set(result.tables["transfers"]["to"]) == {"C"}
    assert any("free beds are in doubt: B." in note for note in result.notes)


@pytest.mark.parametrize("source", ["estimate", "reported"])
def test_patients_sent_on_the_as_of_day_leave_the_sender(source):
    moved = np.array([[0] * 11 + [20], [0] * 12])
    census = census_table(moved, [10, 50], sent=moved, received=moved[::-1])
    forecast = census.assign(date=census["date"] + pd.Timedelta(days=12), admissions=0)[
        ["date", "hospital", "admissions"]
    ]
    settings = STAY | {"admissions.source": source, "forecast.days": 3}
    occupancy = surgeflow.solve(census, forecast=forecast, settings=settings, as_of=AS_OF).tables["occupancy"]
    first = occupancy[occupancy["date"] == "2025-03-13"].set_index("hospital")["census_before"]
    assert first["A"] == 0
    assert first["B"] >= 15


def test_patients_sent_on_day_zero_leave_the_sender_with_hindsight():
    moved = np.array([[20, 0, 0, 0, 0], [0] * 5])
    census = census_table(moved, [10, 50], sent=moved, received=moved[::-1])
    assert surgeflow.solve(census, settings=STAY | {"admissions.source": "reported"}).metrics["overflow_before"] == 0


@pytest.mark.parametrize(("rate", "least"), [(0.95, 9), (0.5, 3)])
def test_a_forecast_of_under_one_admission_a_day_still_gives_patients_to_send(rate, least):
    census = census_table([[1] * 12, [0] * 12], [3, 100], stay_days=10)
    forecast = pd.MultiIndex.from_product([pd.date_range("2025-03-13", periods=14), ["A", "B"]]).to_frame(
        False, ["date", "hospital"]
    )
    result = surgeflow.solve(census, forecast=forecast.assign(admissions=rate), settings={"stay.days": 10}, as_of=AS_OF)
    assert least <= result.metrics["patients_transferred"] <= 14 * rate + 0.5
    assert result.tables["occupancy"]["census_before"].iloc[-2] == pytest.approx(10 * rate)


@pytest.mark.parametrize("others", [{"ward_admissions": 3, "pre-icu_admissions": 0}, {"admissions": 7}])
def test_admissions_straight_into_the_icu_are_forecast_and_listed(others):
    days = pd.date_range("2025-03-01", periods=12)
    counts = {"census": 100, "beds": 150, "icu_census": 50, "icu_beds": 60, "icu_admissions": 4}
    census = pd.DataFrame({"date": days, "hospital": "A", **counts, **others})
    result = surgeflow.solve(census, scenario="care-paths", settings={"admissions.source": "reported"}, as_of=AS_OF)
    expected = result.tables["forecast"].groupby("group")["admissions"].sum()
    assert expected["icu"] == 56
    assert expected.sum() == pytest.approx(7 * 14, abs=5)


def test_a_silent_hospital_is_given_neither_overflow_nor_orders():
    rising = np.arange(20) + 5
    census = census_table([rising, rising, [2] * 20], [40, 70, 90], stay_days=4).drop(columns="admissions")
    result = surgeflow.solve(census.query("hospital != 'A' or date < '2025-03-08'"), settings=STAY, as_of="2025-03-20")
    own = result.tables["occupancy"].query("hospital == 'A'")
    assert (own["census_before"] <= own["capacity"]).all()
    assert own[["sent", "received"]].sum().sum() == 0
    assert (
        result.tables["standing_orders"].query("hospital == 'A'")[["send_above", "accept_up_to"]].isna().all(axis=None)
    )
