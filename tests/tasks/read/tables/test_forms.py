"""Every way of saving one census gives the same values."""

import csv
import datetime
import io
import json

import pandas as pd
import pytest
from support.tables import read, rows, workbook

from surgeflow.config.settings import Settings
from surgeflow.tasks.read.tables.user import dataset_from_frames

HEADER = ("date", "hospital", "census", "beds")
EXPECTED = [
    ("2025-03-03", "Hôpital Nord", 980, 1200),
    ("2025-03-04", "Hôpital Nord", 1015, 1200),
    ("2025-03-05", "Hôpital Nord", 1250, 1200),
    ("2025-03-03", "Mercy, West", 40.5, 50),
    ("2025-03-04", "Mercy, West", 0, 50),
    ("2025-03-05", "Mercy, West", 61, 50),
]
DATED = [(datetime.date.fromisoformat(day), *rest) for day, *rest in EXPECTED]


def text(header=HEADER, body=DATED, day=str, number=str, delimiter=",", end="\n"):
    content = io.StringIO()
    cells = [(day(date), name, *map(number, numbers)) for date, name, *numbers in body]
    csv.writer(content, delimiter=delimiter, lineterminator=end).writerows([header, *cells])
    return content.getvalue()


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


WIDE = (
    'hospital,beds,3/3/2025,3/4/2025,3/5/2025,Total\nHôpital Nord,1200,980,1015,1250,9\n"Mercy, West",50,40.5,0,61,9\n'
)
FORMS = {
    **{name: text().encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{name: text().encode(name) for name in ("mac_roman", "cp850")},
    **{f"delimiter {mark!r}": text(delimiter=mark) for mark in ";\t|"},
    **{f"line end {end!r}": text(end=end) for end in ("\r\n", "\r", "\r\r\n")},
    "Excel's delimiter line": "sep=;\n" + text(delimiter=";"),
    "decimal commas": text(delimiter=";", number=european),
    "decimal commas among commas": text(number=european),
    "thousands": text(number="{:,}".format),
    "thousands among tabs": text(number="{:,}".format, delimiter="\t"),
    "spaced thousands": text(number=lambda number: f"{number:,}".replace(",", "\u202f")),
    "three decimals": text(number="{:.3f}".format),
    "exponents": text(number="{:E}".format),
    "header case": text(header=(" DATE ", "Hospital", "Census (patients)", "Beds*")),
    "synonyms": text(header=("Report Date", "Facility", "Occupied", "Staffed_Beds")),
    "titles": "Bed report, March\nPrinted,2025-03-06\n\n" + text(),
    "blank rows": text().replace("\n", "\n\n,,,\n"),
    "footnotes": text() + "\n* Provisional\nSource: bed system, 2025, page 1\nGenerated 2025-03-06\n2025-03-06\n",
    "totals": text() + "2025-03-03,Total,1020.5,1250\nTOTAL,,3346.5,\n,Grand total,3346.5,\n,Mercy Total,101.5,\n",
    "reversed": text(body=DATED[::-1]),
    "duplicates": text(body=DATED + DATED[:2]),
    "joined exports": "\ufeff" + text(body=DATED[:3]) + "\ufeff" + text(body=DATED[3:]),
    "name case and spacing": text().replace("Hôpital Nord", " HÔPITAL\xa0 NORD", 1).replace(", West", ",west", 1),
    "a column per date": WIDE + "Total,1250,1020.5,1015,1311,9\nFigures are provisional\n",
    "xlsx": workbook(Data=[HEADER, *DATED]),
    "xlsx behind a cover": workbook(
        Cover=[["Read me"]], Data=[["Title"], [], [None, *HEADER], *[[None, *r] for r in DATED]]
    ),
    "xlsx with merged names": workbook(merge="B2:B4", Data=[HEADER, *DATED]),
    "Parquet": pd.DataFrame(DATED, columns=HEADER).set_index("date").to_parquet(),
    "JSON": json.dumps([dict(zip(HEADER, map(str, row), strict=True)) for row in EXPECTED]),
    "serials": text(day=lambda day: 45719.75 + day.day - 3),
    "milliseconds": text(day=lambda day: 1740960000000 + (day.day - 3) * 86_400_000),
}
DATE_FORMS = (
    *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m-%d-%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d %B %Y", "%b. %d, %Y"),
    *("%A, %B %dth, %Y", "%d%b%Y", "%Y-%m-%dT00:00:00.000", "%Y-%m-%d 23:30:00-05:00", "%m/%d/%Y 11:59 PM"),
)
FORMS |= {form: text(day=lambda day, form=form: day.strftime(form)) for form in DATE_FORMS}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_file(form):
    census = read(FORMS[form]).census
    assert rows(census) == EXPECTED
    pd.testing.assert_frame_equal(census, read(text()).census)


def test_frames_read_as_files_do():
    frame = pd.DataFrame(EXPECTED, columns=HEADER).astype({"date": "datetime64[ns]", "hospital": "category"})
    dataset = dataset_from_frames({"census": frame.convert_dtypes().iloc[::-1]}, Settings(), None)
    assert rows(dataset.census) == EXPECTED


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Szpital Łódź Śródmieście", "cp1250"),
        ("Городская больница", "cp1251"),
        ("Mary\u2019s", "cp1252"),
        ("McÉvoy®Care", "cp1252"),
    ],
)
def test_code_page_is_inferred_and_noted(name, page):
    dataset = read(f"date,hospital,census,beds\n2025-03-01,{name},1,2\n".encode(page))
    assert list(dataset.hospitals["hospital"]) == [name]
    assert page in dataset.notes[0]


