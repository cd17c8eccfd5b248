"""Care types, systems, positions and changes of id in the live cases. The small files are simulated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support.cases import read_built_in
from support.services import QUICK, Reply, SocrataDataset, json_reply, serving

from surgeflow.config.case import Source
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import parse_overrides, resolve_settings
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.read.publishers.care_types import LABELS, built_in_labels
from surgeflow.tasks.read.registry import read_case

BELLEVUE = (1438, "BELLEVUE HOSPITAL CENTER", "NEW YORK", "NYC H+H")
EYE_AND_EAR = (1460, "MOUNT SINAI: NY EYE & EAR (1460)", "NEW YORK", "MOUNT SINAI HEALTH SYSTEM")
CLAXTON = (798, "CLAXTON HEPBURN MEDICAL CENTER", "ST. LAWRENCE", "INDEPENDENT")
CLAXTON_RENUMBERED = (15684, "Claxton-Hepburn Medical Campus (15684)", "SAINT LAWRENCE", "INDEPENDENT")
NEWCOMER = (20001, "HARBOUR HOSPITAL", "KINGS", "")
PLACES = "fac_id,latitude,longitude\n1438,40.74,-73.98\n20001,40.6,-74\n"
ABILITIES = ["care_type", "can_send", "can_receive"]


def beds_file(*spells):
    """Each spell is a facility and its days in March 2025. The census is the day's number."""
    header = "as_of_date,facility_pfi,facility_name,facility_county,facility_network"
    lines = [f"2025-03-{day:02},{','.join(map(str, facility))},50,{day}" for facility, days in spells for day in days]
    return "\n".join([f"{header},total_staffed_acute_care,total_staffed_acute_care_1", *lines])


def read(*spells, settings=(), until=None, **texts):
    case, texts = load_case("new-york-live"), {"census": beds_file(*spells), "hospitals": PLACES} | texts
    files = {key: RawFile(f"{key}.csv", text.encode(), "") for key, text in texts.items()}
    return read_case(case, files, resolve_settings(case, None, parse_overrides(settings)), until)


def facts(dataset, columns=ABILITIES):
    return dataset.hospitals[columns].astype(object).fillna("").values.tolist()


def test_labels_systems_and_missing_positions_are_filled_in():
    dataset = read((BELLEVUE, [1]), (CLAXTON, [1]), (EYE_AND_EAR, [1]))
    assert facts(dataset, [*ABILITIES, "system", "latitude"]) == [
        ["general", 1, 1, "NYC H+H", 40.74],
        ["general", 1, 0, "", 44.6916],
        ["eye-and-ear", 1, 1, "MOUNT SINAI HEALTH SYSTEM", ""],
    ]
    assert dataset.warnings == ()


def test_a_new_facility_takes_no_part_until_it_is_labelled():
    dataset = read((NEWCOMER, [1]))
    assert facts(dataset) == [["unlabelled", 0, 0]]
    assert "HARBOUR HOSPITAL (id 20001)" in dataset.warnings[0]
    advice = dataset.warnings[0].partition("--set ")[2].removesuffix(".")
    labelled = read((NEWCOMER, [1]), settings=[advice])
    assert (facts(labelled), labelled.warnings) == ([["general", 1, 1]], ())


def test_a_setting_beats_a_table_which_beats_the_built_in_label():
    table = "ID;Hospital;Care type\n001438;;Long term\n;mount sinai: ny eye & ear;burns\n798;;cancer\n5555;;general\n"
    spells = [(facility, [1]) for facility in (BELLEVUE, CLAXTON, EYE_AND_EAR)]
    dataset = read(*spells, care_types=table, settings=["data.care_types.798=general"])
    assert facts(dataset) == [["long-term", 1, 1], ["general", 1, 1], ["burns", 1, 1]]
    assert "given for 5555, but no hospital" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,care_type\n1438,genral", "row 2: 'genral' is not a care type. Did you mean general"),
        ("id,care_type\n1438,", "row 2: the care type is blank"),
        ("id,care_type\n,general", "row 2: the id is blank"),
        ("id,care_type\n1438,general\n01438,cancer", "row 3: an earlier row"),
        ("id,kind\n1438,general", "needs the column care_type"),
    ],
)
def test_a_bad_correction_names_its_row(table, message):
    with pytest.raises(InputError, match=message):
        read((BELLEVUE, [1]), care_types=table)


def test_a_case_file_corrects_labels_without_copying_the_case(tmp_path):
    (tmp_path / "new-york-beds").mkdir()
    (tmp_path / "new-york-beds/bed_capacity.csv").write_text(beds_file((BELLEVUE, [1]), (NEWCOMER, [1])))
    (tmp_path / "new-york-beds/facilities.csv").write_text(PLACES)
    (tmp_path / "labels.csv").write_text("id,care_type\n20001,small\n")
    (tmp_path / "ours.toml").write_text(
        'extends = "new-york-live"\n[data.care_types]\n1438 = "cancer"\n[sources.care_types]\npath = "labels.csv"\n'
    )
    assert facts(read_built_in(tmp_path / "ours.toml", tmp_path)[0]) == [["cancer", 1, 1], ["general", 1, 0]]


@pytest.mark.parametrize("old_days", [[1, 2], [1, 2, 3], []], ids=["in turn", "overlapping", "long gone"])
def test_a_facility_with_a_new_id_keeps_its_history_label_and_position(old_days):
    spells = (CLAXTON, old_days), (CLAXTON_RENUMBERED, [3, 4])
    dataset = read(*spells)
    assert dataset.census["census"].tolist() == sorted({*old_days, 3, 4})
    assert facts(dataset, [*ABILITIES, "latitude"]) == [["general", 1, 0, 44.6916]]
    assert "had the id 798 and now has 15684" in dataset.notes[-1] and not dataset.warnings
    assert facts(read(*spells, settings=["data.care_types.798=cancer"])) == [["cancer", 1, 1]]
    assert facts(read(*spells, hospitals=PLACES + "15684,44.7,-75.5"), ["latitude"]) == [[44.7]]


