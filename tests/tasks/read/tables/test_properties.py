"""Seeded searches for a traceback or a silent misread."""

import csv
import datetime
import io
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import CENSUS, read, rows, workbook

from surgeflow.config.errors import InputError

NAMES = ["Mercy", "St. Mary's, North", 'The "Old" Infirmary', "007", "A; B", "A | B", "Clínica Niño", "NA", "=1+1"]
NUMBER_STYLES = [("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")]
TABLES = {
    "census": CENSUS,
    "hospitals": "id,hospital,beds,lat,lon\n1,A,10,40.5,-74\n2,B,20,41,-75\n",
    "routes": "from,to,allowed,km\nA,B,yes,3\nB,A,no,\n",
    "forecast": "hospital,2025-03-03,2025-03-04\nA,1,2\nB,3,4\n",
    "supplies": "date,hospital,measure,value\n2025-03-01,A,stock,5\n2025-03-02,B,delivery,6\n",
}
JUNK = [
    "",
    ",",
    ";",
    '"',
    "\n",
    "\r",
    "\t",
    "\x00",
    "-",
    "Total",
    "1.234",
    "1,5",
    "01/02/25",
    "9" * 30,
    "²",
    "٣",
    "date",
]


@st.composite
def saved_censuses(draw):
    """True rows, and the bytes of one way to save them."""
    start, days = draw(st.dates(datetime.date(2020, 1, 1), datetime.date(2030, 1, 1))), draw(st.integers(1, 6))
    scale = draw(st.sampled_from([30, 300, 3000]))
    counts = st.integers(scale // 10, scale)
    if draw(st.booleans()):
        counts = st.integers(scale * 100, scale * 1000).map(lambda number: number / 1000)
    truth = [
        (start + datetime.timedelta(day), name, draw(counts), scale)
        for name in sorted(draw(st.sets(st.sampled_from(NAMES), min_size=1, max_size=3)))
        for day in range(days)
    ]
    delimiter = draw(st.sampled_from(",;\t"))
    # Commas between cells imply a decimal point, unless a number shows otherwise.
    styles = [style for style in NUMBER_STYLES if delimiter != "," or style[1] == "."]
    marks = str.maketrans(dict(zip(",.", draw(st.sampled_from(styles)), strict=True)))
    form = draw(st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%d.%m.%Y 08:00"]))
    content = io.StringIO()
    writer = csv.writer(content, delimiter=delimiter)
    writer.writerow(["Date", "Facility", "Occupied", "Beds"])
    for day, name, *numbers in draw(st.permutations(truth)):
        writer.writerow([day.strftime(form), name, *(f"{number:,}".translate(marks) for number in numbers)])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return [(str(day), *rest) for day, *rest in truth], content.getvalue().encode(encoding)


@settings(max_examples=40)
@given(saved_censuses())
def test_a_saved_census_reads_true_or_asks_for_a_setting(saved):
    truth, content = saved
    try:
        assert rows(read(content).census) == truth
    except InputError as error:
        assert "tables.date_order" in str(error) or "tables.decimal" in str(error)


@settings(max_examples=25)
@given(st.sampled_from(list(TABLES)), st.data())
def test_a_damaged_table_gives_sound_data_or_a_message(name, data):
    text = TABLES[name]
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(st.sampled_from(JUNK)) + text[at + data.draw(st.integers(0, 12)) :]
    with suppress(InputError):
        census = read(**TABLES | {name: text}).census
        assert not census.duplicated(["date", "hospital"]).any()
        assert census[["census", "beds"]].fillna(0).stack().between(0, 1e7).all()


@given(st.sampled_from([b"", b"PAR1", b"\xff\xfe", b"\xd0\xcf\x11\xe0", b"[{", workbook(A=[[1]])[:900]]), st.binary())
def test_any_bytes_get_a_message(start, rest):
    try:
        read(start + rest)
    except InputError as error:
        assert "census.csv" in str(error)
    else:
        raise AssertionError("random bytes were read as a census")
