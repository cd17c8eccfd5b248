"""Silent, renamed and merged hospitals, beds that jumped, and frozen counts."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from support.cases import cleaned, dataset_of, marked_days, restless, room_of, series_of, warnings_of

from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import parse_overrides, resolve_settings
from surgeflow.tasks.clean.cleaning import clean

_ = None
RULES = ["daily", "highest", "median"]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("missed", "silent"), [(2, []), (3, [6, 7, 8]), (9, list(range(6, 15)))])
def test_a_hospital_that_stopped_reporting_keeps_its_beds_and_is_silent(rule, missed, silent):
    result = cleaned(dataset_of(A=[60] * 5, B=[1] * (5 + missed)), 5 + missed, capacity={"rule": rule})
    assert (set(room_of(result, "A")), marked_days(result, "A", "silent")) == ({40}, silent)


def test_overflow_is_not_repeated_for_long_after_the_last_report():
    result = cleaned(dataset_of(A={"census": [30] + [_] * 9, "beds": 50, "icu_census": 8, "icu_beds": 5}, B=[1] * 10))
    assert room_of(result, "A", "icu_") == [-3] * 8 + [0] * 2
    assert series_of(result, "A") == [30] * 8 + [27] * 2


@pytest.mark.parametrize("rule", RULES)
def test_the_days_before_a_first_report_are_silent(rule):
    dataset = dataset_of(Early=[_, 50] + [50] * 6, Field=[_] * 6 + [2, 3], Full=[_] * 6 + [110, 108], B=[1] * 8)
    result = cleaned(dataset, capacity={"rule": rule})
    assert [marked_days(result, name, "silent")[-1] for name in ("Early", "Field", "Full")] == [1, 6, 6]
    assert series_of(result, "Field")[:6] == [0] * 6
    assert series_of(result, "Field", "beds")[0] == (0 if rule == "daily" else 100)
    assert room_of(result, "Full") == [0] * 6 + [-10, -8]


def test_a_long_pause_is_silent_but_the_days_between_weekly_reports_are_not():
    assert marked_days(cleaned(dataset_of(A=[9] + [_] * 8 + [9, 9], B=[1] * 11)), "A", "silent") == list(range(2, 10))
    weekly = [50, _, _, _, _, _, _] * 3
    staggered = cleaned(dataset_of(A=[*weekly, 50], B=[_, *weekly], C=weekly), 22)
    assert [marked_days(staggered, name, "silent")[-1:] for name in "ABC"] == [[], [1], [22]]


def renamed(first_new_day=8, census=61, beds=100, **others):
    new = {"census": [_] * (first_new_day - 1) + [census] * (11 - first_new_day), "beds": beds}
    return dataset_of(Old=[60] * 7, New=new, Other=[5] * 10, **others)


@pytest.mark.parametrize("first_new_day", [7, 8, 10])
def test_a_rename_is_suggested_and_the_old_name_is_silent(first_new_day):
    dataset = renamed(first_new_day)
    as_of = max(first_new_day, 8)
    assert f"Old, renamed to New on 2025-01-{first_new_day:02}" in warnings_of(dataset, as_of)["renamed"]
    result = cleaned(dataset, as_of)
    assert as_of in marked_days(result, "Old", "silent") and as_of not in marked_days(result, "New", "silent")


@pytest.mark.parametrize("first_new_day", [7, 8])
def test_the_setting_that_the_warning_names_joins_the_two(first_new_day):
    dataset = renamed(first_new_day, census=60)
    [setting] = re.findall(r"cleaning\.same_hospital=\S+ \S+\]\]", warnings_of(dataset)["renamed"])
    result = clean(dataset, resolve_settings(Case(name="case"), None, parse_overrides([setting])), None)
    assert list(result.hospitals["hospital"]) == ["New", "Other"]
    assert (room_of(result, "New"), marked_days(result, "New", "silent")) == ([40] * 10, [])
    assert warnings_of(dataset, cleaning={"same_hospital": [["old", "NEW"]]}) == {}


def test_a_different_hospital_is_no_rename():
    far = pd.DataFrame({"hospital": ["New", "Old", "Other"], "latitude": [41, 40, 40.5], "longitude": -74.0})
    for dataset in (renamed(census=10), renamed(beds=200), replace(renamed(), hospitals=far)):
        assert "renamed" not in warnings_of(dataset)


def test_a_takeover_is_doubted_until_it_is_declared():
    dataset = dataset_of(
        Big={"census": [90] * 6 + [121] * 2, "beds": [100] * 6 + [140] * 2}, Small={"census": [30] * 6, "beds": 40}
    )
    assert "Small, merged into Big on 2025-01-07" in warnings_of(dataset, 8)["renamed"]
    result = cleaned(dataset, 8)
    assert marked_days(result, "Big", "doubted") == marked_days(result, "Small", "silent") == [7, 8]
    assert (marked_days(result, "Big", "silent"), marked_days(cleaned(dataset), "Big", "silent")) == ([], [7, 8])
    joined = cleaned(dataset, 8, cleaning={"same_hospital": [["Small", "Big"]]})
    assert (room_of(joined, "Big"), marked_days(joined, "Big", "silent")) == ([20] * 6 + [19] * 2, [])


def test_two_names_that_become_a_third_are_a_merger():
    dataset = renamed(census=88, beds=200, Twin=[30] * 7)
    assert '[["Old", "Twin", "New"]]' in warnings_of(dataset)["renamed"]


def test_joined_names_share_their_other_tables_and_a_missed_day_frees_no_beds():
    dataset = replace(
        dataset_of(A=[50, 50, 50], B={"census": [99, _, 99], "beds": 100}, C=[1] * 3),
        hospitals=pd.DataFrame({"hospital": list("ABC"), "latitude": [1, _, 3], "nurses": [10, 20, 30]}),
        routes=pd.DataFrame({"from": ["A"], "to": ["C"], "allowed": [True]}),
        forecast=pd.DataFrame({"date": pd.Timestamp("2025-01-04"), "hospital": list("ABC"), "admissions": 2.0}),
    )
    result = cleaned(dataset, cleaning={"same_hospital": [["A", "B"]]})
    assert room_of(result, "B") == [51] * 3
    assert result.hospitals.to_numpy().tolist() == [["B", 1, 20], ["C", 3, 30]]
    assert (list(result.routes["from"]), list(result.forecast["admissions"])) == (["B"], [4, 2])


def test_a_mistaken_declaration_is_named():
    assert "Olde" in warnings_of(renamed(), cleaning={"same_hospital": [["Olde", "New"]]})["renamed"]
    assert "Nwe" in warnings_of(renamed(), cleaning={"same_hospital": [["Old", "Nwe"]]})["renamed"]
    with pytest.raises(InputError, match=r"same_hospital.*Old name"):
        resolve_settings(Case(name="case"), None, {"cleaning.same_hospital": [["Old"]]})


def with_beds(beds, census=90):
    return dataset_of(A={"census": census, "beds": beds}, B=[1] * len(beds))


@pytest.mark.parametrize(("beds", "doubted_days"), [(1000, 7), (300, 7), (180, 3)])
def test_new_beds_are_doubted_until_later_reports_confirm_them(beds, doubted_days):
    dataset = with_beds([100] * 4 + [beds] * 9)
    for as_of in (5, 4 + doubted_days):
        assert marked_days(cleaned(dataset, as_of), "A", "doubted") == list(range(5, as_of + 1))
        assert f"A (beds from 100 to {beds:,} on 2025-01-05" in warnings_of(dataset, as_of)["bed_jump"]
    for as_of in (5 + doubted_days, None):
        assert (marked_days(cleaned(dataset, as_of), "A", "doubted"), warnings_of(dataset, as_of)) == ([], {})
    assert marked_days(cleaned(dataset, 5, cleaning={"doubt": False}), "A", "doubted") == []


@pytest.mark.parametrize("rule", RULES)
def test_mistyped_beds_that_fell_back_hide_no_overflow(rule):
    result = cleaned(with_beds([100, 100, 1000, 1000, 100, 100, 100], census=110), capacity={"rule": rule})
    assert set(room_of(result, "A")) == {-10}


@pytest.mark.parametrize(
    ("beds", "census"),
    [
        ([100, 100, 140], 90),
        ([31, 31, 55], [26, 28, 32]),
        ([290, 290, 444], 428),
        ([4, 4, 14], 4),
        ([100, 100, 30, 30, 30, 100], 20),
        ([0, 0, 250], 0),
    ],
)
def test_beds_that_rise_as_they_do_in_a_real_wave_are_trusted(beds, census):
    assert not cleaned(with_beds(beds, census), len(beds)).census[["doubted", "silent"]].any(axis=None)


@pytest.mark.parametrize("rule", RULES)
def test_a_report_that_doubles_as_a_whole_is_doubted(rule):
    dataset = with_beds([100, 100, 200], [95, 96, 190])
    assert marked_days(cleaned(dataset, 3, capacity={"rule": rule}), "A", "doubted") == [3]
    assert "counted twice" in warnings_of(dataset, 3, capacity={"rule": rule})["bed_jump"]


def test_a_jump_in_a_bed_type_counts_where_it_is_planned():
    dataset = dataset_of(A={"census": [50] * 3, "beds": 300, "icu_census": 9, "icu_beds": [10, 10, 100]})
    assert "icu_beds from 10 to 100" in warnings_of(dataset, 3, care={"enabled": True})["bed_jump"]
    assert warnings_of(dataset, 3) == {}


def test_a_frozen_census_is_doubted_while_it_lasts():
    dataset = dataset_of(A=restless(60, 12) + [70] * 7 + restless(60, 3))
    assert "A (70 patients from 2025-01-13 to 2025-01-19)" in warnings_of(dataset, 19)["frozen"]
    assert (
        marked_days(cleaned(dataset), "A", "doubted")
        == marked_days(cleaned(dataset), "A", "silent")
        == [*range(14, 20)]
    )
    assert warnings_of(dataset, 15) == warnings_of(dataset, 20) == {}


def test_a_census_that_never_moves_is_frozen_only_beside_others_that_do():
    others = {name: restless(50, 15, seed) for seed, name in enumerate("BCDE")}
    assert "A (70 patients" in warnings_of(dataset_of(A=[70] * 15, **others))["frozen"]
    assert warnings_of(dataset_of(A=[70] * 15, B=others["B"], C=[40] * 15)) == {}


@pytest.mark.parametrize(
    ("first", "other", "frozen"),
    [(50, restless(50, 20), True), (50, [30] * 20, False), (10, restless(50, 20), False)],
    ids=["others move", "others are at rest", "it has just filled"],
)
def test_a_steady_rise_that_stops_is_frozen_only_while_the_others_go_on(first, other, frozen):
    census = [first + day * (70 - first) // 5 for day in range(5)] + [70] * 15
    assert ("frozen" in warnings_of(dataset_of(A=census, B=other))) == frozen


@pytest.mark.parametrize(
    "census",
    [restless(6, 10) + [6] * 20, restless(90, 10) + [100] * 20, [day // 7 + 50 for day in range(35)]],
    ids=["small", "full", "weekly averages"],
)
def test_a_truly_steady_census_is_not_frozen(census):
    assert warnings_of(dataset_of(A=census)) == {}


def with_interim_name(days, census=60, beds=100):
    own = [_ if day in days else census for day in range(1, 11)]
    other = [census if day in days else _ for day in range(1, 11)]
    return dataset_of(Own=own, Typo={"census": other, "beds": beds}, Other=[5] * 10)


@pytest.mark.parametrize("days", [[9], [4, 5, 6], [3, 6, 9]], ids=str)
def test_a_name_that_is_used_for_a_time_offers_the_beds_and_the_overflow_once(days):
    dataset = with_interim_name(days, census=110)
    assert 'same_hospital=[["Typo", "Own"]]' in warnings_of(dataset, 10)["renamed"]
    result = cleaned(dataset)
    assert marked_days(result, "Own", "silent") == days
    assert marked_days(result, "Typo", "silent") == [day for day in range(1, 11) if day not in days]
    assert [min(one, other) for one, other in zip(room_of(result, "Own"), room_of(result, "Typo"), strict=True)] == [
        -10
    ] * 10
    assert sum(min(room, 0) for name in ("Own", "Typo") for room in room_of(result, name)) == -100


def test_hospitals_that_only_report_on_different_days_are_not_one():
    assert "renamed" not in warnings_of(with_interim_name([4, 5], beds=200))
    weekly = [50, _, _, _, _, _, _] * 3
    assert "renamed" not in warnings_of(dataset_of(A=[*weekly, 50], B=[_, *weekly]))


@pytest.mark.parametrize(
    ("own", "others", "doubted"),
    [
        ([60] * 6, [1] * 7, [7]),
        ([60] * 5, [1] * 7, [6, 7]),
        ([60, 60, 60, 60, _, _, 60], [1] * 7, []),
        ([60, _, _, 60, _, _, 60], [1] * 9, []),
        ([60] * 5, {"census": [1] * 5 + [_] * 2}, []),
    ],
    ids=["one missed", "two missed", "back again", "not yet due", "nobody reported"],
)
def test_a_hospital_is_doubted_while_its_report_is_awaited(own, others, doubted):
    dataset = dataset_of(A=own, B=others)
    result = cleaned(dataset, dataset.census["date"].max().day)
    assert (marked_days(result, "A", "doubted"), marked_days(result, "A", "silent")) == (doubted, [])
    assert ("missing a report that the others gave: A." in " ".join(result.notes)) == bool(doubted)


@pytest.mark.parametrize("rule", RULES)
def test_patients_in_no_beds_keep_a_hospital_from_receiving_under_every_rule(rule):
    dataset = dataset_of(A={"census": restless(60, 12), "beds": [100] * 8 + [0] * 4}, B=restless(50, 12))
    assert marked_days(cleaned(dataset, 12, capacity={"rule": rule}), "A", "doubted") == [9, 10, 11, 12]
    assert "A (since 2025-01-09)" in warnings_of(dataset, 12, capacity={"rule": rule})["vanished"]


@pytest.mark.parametrize(
    ("days", "beds", "rule", "closed"),
    [(6, 100, "daily", True), (2, 80, "daily", True), (1, 100, "daily", False), (6, 80, "highest", False)],
)
def test_a_bed_type_that_reports_no_beds_has_closed_or_is_doubted(days, beds, rule, closed):
    unit = {"icu_census": [9] * 8 + [0] * days, "icu_beds": [20] * 8 + [0] * days}
    dataset = dataset_of(A={"census": restless(50, 8 + days), "beds": [100] * 8 + [beds] * days} | unit)
    settings = {"care": {"enabled": True}, "capacity": {"rule": rule}}
    result = cleaned(dataset, 8 + days, **settings)
    assert (series_of(result, "A", "icu_beds")[-1] == 0, series_of(result, "A", "doubted")[-1] == 0) == (closed, closed)
    assert "A (icu_beds since 2025-01-09)" in warnings_of(dataset, 8 + days, **settings)["vanished"]


@pytest.mark.parametrize("days", [[3], [12, 13], [2, 25]], ids=str)
def test_a_stray_report_does_not_fill_a_closed_site(days):
    site = {name: [count * (day in days) for day in range(30)] for name, count in (("census", 40), ("beds", 60))}
    dataset = dataset_of(Site=site, B=restless(50, 30))
    assert set(series_of(cleaned(dataset), "Site") + series_of(cleaned(dataset), "Site", "beds")) == {0}
    assert "Site (40 patients in 60 beds" in warnings_of(dataset)["vanished"]