def test_one_stray_byte_in_utf8():
    content = "date,hospital,census,beds\n2025-03-01,Hôpital Saint-Éloi Créteil,1,2\n".encode()
    assert rows(read(content.replace("ô".encode(), b"\xf4")).hospitals) == [("Hôpital Saint-Éloi Créteil",)]


def test_encoding_setting_decides():
    content = "date,hospital,census,beds\n2025-03-01,Třebíč,1,2\n".encode("cp1250")
    assert rows(read(content, settings={"tables": {"encoding": "cp1250"}}).hospitals) == [("Třebíč",)]


@pytest.mark.parametrize("blank", ["", "NA", "n/a", "--", "#N/A", "null"])
def test_missing_census_stays_missing(blank):
    census = read(f"date,hospital,census,beds,sent\n2025-03-01,A,1,2,{blank}\n2025-03-03,A,{blank},2,1\n").census
    assert rows(census) == [("2025-03-01", "A", 1, 2, 0), ("2025-03-03", "A", None, 2, 1)]


def test_names_stay_text():
    names = ["007", "7", "1e3", "<script>alert(1)</script>", "=1+1", "A | B", "NA", "Total Care Hospital", "*Mercy*"]
    dataset = read("date,hospital,census,beds\n" + "".join(f"2025-03-01,{name},1,2\n" for name in names))
    assert list(dataset.hospitals["hospital"]) == sorted(names)


def test_stored_fraction_is_never_a_thousand():
    assert rows(read(workbook(Data=[HEADER, ["2025-03-01", 7, 1.234, 900]])).census) == [
        ("2025-03-01", "7", 1.234, 900)
    ]


def test_three_decimals_in_a_comma_file_just_read():
    dataset = read("date,hospital,census,beds,lat,lon\n2025-03-01,A,12.345,900,40.617,-74.125\n")
    assert rows(dataset.census) == [("2025-03-01", "A", 12.345, 900)]
    assert rows(dataset.hospitals) == [("A", 40.617, -74.125)]


def test_what_is_left_out_is_noted():
    notes = " ".join(read(FORMS["totals"].replace("beds\n", "beds,county\n")).notes)
    assert "left out (rows 8, 9, 10, 11)" in notes
    assert "not used: 'county'" in notes


def test_long_feed_with_a_sum():
    values = [("A", 0, "Confirmed", "4"), ("A", 0, "Suspected", 2), ("A", 0, "Beds open", 9), ("A", 0, "Masks", "lots")]
    values += [("A", 1, "confirmed", 5), ("A", 1, "Suspected", 1), ("A", 1, "Suspected", 1)]
    feed = [
        {"ObjectId": number, "Site": site, "period": 1740787200000 + day * 86_400_000, "what": what, "Value": value}
        for number, (site, day, what, value) in enumerate(values)
    ]
    columns = {"date": "period", "measure": "what", "value": "Value", "beds": "Beds open"}
    dataset = read(json.dumps(feed), sources={"census": {"columns": columns | {"census": ["Confirmed", "Suspected"]}}})
    assert rows(dataset.census) == [("2025-03-01", "A", 6, 9), ("2025-03-02", "A", 6, None)]


def test_column_map_sums_columns_and_displaces_synonyms():
    table = "day,unit,census,adults,children,beds\n2025-03-01,A,99,4,2,9\n2025-03-02,A,99,4,,9\n"
    dataset = read(table, sources={"census": {"columns": {"hospital": "Unit", "census": ["adults", "children"]}}})
    assert list(dataset.census["census"]) == [6, 4]
    assert "sum of the other parts (row 3)" in dataset.notes[-1]


def test_measures_with_a_column_per_date():
    census = read("facility,metric,2025-03-01,2025-03-02\nA,Occupied,4,5\nA,Staffed beds,9,8\n").census
    assert rows(census) == [("2025-03-01", "A", 4, 9), ("2025-03-02", "A", 5, 8)]


@pytest.mark.parametrize("name", ["five-hospitals", "new-jersey", "texas-icu"])
def test_reference_files_read_exactly(reference, name):
    path = reference / f"{name}.csv"
    expected = pd.read_csv(path).sort_values(["hospital", "date"])
    assert rows(read(path.read_bytes()).census) == list(expected[[*HEADER, "admissions"]].itertuples(index=False))