def test_a_later_change_of_id_does_not_reach_back():
    dataset = read((CLAXTON, [1, 2]), (CLAXTON_RENUMBERED, [3]), until=date(2025, 3, 2))
    assert facts(dataset, ["hospital"]) == [[CLAXTON[1]]]


def test_a_namesake_that_reports_alongside_is_another_facility():
    dataset = read((BELLEVUE, [1, 2, 3]), ((20001, *BELLEVUE[1:]), [2, 3]))
    assert facts(dataset, ["care_type"]) == [["general"], ["unlabelled"]]


def test_a_renamed_facility_keeps_its_label_but_a_reused_id_does_not():
    renamed = read((BELLEVUE, [1]), ((1438, "FIRST AVENUE HEALTH", "NEW YORK", ""), [2]))
    assert (facts(renamed), len(renamed.census)) == ([["general", 1, 1]], 2)
    reused = read((CLAXTON, [1]), ((798, *NEWCOMER[1:]), [2]))
    assert (facts(reused, [*ABILITIES, "latitude"]), len(reused.census)) == ([["unlabelled", 0, 0, ""]], 1)


@pytest.mark.parametrize(
    "failure",
    [lambda request: Reply(status=410), lambda request: json_reply([{"fac_id": "1438", "count": "1"}])],
    ids=["withdrawn", "emptied"],
)
def test_the_last_good_positions_outlive_their_source(tmp_path, failure):
    (tmp_path / "beds.csv").write_text(beds_file((BELLEVUE, [1])))
    lake, case = Lake(tmp_path / "lake"), load_case("new-york-live")
    settings = resolve_settings(case)
    with serving(
        SocrataDataset(pd.DataFrame({"fac_id": ["1438"], "latitude": 40.74, "longitude": -73.98}), 9)
    ) as state:
        hospitals = case.sources["hospitals"].model_copy(update={"url": f"{state.url}/resource/a.json", **QUICK})

        def fetch(census):
            sources = {"census": Source(path=str(census)), "hospitals": hospitals}
            return fetch_case(case.model_copy(update={"sources": sources}), settings, lake, None)

        accept_snapshot(lake, fetch(tmp_path / "beds.csv"))
        state.answer = failure
        # Another request for the census has snapshots of its own, and still finds the positions.
        snapshot = fetch((tmp_path / "beds.csv").rename(tmp_path / "later.csv"))
    assert facts(read_case(case, snapshot.files, settings, None), ["latitude"]) == [[40.74]]
    assert "Source hospitals: its last good copy" in snapshot.warnings[0]


def test_hhs_types_come_from_the_subtype_and_then_the_name():
    hospitals = [
        ("450001", "A SACRED HEART HOSPITAL", "Short Term", ["general", 1, 1]),
        ("450002", "B HEART HOSPITAL", "Short Term", ["heart", 1, 1]),
        ("451301", "C SURGICAL HOSPITAL", "Critical Access Hospitals", ["general", 1, 0]),
        ("450004", "D", "Childrens Hospitals", ["children", 1, 1]),
        ("452001", "E", "", ["long-term", 1, 1]),
        ("450006", "F", "Field Hospital", ["unlabelled", 0, 0]),
        ("220110", "G AND WOMEN'S HOSPITAL", "Short Term", ["general", 1, 1]),
        ("450008", "H", "Long Term", ["psychiatric", 1, 1]),
    ]
    case = load_case("hhs")
    table = pd.DataFrame([row[:3] for row in hospitals], columns=["hospital_pk", "hospital_name", "hospital_subtype"])
    table = table.reindex(columns=case.sources["census"].select, fill_value=7).assign(
        collection_week="2022-01-07", state="TX"
    )
    texts = {"census": table.to_csv(index=False), "care_types": "id,care_type\n450008,psychiatric"}
    files = {key: RawFile(key, text.encode(), "") for key, text in texts.items()}
    dataset = read_case(case, files, resolve_settings(case), None)
    assert facts(dataset) == [row[3] for row in hospitals]
    assert "F (TX) (id 450006)" in dataset.warnings[0]


@pytest.mark.parametrize("file", ["new-york-facilities.csv", "hhs-care-types.csv"])
def test_built_in_labels_are_known_ones_and_each_id_has_one(file):
    table = built_in_labels(file)
    assert table.index.is_unique and table["care_type"].isin(LABELS).all()


def test_new_yorks_archive_is_labelled_and_placed_as_hifld_has_it(mirror):
    dataset = read_built_in("new-york-live", mirror)[0]
    hospitals = dataset.hospitals.set_index("hospital")
    assert dataset.warnings == () and hospitals[["latitude", "longitude"]].notna().all(axis=None)
    listed = pd.read_csv(mirror / "us/hifld.csv").query("STATE == 'NY'")
    checked = 0
    for name, hospital in hospitals.iterrows():
        north, east = listed["LATITUDE"] - hospital["latitude"], listed["LONGITUDE"] - hospital["longitude"]
        types = set(listed.loc[np.hypot(111 * north, 82 * east) < 0.3, "TYPE"])  # Within 300 metres.
        if types and "GENERAL ACUTE CARE" not in types:
            assert hospital["care_type"] != "general" or not hospital["can_receive"], name
            checked += 1
    assert checked >= 20
