"""A row for each stay gives the census, the admissions and the stay curve, and goes no further itself."""

import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest
from support.stays import beds_table, counted_by_hand, simulated_stays
from support.tables import rows, said

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.data_lake.manifest import sha256
from surgeflow.flows.cli import main
from surgeflow.models.stay import survival
from surgeflow.tasks.clean.stay_curve import with_counted_stay
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.drafting.draft import write_draft
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.read.stays.counting import count_stays

STAYS = simulated_stays()
SMALL = """hospital,admitted,discharged
A,2025-01-01,2025-01-02
A,2025-01-01,2025-01-04
A,2025-01-02,2025-01-02
A,2025-01-02,
B,2025-01-03,2025-01-04
B,2025-01-04,
"""


def read(*extracts, until=None, overrides=None, beds="hospital,beds\nA,9\nB,9\n", **source):
    """Gives the dataset, and the stay curve that a plan would use."""
    if isinstance(extracts[0], pd.DataFrame):
        extracts, beds = [each.to_csv(index=False) for each in extracts], beds_table(extracts[0])
    case = Case(name="test", sources={"stays": Source(path="stays", **source), "hospitals": Source(path="beds")})
    settings = resolve_settings(case, None, overrides)
    files = [RawFile("stays.csv", each.encode() if isinstance(each, str) else each, "") for each in extracts]
    counts = count_stays(files, case.sources["stays"], settings.tables, datetime.date(2026, 1, 1))
    assert b"PRIVATE" not in counts.upper()
    tables = {"stays": RawFile("stays.csv", counts, ""), "hospitals": RawFile("beds.csv", beds.encode(), "")}
    dataset = read_case(case, tables, settings, until)
    return dataset, survival(with_counted_stay(settings, dataset).stay)


def refusal(*extracts, **options):
    with pytest.raises(InputError) as failure:
        read(*extracts, **options)
    assert "PRIVATE" not in str(failure.value).upper()
    return str(failure.value)


EXPECTED = read(STAYS)[0].census


def test_a_small_extract_by_hand():
    dataset, curve = read(SMALL)
    assert dataset.census["census"].tolist() == [2, 2, 2, 1, 0, 0, 1, 1]
    assert dataset.census["admissions"].tolist() == [2, 1, 0, 0, 0, 0, 1, 1]
    # Two of four leave after one night, neither of two after two, and the one who is seen at three leaves then.
    assert curve.tolist() == [1, 0.5, 0.5]
    assert "1 stays ended on their first day" in said(dataset)


def test_every_tenth_count_is_that_of_the_patients_in_a_bed_at_midnight():
    assert rows(EXPECTED)[-1][:2] == ("2025-03-01", "Hospital 3")
    for day, hospital, census, _, admissions in rows(EXPECTED)[9::10]:
        assert (census, admissions) == counted_by_hand(STAYS, hospital, day)


def test_open_stays_do_not_shorten_the_stay():
    stays = simulated_stays(20_000, days=20, mean_nights=12)
    finished = (stays["discharged"].dt.normalize() - stays["admitted"].dt.normalize()).dt.days.mean()
    dataset, curve = read(stays)
    assert finished < 6 and curve.sum() == pytest.approx(12, rel=0.04)
    assert curve[:15] == pytest.approx((11 / 12) ** np.arange(15), abs=0.015)
    assert "lacks those admitted before 2025-01-01" in said(dataset)


def test_a_plan_as_of_a_day_knows_no_later_discharge():
    day = pd.Timestamp("2025-02-01")
    then = STAYS[STAYS["admitted"] < day].assign(discharged=STAYS["discharged"].where(STAYS["discharged"] < day))
    (now, curve), (earlier, known) = read(STAYS, until=datetime.date(2025, 1, 31)), read(then)
    assert rows(now.census) == rows(earlier.census) and curve.tolist() == known.tolist()


def written(form, frame=STAYS, still_in="", **options):
    dates = {name: frame[name].dt.strftime(form).fillna(still_in) for name in ("admitted", "discharged")}
    return frame.assign(**dates).to_csv(index=False, **options)


def as_workbook(frame):
    frame.to_excel(content := io.BytesIO(), index=False, engine="xlsxwriter")
    return content.getvalue()


