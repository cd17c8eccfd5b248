"""Rows that give beds for days to come."""

import pandas as pd
import pytest
from support.planning import as_of_latest, steady
from support.tables import CENSUS, read, rows, said

import surgeflow

WARDS = "date,hospital,ward,census,beds\n" + "".join(
    f"2025-03-0{day},A,{ward},{census},{beds}\n"
    for day in (1, 2)
    for ward, census, beds in (("1", 5, 10), ("2", 7, 20))
)


@pytest.mark.parametrize(
    ("census", "expected"),
    [
        (CENSUS + "2025-03-05,a,,8\n2025-06-01,B,,0\n", [("2025-03-05", "A", 8), ("2025-06-01", "B", 0)]),
        ("date,hospital,census,beds,sent\n2025-03-02,A,5,9,0\n2025-03-04,A,,8,0\n", [("2025-03-04", "A", 8)]),
        # Others report on that day, but A has yet to.
        (CENSUS + "2025-03-03,A,,8\n2025-03-03,B,9,20\n", [("2025-03-03", "A", 8)]),
        (WARDS + "2025-03-05,A,2,,0\n2025-03-07,A,1,,12\n", [("2025-03-05", "A", 10), ("2025-03-07", "A", 12)]),
        # A missed report would not have been known, and zeros for everybody are a template's.
        (CENSUS + "2025-03-03,A,,8\n2025-03-04,A,6,10\n", None),
        (CENSUS + "2025-03-03,A,,0\n2025-03-03,B,,0\n", None),
    ],
)
def test_which_rows_are_beds_to_come(census, expected):
    future = read(census, until="2025-03-02").future_beds
    assert (None if future is None else rows(future)) == expected


@pytest.mark.parametrize(("row", "warning"), [("2025-03-05,C,,8", "not used for 'C'"), ("2025-03-05,A,,few", "'few'")])
def test_a_row_that_cannot_be_used_is_a_warning(row, warning):
    dataset = read(f"{CENSUS}{row}\n", until="2025-03-02")
    assert dataset.future_beds is None
    assert warning in said(dataset)


def closing(date):
    census = steady({"A": (80, 200), "B": (20, 200)})
    return pd.concat([census, pd.DataFrame({"date": [pd.Timestamp(date)], "hospital": "A", "beds": 140})])


def test_the_outlook_and_the_orders_use_them_after_the_share():
    later, tomorrow = (as_of_latest(closing(date), {"capacity.share": 0.5}) for date in ("2025-03-23", "2025-03-22"))
    assert later.tables["occupancy"].query("hospital == 'A'")["capacity"].tolist() == [100, 70, 70]
    assert "A (from 2025-03-23)" in " ".join(later.notes)
    assert tomorrow.tables["standing_orders"].set_index("hospital")["capacity"].to_dict() == {"A": 70, "B": 100}
    assert "are not used" in " ".join(as_of_latest(closing("2025-03-23"), {"capacity.rule": "median"}).notes)


def test_they_are_no_days_to_plan_with_hindsight():
    assert surgeflow.solve(closing("2025-09-01"), scenario="base").metrics["days"] == 20
