"""Cells that are not plain counts: suppressed, coded, negative, percentages, and bad but not needed."""

import pytest
from support.tables import CENSUS, read, refusal, rows, said, workbook

FREE = {"census": {"columns": {"beds": ["Occupied", "free"]}}}


def third_day(cell, **options):
    dataset = read(f"{CENSUS}2025-03-03,A,{cell},10\n", **options)
    return rows(dataset.census)[2][2], said(dataset)


@pytest.mark.parametrize("cell", ["-999999", "-999999.0", '"-999,999"', "-99", "*", "[c]", "Suppressed", "9999"])
def test_a_code_is_missing(cell):
    value, remarks = third_day(cell)
    assert value is None and "read as missing" in remarks


@pytest.mark.parametrize(("cell", "expected"), [("<5", 2.5), ("< 10", 5), ("\u22644", 2), ("1-4", 2.5)])
def test_a_small_count_is_the_middle_of_its_range(cell, expected):
    value, remarks = third_day(cell)
    assert value == expected and "suppressed" in remarks


def test_a_small_count_among_large_ones_frees_no_beds():
    assert rows(read("date,hospital,census,beds\n2025-03-01,A,90,100\n2025-03-02,A,<5,100\n").census)[1][2] is None


def test_nines_and_minus_99_can_be_real():
    census = "date,hospital,census,beds,lat,lon\n2025-03-01,A,950,999,31,-99\n2025-03-02,A,999,999,31,-99\n"
    dataset = read(census + "2025-03-01,B,5,9,-999,-999\n")
    assert list(dataset.census["census"]) == [950, 999, 5] and not dataset.warnings
    assert rows(dataset.hospitals) == [("A", 31, -99), ("B", None, None)]


def test_other_codes_need_the_setting():
    assert "tables.missing_values" in refusal(CENSUS + "2025-03-03,A,-1,10\n")
    assert third_day("-1", settings={"tables": {"missing_values": [-1]}})[0] is None


def test_free_beds_may_be_negative_but_beds_may_not():
    census = "date,hospital,Occupied,free\n2025-03-01,A,105,-5\n2025-03-02,A,199,-99\n2025-03-03,A,,-5\n"
    assert [row[2:] for row in rows(read(census, sources=FREE).census)] == [(105, 100), (199, 100), (None, None)]
    assert "row 5, column 'free': beds adds up to -2" in refusal(census + "2025-03-04,A,3,-5\n", sources=FREE)
    assert 'beds = ["Occupied", "free"]' in refusal(census)


@pytest.mark.parametrize(
    "row",
    [
        "2025-02-20,A,x,10",
        "2025-03-09,A,-4,10",
        "2025-02-20,A,1,2,3",
        "2025-02-20,A,1,9\n2025-02-20,A,2,9",
        "2019-01-01,A,1,9",
    ],
)
def test_a_bad_row_outside_the_window_stops_nothing(row):
    dataset = read(f"{CENSUS}{row}\n", settings={"window": {"start": "2025-03-02", "end": "2025-03-02"}})
    assert rows(dataset.census.dropna()) == rows(read().census)
    assert "outside the planned days" in said(dataset)
    assert "row" in refusal(f"{CENSUS}{row}\n")


def test_the_day_before_the_window_is_needed():
    assert "row 2" in refusal(CENSUS.replace("A,5", "A,x"), settings={"window": {"start": "2025-03-02"}})


def test_a_plan_for_the_coming_days_can_do_without_an_old_cell():
    assert "outside the planned days" in said(read(CENSUS + "2025-02-01,A,x,10\n", until="2025-03-02"))
    assert "row 6" in refusal(CENSUS + "2025-02-20,A,x,10\n", until="2025-03-02")


@pytest.mark.parametrize("number_format", ["0%", "0.0%", "#,##0.00\\ %"])
def test_cells_shown_as_percentages_are_refused(number_format):
    cells = [["date", "hospital", "census", "beds"], ["2025-03-01", "A", 1.16, 100]]
    found = refusal(workbook(formats={"C2": number_format}, Daily=cells))
    assert "row 2, column 'census': '116%'" in found and "percentages" in found


def test_percentages_elsewhere_stop_nothing():
    cells = [["date", "hospital", "census", "beds", "load"], ["2025-03-01", "A", 90, 100, 0.9]]
    book = workbook(formats={"C2": "0%", "D2": '0"%"', "E2": "0%"}, Daily=cells)
    assert rows(read(book).census) == [("2025-03-01", "A", 90, 100)]


def test_a_heading_that_says_percent():
    census = CENSUS.replace("census", "Occupancy (%)")
    assert "percentages" in refusal(census, sources={"census": {"columns": {"census": "Occupancy (%)"}}})
    assert "percentages" in refusal(census)


def test_group_admissions_stand_beside_the_plain_ones():
    census = read("date,hospital,census,beds,admissions,ICU admissions\n2025-03-01,A,9,10,5,2\n").census
    assert census.loc[0, ["admissions", "icu_admissions"]].tolist() == [5, 2]


def test_a_heading_may_speak_of_a_percentage_and_hold_counts():
    columns = {"census": {"columns": {"beds": "Beds at 85% load"}}}
    assert rows(read(CENSUS.replace("beds", "Beds at 85% load"), sources=columns).census) == rows(read().census)


def test_hospitals_without_beds_can_be_skipped():
    census = CENSUS + "2025-03-01,C,1,\n2025-03-01,D,1,-999999\n"
    assert "tables.hospitals_without_beds=skip" in refusal(census)
    dataset = read(census, settings={"tables": {"hospitals_without_beds": "skip"}})
    assert rows(dataset.census) == rows(read().census) and "'C', 'D'" in said(dataset)


def test_an_evening_timestamp_keeps_its_local_day():
    census, zone = "date,hospital,census,beds\n1740877200,A,5,10\n", {"census": {"timezone": "America/New_York"}}
    assert (rows(read(census).census)[0][0], rows(read(census, sources=zone).census)[0][0]) == (
        "2025-03-02",
        "2025-03-01",
    )
