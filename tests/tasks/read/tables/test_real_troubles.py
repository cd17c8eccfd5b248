"""Troubles that publishers' files are known to have, each in several forms of our own."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support.cases import cleaned, room_of, warnings_of
from support.tables import read, refusal, rows, said, workbook

DAYS = pd.date_range("2025-01-01", periods=12).strftime("%Y-%m-%d")


def counts(level, seed=0):
    return level + np.random.default_rng([seed, level]).integers(-3, 4, len(DAYS))


def csv(*blocks):
    return pd.concat([pd.DataFrame({"date": DAYS, **block}) for block in blocks]).to_csv(index=False)


def mapped(**columns):
    return {"sources": {"census": {"columns": columns}}}


@pytest.mark.parametrize(
    "table",
    [
        "date,hospital,All,Empty\n2025-01-01,A,50,8\n2025-01-02,A,50,-3\n2024-12-31,A,50,\n",
        "hospital,measure,2025-01-01,2025-01-02,2024-12-31\nA,All,50,50,50\nA,Empty,8,-3,\n",
        "date,hospital,ward,All,Empty\n2025-01-01,A,N,20,3\n2025-01-01,A,S,30,5\n2025-01-02,A,N,20,-3\n"
        "2025-01-02,A,S,30,0\n2024-12-31,A,N,20,\n2024-12-31,A,S,30,\n",
    ],
    ids=["columns", "measures", "wards"],
)
def test_a_census_may_be_a_difference(table):
    census = read(table, **mapped(census=["All", "-Empty"], beds="All")).census
    assert [row[2:4] for row in rows(census)] == [(None, 50), (42, 50), (53, 50)]


def test_a_heading_that_starts_with_a_minus_is_added_and_a_negative_difference_is_refused():
    table = "date,hospital,beds,Adults,-18,18\n2025-01-01,A,50,30,4,9\n"
    assert rows(read(table, **mapped(census=["Adults", "-18"])).census)[0][2] == 34
    assert "comes to -21" in refusal(table, **mapped(census=["18", "-Adults"]))


def test_blank_blocked_beds_are_none_where_there_mostly_are_none():
    table = csv({"hospital": "A", "census": 30, "Open": 50, "Blocked": [""] * 11 + [6]})
    assert read(table, **mapped(beds=["Open", "-Blocked"])).census["beds"].tolist() == [50] * 11 + [44]


def test_beds_and_free_beds_alone_need_no_map():
    dataset = read("Date,Site,Capacity,Empty beds\n2025-01-01,A,50,8\n2025-01-02,A,50,0\n")
    assert rows(dataset.census) == [("2025-01-01", "A", 42, 50), ("2025-01-02", "A", 50, 50)]
    assert "cannot show overflow" in said(dataset)
    assert "there is no 'census'" in refusal("Date,Site,Capacity,Available beds\n2025-01-01,A,50,8\n")


@pytest.mark.parametrize("rule", ["auto", "last"])
@pytest.mark.parametrize(
    ("heading", "new", "old"), [("edition", 2, 1), ("Stand", "2025-02-11", "2025-02-03"), ("issue", 20250211, 20250203)]
)
def test_the_newest_revision_stands_wherever_it_is_in_the_file(rule, heading, new, old):
    own = {"hospital": "A", "beds": 50}
    table = csv(own | {"census": 52, heading: new}, own | {"census": 45, heading: old})
    assert set(read(table, settings={"tables": {"repeated_rows": rule}}).census["census"]) == {52}


def test_a_blank_day_is_no_duplicate():
    assert "duplicate" not in said(read("hospital,measure,2025-01-01,2025-01-02\nA,beds,9,\nA,census,5,\n"))


@pytest.mark.parametrize("changed", [[11], [9, 10, 11], [5], [0, 1]], ids=str)
def test_a_ward_under_another_label_is_not_missing(changed):
    label = ["Acute 1" if day in changed else "Main" for day in range(len(DAYS))]
    main, small = {"ward": label, "census": counts(58), "beds": 50}, {"ward": "Day", "census": counts(8), "beds": 12}
    dataset = read(csv({"hospital": "A"} | main, {"hospital": "A"} | small))
    assert room_of(cleaned(dataset), "A") == (62 - main["census"] - small["census"]).tolist()
    assert "census_incomplete" not in dataset.census


def with_totals(names):
    wards = {"Medicine": (counts(40), 45), "Stroke": (counts(20), 22), "Surgery": (counts(30), 33)}
    groups = [["Medicine", "Stroke"], ["Surgery"], list(wards)]
    totals = {
        name: tuple(sum(wards[ward][at] for ward in group) for at in (0, 1))
        for name, group in zip(names, groups, strict=True)
        if name
    }
    return csv(
        *(
            {"hospital": "A", "Unit code": name[:2] * (name in wards), "Unit": name, "census": census, "beds": beds}
            for name, (census, beds) in (wards | totals).items()
        )
    )


@pytest.mark.parametrize("names", [["Medical", "Surgical", "All units"], ["", "", "Total"]])
def test_a_total_row_without_a_code_is_the_hospital(names):
    assert rows(read(with_totals(names)).census) == rows(read(with_totals([""] * 3)).census)


@pytest.mark.parametrize("names", [["Medical", "Surgical", "Whole site"], ["Medical", "", ""]])
def test_totals_under_other_names_are_refused_with_the_way_out(names):
    way_out = tomllib.loads(re.search(r"exclude = \{.*\}", refusal(with_totals(names)))[0])
    assert way_out == {"exclude": {"Unit": list(filter(None, names))}}
    assert set(read(with_totals(names), sources={"census": way_out}).census["beds"]) == {100}


def test_free_beds_that_are_fewer_than_the_plan_counts_are_warned_of():
    census = counts(30)
    sound = {"hospital": "A", "census": census, "beds": 50, "Vacant beds": 49 - census}
    assert not read(csv(sound)).warnings
    [warning] = read(csv(sound, sound | {"hospital": "B", "Vacant beds": 2})).warnings
    assert f"B has 2 free, but the plan counts {50 - census[-1]}" in warning and '["census", "Vacant beds"]' in warning


def renamed_together(names):
    """Two hospitals of one size, whose counts would pair each with the other."""
    hospitals = [("K-1", [40] * 8 + [44] * 4), ("K-2", [44] * 8 + [40] * 4)]
    return csv(
        *(
            {"hospital": [old] * 8 + [new] * 4, "census": census, "beds": 60, "ref": ref}
            for (old, new), (ref, census) in zip(names, hospitals, strict=True)
        )
    )


@pytest.mark.parametrize("new", [["Ashford Infirmary", "Bolton Infirmary"], ["The Ashfort Hospital", "BOLTON (main)"]])
def test_renamed_hospitals_are_paired_by_their_names(new):
    pairs = [list(pair) for pair in zip(["Ashford", "Bolton"], new, strict=True)]
    advice = re.search(r"same_hospital=(.*)\.", warnings_of(read(renamed_together(pairs)))["renamed"])[1]
    assert sorted(tomllib.loads(f"pairs = {advice}")["pairs"]) == pairs


def test_a_column_that_follows_a_rename_is_proposed_as_the_id():
    table = renamed_together([("Ashford", "Northside"), ("Bolton", "Southside")])
    assert 'hospital_id = "ref"' in read(table).warnings[0]
    assert read(table, **mapped(hospital_id="ref")).hospitals["hospital"].tolist() == ["Northside", "Southside"]


@pytest.mark.parametrize("days", [1, 5])
def test_a_part_that_has_ended_is_named_with_its_last_day(days):
    own = {"beds": 50, "Tested": counts(30), "Awaiting": [9] * (12 - days) + [""] * days}
    dataset = read(csv(own | {"hospital": "A"}, own | {"hospital": "B"}), **mapped(census=["Tested", "Awaiting"]))
    assert f"'Awaiting', a part of census, was last given on {DAYS[-days - 1]}" in dataset.warnings[0]


@pytest.mark.parametrize("cots", [0, 2])
def test_a_new_site_with_a_blank_part_keeps_its_beds(cots):
    old = {"hospital": "Old", "adults": counts(30), "children": 3, "large": 50, "cots": 5}
    new = {"hospital": "New", "adults": range(-4, 8), "large": 20}
    new |= {name: [""] * 7 + [cots] * 5 for name in ("children", "cots")}
    table = re.sub(r".*,New,(-\d|0),.*\n", "", csv(old, new))
    dataset = read(table, **mapped(census=["adults", "children"], beds=["large", "cots"]))
    assert min(room_of(cleaned(dataset), "New")[5:]) >= 13


def test_workbooks_may_have_a_sheet_of_notes_and_revise_each_others_days():
    def book(**days):
        sheets = {f"2025-01-0{day[1]}": [["site", "census", "beds"], ["A", census, 9]] for day, census in days.items()}
        return workbook(About=[["Kept by the bed desk"], ["Version", 2]], **sheets)

    dataset = read({"beds_2025-01-03.xlsx": book(d1=5, d2=6), "beds_2025-01-05.xlsx": book(d2=7, d4=8)})
    assert [row[::2] for row in rows(dataset.census)] == [("2025-01-01", 5), ("2025-01-02", 7), ("2025-01-04", 8)]
