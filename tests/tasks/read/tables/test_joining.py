"""How the five tables fit together, with and without an as-of date."""

import pandas as pd
import pytest
from support.tables import CENSUS, read, refusal, rows, workbook

BARE = "date,hospital,census\n2025-03-01,007,5\n2025-03-01,012,7\n"


@pytest.mark.parametrize(
    "hospitals",
    [
        "hospital,beds\n007,10\n012,0\n",
        "hospital,beds\n7,10\n12,0\nTotal,10\n",
        "ID,Name,Staffed beds\n007,Mercy,10\n012,Hope,0\n099,Closed,n.k.\n",
    ],
)
def test_beds_come_from_the_hospitals_table(hospitals):
    assert rows(read(BARE, hospitals=hospitals).census) == [("2025-03-01", "007", 5, 10), ("2025-03-01", "012", 7, 0)]


def test_other_tables_may_use_the_name_or_the_id():
    dataset = read(BARE, hospitals="id,name,beds\n007,Mercy,1\n012,Hope,1\n", routes="from,to\nmercy,012\n")
    assert rows(dataset.routes) == [("007", "012", True)]


def test_daily_beds_displace_static_ones():
    dataset = read(CENSUS.replace(",20", ","), hospitals="hospital,beds,nurses\nA,99,30\nB,21,\n")
    assert list(dataset.census["beds"]) == [10, 10, 21, 21]
    assert rows(dataset.hospitals) == [("A", 30), ("B", None)]
    assert "daily beds were used" in dataset.notes[-1]


def test_bed_types_and_groups():
    census = "date,hospital,census,ICU occupied,burns_census,Pre-ICU admissions\n2025-03-01,A,9,3,2,1\n"
    dataset = read(census, hospitals="hospital,beds,ICU beds,burns_beds,licensed_beds\nA,20,5,4,-1\n")
    assert dataset.census.drop(columns=["date", "hospital"]).to_dict("records") == [
        {"census": 9, "beds": 20, "icu_census": 3, "icu_beds": 5, "burns_census": 2, "burns_beds": 4}
        | {"pre-icu_admissions": 1}
    ]


def test_hospital_missing_from_the_hospitals_table():
    found = refusal(BARE.replace("007", "Mercey"), hospitals="hospital,beds\nMercy,1\n012,1\n")
    assert "census.csv, row 2, column 'hospital': unknown hospital 'Mercey'" in found
    assert "Did you mean Mercy?" in found


def test_blank_beds_in_the_hospitals_table():
    assert "hospitals.csv, row 3, column 'beds'" in refusal(BARE, hospitals="hospital,beds\n007,1\n012,\n")


def test_one_workbook_holds_several_tables():
    census = [["date", "hospital", "census"], ["2025-03-01", "A", 5]]
    book = workbook(Hospitals=[["hospital", "beds"], ["A", 9]], Census=census)
    assert rows(read(book).census) == [("2025-03-01", "A", 5, 9)]


@pytest.mark.parametrize(
    ("routes", "expected"),
    [
        ("from,to\n", []),
        ("Origin;Destination\nb;a\nA;A\nSource: the ambulance service\n", [("B", "A", True)]),
        ("from,to,allowed,km\nB,A,,\nA,B,FALSE,2.5\n", [("A", "B", False, 2.5), ("B", "A", True, None)]),
    ],
)
def test_routes(routes, expected):
    assert rows(read(routes=routes).routes) == expected


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("routes", "from,to,allowed\nA,B,maybe\n", "row 2, column 'allowed'"),
        ("routes", "from,to,allowed\nA,B,yes\nA,B,no\n", "row 3, column 'allowed'"),
        ("routes", "from,to\nA,\n", "row 2, column 'to'"),
        ("forecast", "date,hospital,admissions\n2025-03-03,Z,1\n", "unknown hospital 'Z'"),
        ("forecast", "date,hospital,admissions\n2025-03-03,A,\n", "the forecast is blank"),
        ("forecast", "date,hospital,admissions,low\n2025-03-03,A,1,2\n", "above the admissions"),
        ("supplies", "date,hospital\n2025-03-03,A\n", "no stock or delivery column"),
    ],
)
def test_problems_in_other_tables(table, content, message):
    assert message in refusal(until="2025-03-02", **{table: content})


def test_forecast_takes_the_date_order_of_the_census():
    census = CENSUS.replace("2025-03-01", "01/03/2025").replace("2025-03-02", "02/03/2025")
    forecast = "date,hospital,admissions,admissions_low,admissions_high\n04/03/2025,a,2.5,1,4\n"
    assert rows(read(census, forecast=forecast, until="2025-03-02").forecast) == [("2025-03-04", "A", 2.5, 1, 4)]


def test_later_deliveries_are_known_but_later_stock_is_not():
    supplies = "date,hospital,stock,delivery\n2025-03-01,A,50,\n2025-03-05,A,rubbish,30\n2025-03-06,A,1,\n"
    expected = [("2025-03-01", "A", 50, 0), ("2025-03-05", "A", None, 30)]
    assert rows(read(supplies=supplies, until="2025-03-02").supplies) == expected


def test_rows_after_the_as_of_date_change_nothing():
    census = "date;hospital;census;beds;nurses\n2025-03-01;ab;980;2000;7\n2025-03-02;ab;1.015;2000;7\n"
    later = "2025-03-03;Ab;1.5;-4;99\n2025-03-03;Ab;x;;1;1\n2025-03-04;New;1;;\n2099-01-01;Total;1;1;1\n"
    before, after = read(census, until="2025-03-02"), read(census + later, until="2025-03-02")
    assert rows(after.census) == [("2025-03-01", "ab", 980, 2000), ("2025-03-02", "ab", 1015, 2000)]
    pd.testing.assert_frame_equal(before.hospitals, after.hospitals)
    assert before.notes == after.notes


def test_a_hospital_that_opens_later_is_left_out_and_its_ban_leaves_other_routes_open():
    dataset = read(CENSUS + "2025-03-03,C,1,1\n", routes="from,to,allowed\nA,C,no\n", until="2025-03-02")
    assert rows(dataset.hospitals) == [("A",), ("B",)]
    assert rows(dataset.routes) == [("A", "A", False)]


def test_as_of_date_before_the_data():
    assert "starts on 2025-03-01, after 2025-01-01" in refusal(until="2025-01-01")


@pytest.mark.parametrize("listed", ["Old", "New"])
@pytest.mark.parametrize("unlisted", ["refuse", "skip"])
def test_a_declared_rename_needs_one_row_in_the_hospitals_table(listed, unlisted):
    census = "date,hospital,census\n2025-03-01,Old,5\n2025-03-02,New,6\n"
    settings = {"cleaning": {"same_hospital": [["old", "New"]]}, "tables": {"unlisted_hospitals": unlisted}}
    dataset = read(census, hospitals=f"hospital,beds\n{listed},9\n", settings=settings)
    assert [row[1:] for row in rows(dataset.census)] == [("New", 6, 9), ("Old", 5, 9)]


def test_declared_names_that_report_together_each_need_their_beds():
    census = "date,hospital,census\n2025-03-01,East,5\n2025-03-01,West,6\n"
    settings = {"cleaning": {"same_hospital": [["East", "West"]]}}
    assert "unknown hospital 'East'" in refusal(census, hospitals="hospital,beds\nWest,9\n", settings=settings)
