"""Hospitals across, headers of two rows, a file per day, and filters."""

import pandas as pd
import pytest
from support.tables import CENSUS, read, refusal, rows, said, workbook

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.tasks.read.tables.user import dataset_from_frames

EXPECTED = rows(read(CENSUS).census)
BEDS = "hospital,beds\nA,10\nB,20\n"
BY_HOSPITAL, BY_DAY = "A,10,5,10,6\nB,20,7,20,8\n", "2025-03-01,10,5,20,7\n2025-03-02,10,6,20,8\n"
SHAPES = {
    "dates over measures": ",2025-03-01,,2025-03-02,\nName,Beds,Occupied,Beds,Occupied\n" + BY_HOSPITAL,
    "the name in the upper row": "Title\nSite,1 Mar 2025,,2 Mar 2025,\n,Beds,Census,Beds,Census\n" + BY_HOSPITAL,
    "a blank row between": ",2025-03-01,,2025-03-02,\n\nName,Beds,Occupied,Beds,Occupied\n" + BY_HOSPITAL,
    "dates written twice": ",2025-03-01,2025-03-01,2025-03-02,2025-03-02\n,beds,census,beds,census\n" + BY_HOSPITAL,
    "measures over dates": ",Occupied,,Beds,\nhospital,2025-03-01,2025-03-02,2025-03-01,2025-03-02\n"
    "A,5,6,10,10\nB,7,8,20,20\n",
    "hospitals over measures": ",A,,B,\ndate,beds,census,beds,census\n" + BY_DAY,
    "measures over hospitals": "date,census,,beds,\n,A,B,A,B\n2025-03-01,5,7,10,20\n2025-03-02,6,8,10,20\n",
    "hospital and measure in one heading": "date,A - beds,A - occupied,B (beds),B (occupied)\n" + BY_DAY,
    "date and measure in one heading": "site,beds 2025-03-01,census 2025-03-01,beds 2025-03-02,census 2025-03-02\n"
    + BY_HOSPITAL,
    "a group over its parts": "Date,Hospital,Beds,\n,,Occupied,Staffed\n" + CENSUS.partition("\n")[2],
    "a column of measures": "date,measure,A,B,Total\n2025-03-01,census,5,7,12\n2025-03-01,beds,10,20,30\n"
    "2025-03-02,census,6,8,14\n2025-03-02,beds,10,20,30\n",
    "merged cells": workbook(
        merge="A1:A2 B1:C1 D1:E1",
        Data=[
            ["Hospital", "2025-03-01", None, "2025-03-02"],
            [None, "Beds", "Occupied", "Beds", "Occupied"],
            ["A", 10, 5, 10, 6],
            ["B", 20, 7, 20, 8],
        ],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shape_reads_as_the_clean_file(shape):
    assert rows(read(SHAPES[shape]).census) == EXPECTED


@pytest.mark.parametrize(
    "census",
    [
        "date,A,B\n2025-03-01,5,7\n2025-03-02,6,8\n",
        ",A,B\n2025-03-01,5,7\n2025-03-02,6,8\n",
        "Census\n\nDay,Weekday,b,a,Total\n2025-03-01,Sat,7,5,12\n2025-03-02,Sun,8,6,14\nTotal,,15,11,26\n",
    ],
)
def test_a_column_per_hospital(census):
    assert [(day, name.upper(), *rest) for day, name, *rest in rows(read(census, hospitals=BEDS).census)] == EXPECTED


def test_a_pivoted_frame():
    census = pd.DataFrame(EXPECTED, columns=["date", "hospital", "census", "beds"])
    frames = {
        "census": census.pivot(index="date", columns="hospital", values="census"),
        "hospitals": census[["hospital", "beds"]],
    }
    assert rows(dataset_from_frames(frames, Settings(), None).census) == EXPECTED


def test_unknown_headings_are_not_taken_for_hospitals():
    assert "no 'hospital'" in refusal("date,Taken,Open\n2025-03-01,5,7\n", hospitals=BEDS)
    assert "no 'hospital'" in refusal("date,adult census,adult beds,icu census,icu beds\n2025-03-01,5,7,1,2\n")
    assert "column 'C': unknown hospital 'C'" in refusal("date,A,B,C\n2025-03-01,5,7,1\n", hospitals=BEDS)


def test_bed_types_in_two_rows():
    census = ",,Total,,ICU,\nDate,Hospital,Occupied,Beds,Occupied,Beds\n2025-03-01,A,50,60,5,6\n"
    assert read(census).census.iloc[0, 2:].to_dict() == {"census": 50, "beds": 60, "icu_census": 5, "icu_beds": 6}


def test_half_of_a_header_is_never_read_alone():
    census = "Date,Hospital,Census,,Beds\n,,Adult,Child,\n2025-03-01,A,50,9,60\n"
    assert 'census = ["Census Adult", "Census Child"]' in refusal(census)
    columns = {"census": ["Census Adult", "Census Child"]}
    assert rows(read(census, sources={"census": {"columns": columns}}).census) == [("2025-03-01", "A", 59, 60)]


def test_a_bad_cell_under_two_rows_is_located():
    assert "row 4, column '2025-03-02 Occupied'" in refusal(SHAPES["dates over measures"].replace(",8", ",x"))


FIRST, SECOND = "id,hospital,census,beds\n1,A,5,10\n2,B,7,20\n", "id;Beds;Facility;Occupied\n1;20;B;8\n2;10;A;6\n"


@pytest.mark.parametrize(
    "names",
    [
        ("beds_2025-03-01.csv", "beds_2025-03-02.csv"),
        ("v2 20250301_0730.csv", "v2 20250302_0715.csv"),
        ("01.03.2025.csv", "02.03.2025.csv"),
        ("Beds 1 March 2025.csv", "Beds 2Mar25.csv"),
        ("2025/03/01/beds.csv", "2025/03/02/beds.csv"),
    ],
)
def test_a_file_per_day(names):
    assert rows(read(dict(zip(names, (FIRST, SECOND), strict=True))).census) == EXPECTED


def test_dates_in_titles_and_sheet_names():
    files = {"a.csv": "Beds on March 1, 2025\n" + FIRST, "b.csv": "Beds on 2 March 2025\n" + SECOND}
    assert rows(read(files).census) == EXPECTED
    sheets = {"2025-03-01": [("A", 5, 10), ("B", 7, 20)], "2025-03-02": [("A", 6, 10), ("B", 8, 20)]}
    book = workbook(**{name: [("hospital", "census", "beds"), *cells] for name, cells in sheets.items()})
    assert rows(read(book).census) == EXPECTED


def test_a_later_export_corrects_an_earlier_one_but_undated_files_must_agree():
    early = CENSUS.replace("A,6", "A,9")
    assert rows(read({"02-Mar-2025.csv": early, "01-Apr-2025.csv": CENSUS}).census) == EXPECTED
    assert "b.csv, row 3, column 'census': 6 conflicts with 9 in a.csv, row 3" in refusal(
        {"a.csv": early, "b.csv": CENSUS}
    )


def test_a_fault_names_its_file_unless_that_is_after_the_as_of_date():
    files = {"2025-03-01.csv": FIRST, "2025-03-02.csv": SECOND}
    for broken in (FIRST.replace("5", "x"), "", b"PAR1"):
        assert "2025-03-03.csv" in refusal(files | {"2025-03-03.csv": broken})
        assert rows(read(files | {"2025-03-03.csv": broken}, until="2025-03-02").census) == EXPECTED


def test_patterns_and_folders_find_the_files(tmp_path):
    folder = tmp_path / "[north]"
    folder.mkdir()
    for name in ("beds_2025-03-01.csv", "beds_2025-03-02.csv", "~$beds_2025-03-02.csv", "hospitals.csv"):
        (folder / name).write_text("")
    for reference in (folder, f"{folder}/*2025*.csv"):
        found = load_case(reference).sources["census"].local_files("census")
        assert list(found) == ["census/beds_2025-03-01.csv", "census/beds_2025-03-02.csv"]
    with pytest.raises(InputError, match="No file matches"):
        load_case(f"{folder}/x*.csv").sources["census"].local_files("census")


STATE = "date,hospital,census,beds,County\n" + "".join(f"{row},Essex\n" for row in CENSUS.split()[1:])
STATE += "2025-03-01,Far,rubbish,1,Union\n"


@pytest.mark.parametrize(
    "source", [{"match": {"county": "essex"}}, {"match": {"hospital": ["A", "B"]}}, {"exclude": {"County": "Union"}}]
)
def test_a_filter_on_rows(source):
    dataset = read(STATE, sources={"census": source}, routes="from,to\nA,Far\nA,B\n")
    assert rows(dataset.census) == EXPECTED and rows(dataset.routes) == [("A", "B", True)]
    assert "kept 4 of 5 rows" in said(dataset)


def test_a_mistyped_filter_is_pointed_out():
    assert "Did you mean County?" in refusal(STATE, sources={"census": {"match": {"Conty": "Essex"}}})
    assert "Did you mean Essex?" in refusal(STATE, sources={"census": {"match": {"County": "Esex"}}})
    assert "'Bee'" in read(STATE, sources={"census": {"match": {"hospital": ["A", "Bee"]}}}).warnings[0]


def test_the_hospitals_table_can_choose_the_hospitals():
    assert "tables.unlisted_hospitals=skip" in refusal(STATE, hospitals=BEDS)
    dataset = read(
        STATE, hospitals=BEDS, routes="from,to\nA,Far\n", settings={"tables": {"unlisted_hospitals": "skip"}}
    )
    assert rows(dataset.census) == EXPECTED and "'Far'" in said(dataset)
