import io
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.cases import built_in_files, read_built_in, series_of

from surgeflow.config.case import Case
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.tasks.clean.capacity import open_beds
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.read.registry import read_case

REAL_CASES = ["new-jersey", "texas", "miami", "nyc"]
DEFINITIVE = {"capacity.rule": "definitive"}


def cleaned(name, mirror=None, overrides=None, **reading):
    return clean(*read_built_in(name, mirror, overrides, **reading), None)


def shortage(table, need, supply):
    """With each hospital on its own, and with everything pooled."""
    gap = table[need] - table[supply]
    return gap.clip(lower=0).sum(), gap.groupby(table["date"]).sum().clip(lower=0).sum()


def km_apart(first, second):
    north, east = (np.asarray(first) - np.asarray(second)).T
    return np.hypot(north * 111, east * 85)


@pytest.mark.parametrize(
    ("name", "hospitals", "days", "overflow"),
    [("new-jersey", 75, 72, 28_801), ("texas", 22, 62, 13_063), ("miami", 22, 27, 479), ("nyc", 11, 67, 13_584)],
)
def test_size_and_overflow_on_the_reported_census(mirror, name, hospitals, days, overflow):
    dataset = cleaned(name, mirror)
    planned = dataset.census[dataset.census["date"] > dataset.census["date"].min()]
    assert (planned["hospital"].nunique(), planned["date"].nunique()) == (hospitals, days)
    assert round(shortage(planned, "reported_census", "beds")[0]) == overflow
    assert dataset.hospitals[["latitude", "longitude"]].notna().all(axis=None)


def test_nyc_overflow_when_day_0_counts_towards_the_median_beds(mirror):
    dataset, settings = read_built_in("nyc", mirror, until=date(2020, 6, 1))
    census = open_beds(dataset, Settings(capacity=settings.capacity)).census
    assert shortage(census[census["date"] >= "2020-03-27"], "census", "beds")[0] == 13_561


@pytest.mark.parametrize(("name", "frozen"), [("new-jersey", "new-jersey.csv"), ("texas", "texas-icu.csv")])
def test_beds_equal_the_frozen_inputs(mirror, reference, name, frozen):
    beds = cleaned(name, mirror).census.groupby("hospital")["beds"].min()
    beds.index = beds.index.str.replace(r".*\((.)\)$", r"\1", regex=True)
    assert beds.to_dict() == pd.read_csv(reference / frozen).groupby("hospital")["beds"].first().to_dict()


@pytest.mark.parametrize("name", REAL_CASES)
def test_sources_are_pinned_as_the_mirror_lists_them(mirror, name):
    index = pd.read_csv(mirror / "index.csv", index_col="path")
    for source in load_case(name).sources.values():
        assert [source.sha256, source.url] == list(index.loc[source.mirror])


@pytest.mark.parametrize(
    ("name", "as_of"),
    [
        ("demo", date(2025, 1, 13)),
        ("new-jersey", date(2020, 4, 4)),
        ("new-jersey", date(2020, 4, 25)),
        ("texas", date(2020, 7, 26)),
        ("miami", date(2020, 7, 28)),
        ("nyc", date(2020, 4, 10)),
    ],
)
def test_reading_to_a_date_equals_cleaning_to_it(mirror, name, as_of):
    case, files, settings = built_in_files(name, mirror)
    past, whole = (read_case(case, files, settings, until) for until in (as_of, None))
    assert past.census["date"].max().date() == as_of
    for table in ("census", "hospitals"):
        pd.testing.assert_frame_equal(*(getattr(clean(data, settings, as_of), table) for data in (past, whole)))


def test_an_as_of_date_outside_the_archive_is_refused_with_its_range(mirror):
    with pytest.raises(InputError, match="from 2020-04-04 to 2020-06-19"):
        read_built_in("new-jersey", mirror, until=date(2020, 3, 1))