FORMS = {
    "day first": lambda: written("%d/%m/%Y %H:%M", sep=";"),
    "month first": lambda: written("%m/%d/%y %I:%M %p", still_in="NULL"),
    "far-off discharge": lambda: written("%Y-%m-%dT%H:%M:%S", still_in="9999-12-31 00:00:00"),
    "SAS": lambda: written("%d%b%Y:%H:%M:%S", still_in="."),
    "titles and footers": lambda: f"Stays\n\n{written('%Y%m%d')}\n(3000 rows affected)\n",
    "short rows": lambda: written("%Y-%m-%d").replace(",\n", "\n"),
    "UTF-16": lambda: written("%Y-%m-%d").encode("utf-16"),
    "other headings": lambda: written("%Y-%m-%d", header=["ID", "Name", "Facility", "Age", "ADM_DT", "Discharge Date"]),
    "Parquet": STAYS.to_parquet,
    "workbook": lambda: as_workbook(STAYS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_extract_gives_the_same_counts(form):
    assert rows(read(FORMS[form](), beds=beds_table(STAYS))[0].census) == rows(EXPECTED)


def test_times_in_utc_are_counted_at_the_hospitals_midnight():
    shifted = STAYS.assign(**{name: STAYS[name] + pd.Timedelta(hours=5) for name in ("admitted", "discharged")})
    extract = written("%Y-%m-%dT%H:%M:%SZ", shifted)
    assert rows(read(extract, beds=beds_table(STAYS), timezone="America/New_York")[0].census) == rows(EXPECTED)


def test_a_stay_in_several_rows_or_files_is_counted_once():
    day = pd.Timestamp("2025-02-01")
    january = STAYS[STAYS["admitted"] < day].assign(discharged=STAYS["discharged"].where(STAYS["discharged"] < day))
    assert rows(read(january, STAYS[~(STAYS["discharged"] < day)])[0].census) == rows(EXPECTED)
    moved = STAYS["admitted"] + pd.Timedelta(days=1)
    long = STAYS["discharged"] > moved
    wards = [STAYS.assign(discharged=STAYS["discharged"].mask(long, moved)), STAYS[long].assign(admitted=moved)]
    assert rows(read(pd.concat(wards))[0].census) == rows(EXPECTED)
    assert "counted twice" in read(january.iloc[:, 1:], STAYS.iloc[:, 1:])[0].warnings[0]


def test_an_extract_of_everybody_in_a_bed_since_a_day_starts_on_that_day():
    dataset, curve = read(STAYS[~(STAYS["discharged"] < "2025-02-10")])
    assert rows(dataset.census) == rows(EXPECTED[EXPECTED["date"] >= "2025-02-10"])
    assert curve.sum() == pytest.approx(6, rel=0.08)


def test_an_extract_that_was_taken_in_the_morning_has_no_admissions_for_that_day():
    taken = pd.Timestamp("2025-02-20 07:00")
    then = STAYS[STAYS["admitted"] < taken].assign(discharged=STAYS["discharged"].where(STAYS["discharged"] < taken))
    census = read(then)[0].census
    assert census.loc[census["admissions"].isna(), "date"].unique().tolist() == [taken.normalize()]


def test_an_extract_of_only_those_who_have_left_is_refused():
    assert "holds only those who have left" in refusal(STAYS.dropna(subset="discharged"))


def test_booked_and_mistyped_admissions_do_not_stretch_the_days():
    odd = STAYS.head(3).assign(admitted=pd.to_datetime(["2026-06-01", "2025-09-01", "2024-01-01"]), discharged=pd.NaT)
    dataset, _ = read(pd.concat([STAYS, odd]).iloc[:, 1:])
    assert dataset.census["date"].tolist() == EXPECTED["date"].tolist()
    assert all(words in said(dataset) for words in ("yet to begin", "long after the rest", "have been open for over"))


def test_a_filter_chooses_stays():
    kinds = STAYS.assign(kind=np.where(STAYS["hospital"] == "Hospital 2", "Day unit", "Inpatient"))
    for option in ({"match": {"Kind": "inpatient"}}, {"exclude": {"kind": ["Day unit"]}}):
        assert rows(read(kinds, **option)[0].census) == rows(EXPECTED[EXPECTED["hospital"] != "Hospital 2"])


@pytest.mark.parametrize("rows_before", [20, 3000], ids=["short file", "long file"])
@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("PRIVATE-X,Private,Hospital 1,57,PRIVATE,", "'admitted' is blank, or is not a date"),
        ("PRIVATE-X,Private,Hospital 1,57,2025-01-17,PRIVATE", "'discharged' is neither blank nor a date"),
        ("PRIVATE-X,Private,Hospital 1,57,2025-01-17,2025-01-13", "the discharge is before the admission"),
        ("PRIVATE-X,Private,,57,2025-01-17,", "'hospital' is blank"),
        ("PRIVATE-X,Private,Private,Hospital 1,57,2025-01-17,2025-01-19", "there are more cells than headings"),
    ],
)
def test_a_bad_row_is_named_by_its_number_alone(rows_before, line, fault):
    extract, beds = f"{written('%Y-%m-%d', STAYS.head(rows_before))}\n{line}\n", beds_table(STAYS)
    message = refusal(extract, beds=beds)
    assert f"row {rows_before + 3}: {fault}." in message and not re.search("2025|57", message)
    assert fault in read(extract, beds=beds, overrides={"tables.bad_stays": "skip"})[0].warnings[0]


