"""What hospitals can do, from the hospitals, census and routes tables."""

import pandas as pd
import pytest
from support.tables import CENSUS, read, refusal, rows

from surgeflow.config.settings import Settings
from surgeflow.tasks.read.formats.cells import frame_grid
from surgeflow.tasks.read.headers.columns import RULE_COLUMNS
from surgeflow.tasks.read.tables.newer_counts import read_newer_counts
from surgeflow.tasks.read.tables.user import dataset_from_frames
from surgeflow.tasks.read.values.names import Roster

DAILY = "date,hospital,census,beds,{}\n2025-03-01,A,5,10,{}\n2025-03-02,A,6,10,{}\n"


def test_hospitals_table():
    table = (
        "hospital,Care Type,system,can_send,can_receive,max_received\nA,Cancer.,North,No.,,3\nB,,north,,y,no limit\n"
    )
    dataset = read(hospitals=table)
    assert rows(dataset.hospitals) == [("A", 0, None, 3, "cancer", "North"), ("B", None, 1, None, None, "North")]
    assert list(dataset.census) == ["date", "hospital", "census", "beds"]


def test_a_closure_changes_by_day_and_leaves_the_usual_value():
    dataset = read(DAILY.format("can_receive,max_received", ",", "no,0"), hospitals="hospital,max_received\nA,4\n")
    assert rows(dataset.census) == [("2025-03-01", "A", 5, 10, None, None), ("2025-03-02", "A", 6, 10, 0, 0)]
    assert rows(dataset.hospitals) == [("A", 4)]


def test_frames_with_booleans():
    census = pd.DataFrame({"date": "2025-03-01", "hospital": ["A", "B"], "census": 1, "beds": 2, "system": ["X", None]})
    hospitals = pd.DataFrame({"hospital": ["A", "B"], "can_send": [True, False]})
    dataset = dataset_from_frames({"census": census, "hospitals": hospitals}, Settings(), None)
    assert rows(dataset.hospitals) == [("A", 1, "X"), ("B", 0, None)]


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("can_send", "maybe"),
        ("can_receive", "2"),
        ("max_received", "-1"),
        ("max_received", "2.5"),
        ("max_received", "x"),
    ],
)
def test_bad_value_names_its_row(column, value):
    expected = f"row 3, column '{column}': '{value}'"
    assert f"hospitals.csv, {expected}" in refusal(hospitals=f"hospital,{column}\nA,\nB,{value}\n")
    assert f"census.csv, {expected}" in refusal(DAILY.format(column, "", value))


@pytest.mark.parametrize(
    ("written", "minutes"), [("25", 25), ("25 min", 25), ("1h 5m", 65), ("0:25", 25), ("7.5", 7.5)]
)
def test_drive_minutes(written, minutes):
    assert rows(read(routes=f"from,to,minutes\nA,B,{written}\n").routes) == [("A", "B", True, minutes)]


@pytest.mark.parametrize("bad", ["soon", "-1", "20-30", "5%", "7\nB,A,9"])
def test_bad_minutes_stop_only_a_run_that_limits_them(bad):
    routes = f"from,to,minutes\nA,B,5\nB,A,{bad}\n"
    where = f"routes.csv, row {len(routes.splitlines())}, column 'minutes'"
    assert where in refusal(routes=routes, settings={"rules": {"max_minutes": 30}})
    dataset = read(routes=routes)
    assert rows(dataset.routes) == [("A", "B", True, 5), ("B", "A", True, None)]
    assert where in dataset.warnings[0]


def test_columns_that_mean_something_else_stop_nothing():
    assert rows(read(DAILY.format("system,type", "old,1", "new,2")).hospitals) == [("A", "new")]
    assert rows(read(DAILY.format("system,System", "a,b", "a,b")).hospitals) == [("A",)]
    short = "hospital,nurses,system\nA,1,X\nA,1,Y\nA,1,X\nA,1,X\nB,2\n"
    assert rows(read(hospitals=short).hospitals) == [("A", 1, "X"), ("B", 2, None)]
    dataset = read(routes="from,to,minutes\nA,B,see March\nB,A,agreed\n")
    assert "minutes" not in dataset.routes and "'minutes'" in dataset.warnings[0]


def test_a_mistyped_care_type_is_pointed_out():
    (warning,) = read(CENSUS, hospitals="hospital,care_type\nA,genral\nB,\n").warnings
    assert "'A'" in warning and "Did you mean 'general'?" in warning


@pytest.mark.parametrize("rule", RULE_COLUMNS)
def test_every_rule_is_read_from_each_table_and_the_strictest_ward_counts(rule):
    wards = pd.DataFrame({"hospital": "A", "ward": ["East", "West"], rule: [1, 0]})
    counts, _ = read_newer_counts([frame_grid(wards, "Counts")], Roster(["A"], ()), [], Settings().tables)
    assert counts[rule].tolist() == [0]
    assert read(hospitals=f"hospital,{rule}\nA,0\nB,1\n").hospitals[rule].tolist() == [0, 1]
    assert read(DAILY.format(rule, 1, 0)).census[rule].tolist() == [1, 0]