@pytest.mark.parametrize(
    ("name", "hospitals", "staffed", "icu"),
    [
        ("new-jersey", "Morristown", 614, 44),
        ("new-jersey", "Jefferson", 522, 67),
        ("miami", "JACKSON", 1457, 91),
        ("nyc", "BELLEVUE", 527, 45),
    ],
)
def test_the_general_rule_counts_a_listing_once(mirror, name, hospitals, staffed, icu):
    dataset = cleaned(name, mirror, DEFINITIVE)
    beds = dataset.census.groupby("hospital")["beds"].first()
    campuses = beds[beds.index.str.startswith(hospitals)]
    assert campuses.sum() == pytest.approx(0.35 * (staffed - icu) + 0.5 * icu, abs=len(campuses))
    assert (beds > 0).all()
    assert any(campuses.index[0] in note and "split" in note for note in dataset.notes) == (len(campuses) > 1)


def test_new_jersey_sites_stand_where_their_listings_do(mirror):
    places = read_built_in("new-jersey", mirror)[0].hospitals.set_index("hospital")[["latitude", "longitude"]]
    listed = pd.read_csv(mirror / "us/definitivehc.csv", index_col="OBJECTID")[["Y", "X"]]
    campuses = pd.read_csv(mirror / "us/hifld.csv").set_index("NAME")[["LATITUDE", "LONGITUDE"]]
    other_campuses = {
        "AtlantiCare Regional Medical Center Mainland Division": "^ATLANTICARE.*MAINLAND",
        "Hackensack Meridian Health Raritan Bay Medical Center Old Bridge": "^RARITAN BAY.*OLD BRIDGE",
        "Jefferson Cherry Hill Hospital": "^KENNEDY.*CHERRY HILL",
        "Jefferson Washington Township Hospital": "^KENNEDY.*WASHINGTON TOWNSHIP",
        "Saint Clare's Hospital Dover": "^SAINT CLARES.*DOVER",
        "St. Joseph's Wayne Medical Center": "^SAINT JOSEPHS WAYNE",
        "Virtua Marlton": "^VIRTUA.*MARLTON",
    }
    field_sites = {"Atlantic City FMS": 6593, "East Orange ACS": 2485, "Edison FMS": 6594, "Secaucus Marriott": 6586}
    sites = load_case("new-jersey").options["hospitals"]
    for name, place in places.iterrows():
        if name in other_campuses:
            expected = campuses.filter(regex=other_campuses[name], axis=0).iloc[0]
        else:
            expected = listed.loc[field_sites.get(name) or sites[name]["listing"]]
        assert km_apart(place, expected) < 1, name


def test_new_jersey_has_icu_counts_and_assumed_nurses_but_no_admissions(mirror):
    dataset = cleaned("new-jersey", mirror)
    first = dataset.census.iloc[0]
    # Its published row has 12 confirmed and 13 suspected, 6 in critical care, and 114 beds of all kinds.
    assert (first["census"], first["icu_census"]) == (25, 6)
    assert dataset.hospitals["nurses"][0] == round(114 * 0.7 / 4 * 168 / 36)
    assert "admissions" not in dataset.census
    assert any("assumed" in note for note in dataset.notes)
    staffing, usual = load_case("new-jersey").options["staffing"], Settings().nurses
    assert staffing["patients_per_nurse"] == usual.patients_per_nurse["all"]
    assert staffing["hours_per_week"] == usual.hours_per_week
    alone, pooled = shortage(
        dataset.census.merge(dataset.hospitals).eval("need = census / 4 * 168 / 36"), "need", "nurses"
    )
    assert pooled < alone / 2


@pytest.mark.filterwarnings("ignore:Workbook contains no default style")
def test_a_later_texas_edition_reads_the_same(mirror):
    case, files, settings = built_in_files("texas", mirror)
    expected = read_case(case, files, settings, None)
    assert expected.census.groupby("hospital")["date"].diff().dropna().eq(pd.Timedelta(days=1)).all()
    assert any("23 to 28 July" in note for note in expected.notes)
    book = openpyxl.load_workbook(io.BytesIO(files["census"].content))
    sheet = book["COVID-19 ICU"]
    sheet["C3"], sheet["D3"] = 43933, "2020-04-13.x"
    sheet.title = "Adult COVID-19 ICU"
    sheet.insert_rows(3, 2)

    def reread():
        book.save(content := io.BytesIO())
        return read_case(case, files | {"census": replace(files["census"], content=content.getvalue())}, settings, None)

    pd.testing.assert_frame_equal(reread().census, expected.census)
    sheet["E6"] = "many"
    with pytest.raises(SurgeflowError, match="row 6: 'many' is not a number"):
        reread()


