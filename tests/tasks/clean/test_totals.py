"""Rows that are sums of other rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.cases import cleaned, dataset_of, warnings_of

from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.cleaning import without_totals
from surgeflow.tasks.read.tables.user import dataset_from_frames


def hospitals(count, days, seed=0):
    random = np.random.default_rng(seed)
    beds = random.integers(30, 400, count)
    return {
        f"H{number}": {"census": random.binomial(size, 0.8, days), "beds": size} for number, size in enumerate(beds)
    }


def total(rows, numbers):
    return {column: sum(rows[f"H{number}"][column] for number in numbers) for column in ("census", "beds")}


def left_out(rows, as_of=None, **settings):
    return set(rows) - set(cleaned(dataset_of(**rows), as_of, **settings).hospitals["hospital"])


@pytest.mark.parametrize(("count", "days"), [(2, 5), (3, 1), (10, 2), (40, 30), (300, 5)])
def test_the_sum_of_all_the_others_is_left_out(count, days):
    rows = hospitals(count, days)
    assert left_out(rows | {"Shire": total(rows, range(count))}, as_of=days) == {"Shire"}


@pytest.mark.parametrize(("count", "days"), [(6, 4), (12, 10), (30, 30), (100, 110)])
def test_districts_are_left_out_with_or_without_their_country(count, days):
    rows = hospitals(count, days)
    districts = {"East": total(rows, [0, 2]), "West": total(rows, range(1, count, 2))}
    assert left_out(rows | districts) == {"East", "West"}
    assert left_out(rows | districts | {"Land": total(rows, range(count))}) == {"East", "West", "Land"}


def test_large_districts_are_found_in_few_days_if_they_cover_all_or_have_no_position():
    rows = hospitals(90, 8)
    districts = {f"District {first}": total(rows, range(first, 90, 3)) for first in range(3)}
    assert left_out(rows | districts) == set(districts)
    dataset = dataset_of(**rows, East=districts["District 0"])
    latitude = np.where(dataset.hospitals["hospital"] == "East", np.nan, 40)
    dataset = replace(dataset, hospitals=dataset.hospitals.assign(latitude=latitude, longitude=latitude))
    assert "East (it has no position" in warnings_of(dataset)["totals"]


def test_a_district_of_one_hospital_goes_with_the_other_districts():
    rows = hospitals(5, 10)
    districts = {"East Region": total(rows, [0, 1]), "West Region": total(rows, [2, 3]), "Isle Region": rows["H4"]}
    assert left_out(rows | districts) == set(districts)


def test_a_total_may_count_sites_that_the_file_lacks():
    rows = hospitals(30, 20)
    whole = total(rows, range(30))
    del rows["H7"], rows["H8"]
    assert left_out(rows | {"Land": whole}) == {"Land"}


@pytest.mark.parametrize("count", [5, 40])
def test_a_total_is_found_through_missed_reports_and_a_slip(count):
    rows = hospitals(count, 30)
    rows["East"] = total(rows, [0, 1, 2])
    rows["H0"]["census"] = np.where(np.arange(30) % 9 == 4, np.nan, rows["H0"]["census"])
    rows["H1"]["census"][7] += 9
    assert left_out(rows) == {"East"}


def test_a_row_that_calls_itself_a_total_is_one():
    rows = hospitals(6, 3)
    large = {"census": [900, 910, 905], "beds": 1000}
    assert left_out(rows | {"North (total)": large, "Total Care Clinic": large}) == {"North (total)"}


def test_the_warning_names_the_row_and_the_way_to_keep_it():
    rows = hospitals(4, 6)
    rows["Shire"] = total(rows, range(4))
    assert "Shire (the sum of 4 other rows)" in warnings_of(dataset_of(**rows))["totals"]
    assert left_out(rows, cleaning={"totals": False}) == set()
    assert "Shire" not in set(without_totals(dataset_of(**rows), Settings()).census["hospital"])


def test_a_total_leaves_the_side_tables_too():
    rows = hospitals(3, 6)
    dataset = dataset_of(**rows, Shire=total(rows, range(3)))
    dataset = replace(dataset, forecast=dataset.census[["date", "hospital"]].assign(admissions=1.0))
    assert set(cleaned(dataset).forecast["hospital"]) == set(rows)


@pytest.mark.parametrize(
    "rows",
    [
        {"A": {"census": [40] * 9, "beds": 50}, "B": {"census": [20] * 9, "beds": 50}, "C": [60] * 9},
        {"A": [10, 20, 30, 40], "B": [5, 6, 7, 8], "C": [15, 26, 37, 48]},
        {"A": [10, 20, 30, 40], "B": [10, 20, 30, 40], "C": [10, 20, 30, 40]},
        *(hospitals(count, days, seed) for seed, (count, days) in enumerate([(4, 2), (14, 3), (16, 9), (200, 4)])),
    ],
    ids=lambda rows: f"{len(rows)} hospitals",
)
def test_hospitals_that_add_up_by_chance_or_in_part_are_kept(rows):
    assert left_out(rows) == set()


def steady(census, beds):
    return {"census": [census] * 6, "beds": beds}


@pytest.mark.parametrize(("name", "is_total"), [("North District", True), ("District Hospital", False), ("Elm", False)])
def test_a_steady_sum_of_some_rows_is_a_total_only_under_the_name_of_an_area(name, is_total):
    rows = {"Ash": steady(115, 100), "Bay": steady(60, 120), "Cove": steady(84, 90), name: steady(175, 220)}
    assert left_out(rows) == ({name} if is_total else set())


@pytest.mark.parametrize(("name", "is_total"), [("England", True), ("Cove Hospital", False)])
def test_a_steady_sum_of_two_hospitals_is_a_total_unless_it_is_named_like_them(name, is_total):
    rows = {"Ash General": steady(115, 100), "Bay Memorial": steady(60, 120), name: steady(175, 220)}
    assert left_out(rows) == ({name} if is_total else set())


@pytest.mark.parametrize("sizes", [(1, 2, 3), (1, 2, 3, 4, 5)])
def test_hospitals_that_are_multiples_of_one_curve_are_all_kept(sizes):
    curve = np.array([8, 10, 12, 14, 12, 10])
    assert not left_out({f"H{size}": {"census": size * curve, "beds": 11 * size} for size in sizes})


def export(days, name="Midlands"):
    """200 hospitals in five districts, with a total for the second only, which is the last row of each day."""
    rows = hospitals(200, days)
    table = dataset_of(**rows, **{name: total(rows, range(40, 80))}).census
    return table.assign(region=[f"R{number // 40}" if number < 200 else "" for number in table.index // days])


def left_out_of(table):
    dataset = dataset_from_frames({"census": table}, Settings(), None)
    return set(table["hospital"]) - set(cleaned(dataset, table["date"].nunique()).hospitals["hospital"])


def placed_at(table, row):
    order = pd.Series(pd.factorize(table["hospital"])[0]).replace(200, row - 0.5)
    return table.assign(order=order).sort_values(["date", "order"]).drop(columns=["order", "region"])


@pytest.mark.parametrize("row", [0, 40, 60, 80, 200])
def test_a_large_district_is_found_in_few_days_if_its_hospitals_stand_together(row):
    table = placed_at(export(5), row)
    assert left_out_of(table) == {"Midlands"}
    assert left_out_of(table[table["hospital"] != "Midlands"]) == set()


def test_a_column_of_regions_finds_it_in_any_order_and_through_a_missed_report():
    assert left_out_of(export(6).drop(index=45 * 6).sample(frac=1, random_state=0)) == {"Midlands"}


@pytest.mark.parametrize(
    ("name", "row", "is_total"), [("Kent County", 80, True), ("Kent County", 0, False), ("Elm", 80, False)]
)
def test_one_day_is_enough_only_for_an_area_beside_its_hospitals(name, row, is_total):
    assert left_out_of(placed_at(export(1, name), row)) == ({name} if is_total else set())


@pytest.mark.parametrize(("name", "is_total"), [("North Region", True), ("North Region Hospital", False)])
def test_a_region_far_larger_than_any_hospital_needs_no_known_members(name, is_total):
    table = export(4, name).drop(columns="region").sample(frac=1, random_state=0)
    assert left_out_of(table) == ({name} if is_total else set())


@pytest.mark.parametrize("days", [3, 5])
def test_neighbours_with_round_beds_that_add_up_by_chance_are_kept(days):
    random = np.random.default_rng(days)
    beds = random.choice([20, 30, 40, 50, 60, 100], 400)
    rows = {f"Town {row}": {"census": random.binomial(size, 0.8, days), "beds": size} for row, size in enumerate(beds)}
    assert left_out_of(dataset_of(**rows).census) == set()


@pytest.mark.parametrize("seed", [2, 3, 7])
def test_some_subset_of_twenty_hospitals_adds_up_for_three_days_and_is_no_total(seed):
    random = np.random.default_rng(seed)
    beds = random.choice([20, 30, 40, 50, 60, 100, 200], 20)
    rows = {f"Town {row}": {"census": random.binomial(size, 0.8, 3), "beds": size} for row, size in enumerate(beds)}
    assert left_out(rows) == set()