def test_patients_names_are_never_taken_for_headings_or_hospitals():
    assert "has no header row" in refusal(written("%Y-%m-%d", header=False))
    assert "may name patients" in refusal(STAYS, columns={"hospital": "name"})
    assert "there is no 'hospital'" in refusal(written("%Y-%m-%d", STAYS.drop(columns="hospital")))
    assert "has a header, but no stays" in refusal("hospital,admitted,discharged\n")


@pytest.mark.parametrize("headings", [list(STAYS), ["Fall", "Nimi", "Sairaala", "Ikä", "Alku", "Loppu"]])
def test_an_extract_is_drafted_as_stays(tmp_path, headings):
    (tmp_path / "export.csv").write_text(written("%Y-%m-%d", header=headings), encoding="utf-8")
    draft = write_draft(tmp_path / "case", tmp_path / "export.csv")
    assert draft.dataset.census["census"].tolist() == EXPECTED["census"].tolist()
    assert bool(draft.questions) == ("Alku" in headings)
    assert "PRIVATE" not in "".join(path.read_text("utf-8") for path in draft.paths).upper()


def test_only_counts_reach_the_lake_and_the_terminal(tmp_path, capsys, httpserver):
    extract = written("%Y-%m-%d %H:%M", simulated_stays(600, days=24))
    httpserver.expect_request("/stays.csv").respond_with_data(extract)
    (tmp_path / "hospitals.csv").write_text(beds_table(STAYS, 50))
    (tmp_path / "case.toml").write_text(
        f'[sources.stays]\nurl = "{httpserver.url_for("/stays.csv")}"\nsha256 = "{sha256(extract.encode())}"\n'
        '[sources.hospitals]\npath = "hospitals.csv"\n[window]\nstart = 2025-01-22\n'
    )
    lake = tmp_path / "lake"
    for command in (["solve", "--as-of", "latest"], ["backtest"]):
        assert main([*command, str(tmp_path), "--lake", str(lake)]) == 0
    stored = [path for path in lake.rglob("*") if path.is_file()]
    texts = [
        pd.read_parquet(path).to_csv().encode() if path.suffix == ".parquet" else path.read_bytes() for path in stored
    ]
    assert any(b"Hospital 1" in text for path, text in zip(stored, texts, strict=True) if "raw" in path.parts)
    assert not any(b"PRIVATE" in text.upper() for text in [*texts, "".join(capsys.readouterr()).encode()])


@pytest.mark.parametrize(("shape", "mean"), [(1.38, 5), (0.7, 4.4), (3, 1), (1.1, 30)])
def test_a_mean_stay_is_the_census_that_one_admission_a_day_keeps_up(shape, mean):
    case = Case(name="test", settings={"stay": {"scale": 9}})
    stay = resolve_settings(case, None, {"stay.mean": mean, "stay.shape": shape}).stay
    assert survival(stay).sum() == pytest.approx(mean, rel=1e-6)


def test_a_later_form_of_the_stay_displaces_the_mean():
    case = Case(name="test", settings={"stay": {"mean": 5}})
    assert [resolve_settings(case, None, {key: 7}).stay.mean for key in ("stay.scale", "stay.days")] == [None, None]
    with pytest.raises(InputError, match="give mean or scale"):
        resolve_settings(Case(name="test", settings={"stay": {"mean": 5, "scale": 6}}))