def test_aventuras_two_doubled_days_are_miamis_only_corrections(mirror):
    corrections = cleaned("miami", mirror).corrections
    assert list(corrections["date"].dt.strftime("%m-%d")) == ["07-28", "07-29"]
    assert corrections["hospital"].str.startswith("AVENTURA").all()


def test_a_negative_county_count_is_a_gap(mirror):
    case, files, settings = built_in_files("miami", mirror)
    file = files["covid-2020-08-07"]
    files["covid-2020-08-07"] = replace(file, content=file.content.replace(b"MIAMI-DADE\t", b"MIAMI-DADE\t-"))
    census = clean(read_case(case, files, settings, None), settings, None).census.query("date == '2020-08-07'")
    assert census["reported_census"].isna().all() and (census["census"] > 0).all()


def test_a_changed_publishers_file_is_named(mirror):
    case, files, settings = built_in_files("new-jersey", mirror)
    files["census"] = replace(files["census"], content=files["census"].content.replace(b"active_suspected", b"pui"))
    with pytest.raises(SurgeflowError, match="lacks active_suspected"):
        read_case(case, files, settings, None)


def test_kings_countys_dip_is_bridged_once_it_is_over(mirror):
    name = "KINGS COUNTY HOSPITAL CENTER"
    dataset = cleaned("nyc", mirror)
    assert series_of(dataset, name)[:5] == [99, 116, 132, 149, 166]
    assert series_of(dataset, name, "admissions")[4] == 51 + 19
    assert list(dataset.corrections["reported"].dropna()) == [36, 35, 43]
    assert series_of(read_built_in("nyc", mirror, until=date(2020, 3, 28))[0], name) == [99, 36, 35]


def test_new_york_gives_the_whole_state_when_no_hospital_is_listed(mirror):
    dataset = cleaned("nyc", mirror, {"window.start": "2020-11-01", "window.end": "2021-03-06"}, options={})
    assert len(dataset.hospitals) == 192
    assert {"admissions", "icu_census", "icu_beds"} < set(dataset.census)
    with pytest.raises(InputError, match="Did you mean BELLEVUE HOSPITAL CENTER"):
        read_built_in("nyc", mirror, options={"hospitals": {"BELLEVUE HOSPITAL": {}}})


def test_the_demo_says_it_is_simulated_and_has_faults_to_mend():
    dataset = cleaned("demo")
    assert load_case("demo").simulated and "simulated" in dataset.notes[0]
    assert dataset.census.shape[0] == 20 * 43
    reasons = dataset.corrections.query("column == 'census'")["reason"].str.split(":").str[0]
    assert reasons.value_counts().to_dict() == {"missing": 4, "outlier": 1}


def test_the_demo_is_unevenly_short_of_everything():
    dataset = cleaned("demo")
    table = dataset.census.merge(dataset.hospitals).merge(dataset.supplies, how="left").fillna(0)
    table["need"] = table["census"] / 4 * 168 / 36
    table["used"] = table.groupby("hospital")["census"].cumsum()
    table["supplied"] = (table["stock"] + table["delivery"]).groupby(table["hospital"]).cumsum()
    for need, supply in (("census", "beds"), ("icu_census", "icu_beds"), ("need", "nurses"), ("used", "supplied")):
        alone, pooled = shortage(table, need, supply)
        assert alone > 100 and pooled < alone / 2, need


@pytest.mark.parametrize("reader", ["texsa", "registry", "os.path"])
def test_an_unknown_reader_is_refused(reader):
    with pytest.raises(InputError, match=r"On offer: tables, demo, florida, .*texas"):
        read_case(Case(name="mine", reader=reader), {}, Settings(), None)
