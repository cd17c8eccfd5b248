"""No row of data is lost in silence, however its line or its date is written."""

import pytest
from support.tables import CENSUS, read, refusal, rows

LINES = CENSUS.splitlines()


@pytest.mark.parametrize("delimiter", ",;|\t")
@pytest.mark.parametrize("wrapped", [{1, 2}, {4}, {1, 2, 3, 4}, {0, 1, 2, 3, 4}], ids=str)
def test_a_line_that_is_wholly_in_quotes_is_read(delimiter, wrapped):
    lines = [line.replace(",", delimiter) for line in LINES]
    text = "\n".join(f'"{line}"' if at in wrapped else line for at, line in enumerate(lines))
    assert rows(read(text).census) == rows(read().census)


def test_a_quoted_line_keeps_the_quotes_inside_it():
    dataset = read(CENSUS + '"2025-03-02,""Ash, East"",9,30",,,\n"Source: wards A, B, C and D"\n')
    assert ("2025-03-02", "Ash, East", 9, 30) in rows(dataset.census)
    assert not dataset.warnings


@pytest.mark.parametrize(
    "line", ["*2025-03-03,A,7,10", "#3 March,C,7,10", "Monday,A,<5,", "(1) 3 Mar,B,9,20", "2025-03-03;A;7;10"]
)
def test_a_row_with_an_odd_date_is_left_out_only_with_a_warning(line):
    [warning] = read(f"{CENSUS}{line}\n").warnings
    assert "look like data" in warning and "(row 6)" in warning


@pytest.mark.parametrize("line", ["Total,A,11,20", ",Average,6,15", "* Provisional,,,", "Source: survey of 1,204,,,"])
def test_a_summary_or_a_footnote_needs_no_warning(line):
    assert not read(f"{CENSUS}{line}\n").warnings


@pytest.mark.parametrize(
    "header",
    ["date,hospital,census,beds", "Bericht\n\nDatum;Klinik;Belegt;Betten\n", "date,hospital,measure,value\n,,,\n"],
)
def test_a_header_without_rows_is_refused_as_that(header):
    assert refusal(header).startswith("census.csv has a header, but no rows of data.")


@pytest.mark.parametrize("days", [["05-20"], ["05-20", "05-21"], ["11-02"]])
def test_a_feed_that_resumes_after_an_outage_is_read(days):
    before = CENSUS + "2025-03-03,A,6,10\n2025-03-03,B,8,20\n"
    dataset = read(before + "".join(f"2025-{day},{name},9,10\n" for day in days for name in "AB"))
    assert rows(dataset.census)[-1] == (f"2025-{days[-1]}", "B", 9, 10)
    assert f"no row is dated between 2025-03-03 and 2025-{days[0]}" in dataset.warnings[0]
    assert "lies far from the other dates" in refusal(f"{before}2025-{days[0]},A,9,10\n")
