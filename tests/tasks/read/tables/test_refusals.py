"""What is wrong or ambiguous is refused with its file, row, column and mend."""

import io
import zipfile

import openpyxl
import pytest
from support.tables import CENSUS, read, refusal, rows, workbook

from surgeflow.tasks.read.formats.limits import LIMITS

HEADER = "date,hospital,census,beds\n"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-03-02,A,9,10", "row 6, column 'census': 9 conflicts with 6 in row 3"),
        ("2025-03-03,A,6,-1", "row 6, column 'beds': '-1' is negative"),
        ("2025-03-03,A,six,10", "row 6, column 'census': 'six' is not a number"),
        ("2025-03-03,A,85%,10", "row 6, column 'census': '85%' is not a number"),
        ("2025-03-03,A,1e999,10", "row 6, column 'census': '1e999' is not a number"),
        ("2025-03-03,C,6,", "row 6, column 'beds': the beds of 'C' are missing"),
        ("2025-03-03,,6,10", "row 6, column 'hospital': it is blank"),
        ("2025-02-30,A,6,10", "row 6, column 'date': '2025-02-30' is not a date"),
        (",A,6,10", "row 6, column 'date': '' is not a date"),
        ("2125-03-03,A,6,10", "row 6, column 'date': '2125-03-03' lies far from the other dates"),
        ("2024-03-03,A,6,10", "row 6, column 'date': '2024-03-03' lies far from the other dates"),
        ("2025-03-03,A,1,200,10", "row 6: there are more cells than headings"),
        ("2025-03-03,A,10", "row 6: there are fewer cells than headings"),
        ('2025-03-03,"A,6,10\n2025-03-04,A,6,10', "row 6: a quotation mark opens"),
    ],
)
def test_bad_row_is_named(row, message):
    found = refusal(CENSUS + row + "\n")
    assert f"census.csv, {message}" in found
    assert "\n" not in found


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of data"),
        (HEADER + "2025-03-01,A,,5\n", "no census value"),
        ("date,hospital,census\n2025-03-01,A,1\n", "no beds column"),
        (CENSUS.replace("census", "cencus"), "Did you mean cencus?"),
        (CENSUS.replace("census", "occupied,patients"), "'occupied', 'patients' could each be census"),
        (CENSUS.replace("beds", "Beds (free)"), "no beds column"),
        ("hospital,beds,2025-02-28,2025-02-30\nA,1,1,1\n", "'2025-02-30' is not a date"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        ('{"error": 1}', "not an array"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
        ("date,hospital,id,census,beds,lat\n2025-03-01,A,1,1,1,40\n", "both latitude and longitude"),
    ],
)
def test_bad_file_is_explained(content, message):
    assert message in refusal(content)


def test_a_split_number_cannot_hide_behind_a_blank_last_cell():
    assert "row 6: there are more cells" in refusal((CENSUS + "2025-03-03,A,1,200,10\n").replace("\n", ",\n"))


def test_unsettled_day_and_month_need_the_setting():
    table = HEADER + "01/02/2025,A,1,2\n"
    assert "row 2, column 'date': '01/02/2025' could be" in refusal(table)
    assert "tables.date_order" in refusal(table)
    assert rows(read(table, settings={"tables": {"date_order": "day-first"}}).census)[0][0] == "2025-02-01"
    assert rows(read(table, settings={"tables": {"date_order": "month-first"}}).census)[0][0] == "2025-01-02"


def test_one_swapped_date_does_not_turn_the_others():
    table = HEADER + "".join(f"{day}/2025,A,1,2\n" for day in ("01/10", "01/11", "01/12", "13/01"))
    assert "row 5, column 'date': '13/01/2025' is not a date when read month-first" in refusal(table)


def test_unsettled_number_needs_the_setting():
    table = "date;hospital;census;beds\n2025-03-01;A;1.234;1.500\n"
    assert "row 2, column 'census': '1.234' could be" in refusal(table)
    assert "tables.decimal" in refusal(table)
    assert rows(read(table, settings={"tables": {"decimal": "comma"}}).census)[0][2:] == (1234, 1500)
    assert rows(read(table, settings={"tables": {"decimal": "point"}}).census)[0][2:] == (1.234, 1.5)


def test_a_fraction_among_hundreds_is_not_taken_on_trust():
    assert "tables.decimal" in refusal(HEADER + "2025-03-01,A,40,50\n2025-03-01,B,99,1.200\n")
    assert "tables.decimal" in refusal(HEADER + "2025-03-01,A,980,2000\n2025-03-02,A,1.015,2000\n")


def test_all_tables_problems_come_at_once_and_are_capped():
    census = CENSUS + "".join(f"2025-03-{day:02},A,x,10\n" for day in range(3, 28))
    found = refusal(census, hospitals="hospital,beds\nA,-1\nB,2\n", routes="from,to\nA,Bee\n", supplies="what\n1\n")
    for part in ("and 15 more", "hospitals.csv, row 2", "routes.csv, row 2, column 'to'", "supplies.csv, row 1"):
        assert part in found


def test_rows_are_numbered_as_in_the_editor():
    assert "row 6, column 'census'" in refusal("Title\n\n" + HEADER + '2025-03-01,"A\nB",1,2\n2025-03-01,C,x,2\n')
    book = workbook(Daily=[[], ["hospital", "beds", "2025-03-01", "2025-03-02"], ["A", 1, 1, "x"]])
    assert "sheet Daily, row 3, column '2025-03-02'" in refusal(book)


def test_missing_mapped_column_names_the_nearest():
    found = refusal(CENSUS, sources={"census": {"columns": {"beds": "bedz"}}})
    assert "no 'bedz'" in found and "Did you mean beds?" in found
    assert "Did you mean census?" in refusal(CENSUS, sources={"census": {"columns": {"censes": "census"}}})


def test_two_likely_sheets_need_a_choice():
    header = HEADER.strip().split(",")
    book = workbook(March=[header, ["2025-03-01", "A", 1, 2]], April=[header, ["2025-04-01", "A", 3, 4]])
    assert "sources.census.sheet" in refusal(book)
    assert rows(read(book, sources={"census": {"sheet": "april"}}).census) == [("2025-04-01", "A", 3, 4)]
    assert "Did you mean April?" in refusal(book, sources={"census": {"sheet": "Aprl"}})


@pytest.mark.parametrize("unit", ["megabytes", "rows", "cells", "hospitals", "days", "hospital-days", "routes"])
def test_limits(monkeypatch, unit):
    monkeypatch.setitem(LIMITS, unit, 0)
    assert f"{unit}; the limit is 0" in refusal(routes="from,to\nA,B\n")


def test_a_far_corner_cell_is_refused_before_the_sheet_is_loaded():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(content)
    assert "17,179,869,184 cells" in refusal(content.getvalue())


def test_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setitem(LIMITS, "unpacked megabytes", 1)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**21)
    assert "2 unpacked megabytes" in refusal(content.getvalue())
