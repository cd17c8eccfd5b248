import csv
import json
import math
import os

import openpyxl
import pandas as pd
import pytest
from support.views import ODD_NAMES, by_hand

from surgeflow.config.errors import SurgeflowError
from surgeflow.tasks.report.pages import workbook
from surgeflow.tasks.report.pages.export import write_outputs


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_files_of_a_plan(tmp_path):
    written = write_outputs(by_hand(), tmp_path / "new" / "out")
    assert [path.name for path in written] == ["transfers.csv", "occupancy.csv", "metrics.json", "report.html"]
    assert written[0].read_bytes() == (
        b"date,from,to,group,patients,km\n2025-03-03,North,South,all,1,12.25\n2025-03-04,North,South,all,3,12.25\n"
    )
    assert written[1].read_text().splitlines()[:2] == [
        "date,hospital,bed_type,capacity,admissions,sent,received,census_before,census_after",
        "2025-03-03,North,all,10,4,1,0,12,11",
    ]


def test_fractions_are_not_rounded_and_unknown_distances_have_no_column(tmp_path):
    transfers = by_hand().table("transfers").assign(patients=[1 / 3, 1e-7], km=math.nan)
    rows = rows_of(write_outputs(by_hand(transfers=transfers), tmp_path)[0])
    assert [float(row["patients"]) for row in rows] == [1 / 3, 1e-7]
    assert "km" not in rows[0]


def test_no_transfers_leave_a_header(tmp_path):
    assert write_outputs(by_hand(transfers=pd.DataFrame()), tmp_path)[0].read_text() == "date,from,to,group,patients\n"


def test_metrics_are_strict_json(tmp_path):
    write_outputs(by_hand(metrics={"overflow_reduction": math.nan}), tmp_path)
    assert json.loads((tmp_path / "metrics.json").read_text(), parse_constant=pytest.fail)["overflow_reduction"] is None


@pytest.mark.parametrize(
    ("name", "guarded"),
    [
        *((name, True) for name in ("=1+1", "+A1", "-2+3", "@SUM(1)", " =1")),
        *((name, False) for name in ("-5", "A=B", "007")),
    ],
)
def test_only_what_a_spreadsheet_would_run_is_guarded(tmp_path, name, guarded):
    transfers, occupancy, *_ = write_outputs(by_hand(north=name), tmp_path)
    assert rows_of(transfers)[0]["from"] == rows_of(occupancy)[0]["hospital"] == "'" * guarded + name


@pytest.mark.parametrize("name", [*ODD_NAMES, "{=1+1}", "007"])
def test_the_workbook_holds_names_as_text_and_numbers_as_numbers(tmp_path, name):
    write_outputs(by_hand(north=name), tmp_path, workbook=True)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    date, sender, _, _, patients, _ = book["transfers"][3]
    assert (sender.value, sender.data_type, sender.hyperlink) == (name, "s", None)
    assert (f"{date.value:%Y-%m-%d}", patients.value) == ("2025-03-04", 3)
    assert dict(book["metrics"].values)["overflow_before"] == 7


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 3)
    write_outputs(by_hand(), tmp_path, workbook=True)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert (book["occupancy"].max_row, book["occupancy 2"].max_row) == (4, 2)


def test_an_export_clears_its_own_stale_tables_and_spares_the_users_files(tmp_path):
    own = ["hospitals.csv", "forecast.csv", "history.csv"]
    for name in own:
        (tmp_path / name).write_text("mine\n")
    some = pd.DataFrame({"hospital": ["North"]})
    write_outputs(by_hand(hospitals=some, forecast=some, resources=some), tmp_path)
    assert (tmp_path / "resources.csv").exists()
    write_outputs(by_hand(), tmp_path)
    assert not (tmp_path / "resources.csv").exists()
    assert [(tmp_path / name).read_text() for name in own] == ["mine\n"] * 3


def test_no_sheet_has_the_name_that_excel_keeps(tmp_path):
    write_outputs(by_hand(history=pd.DataFrame({"hospital": ["North"]})), tmp_path, workbook=True)
    sheets = openpyxl.load_workbook(tmp_path / "plan.xlsx").sheetnames
    assert [name for name in sheets if "history" in name] == ["census_history"]


@pytest.mark.parametrize("locked", ["transfers.csv", "plan.xlsx", "report.html", "resources.csv"])
def test_a_file_that_excel_holds_leaves_the_old_export_whole(tmp_path, monkeypatch, locked):
    def as_on_windows(source, target, replace=os.replace):
        if tmp_path / locked in (source, target):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    write_outputs(by_hand(resources=pd.DataFrame({"hospital": ["North"]})), tmp_path, workbook=True)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(SurgeflowError, match=f"{locked}.*open in Excel.*No file was changed"):
        write_outputs(by_hand(north="Renamed"), tmp_path, workbook=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
