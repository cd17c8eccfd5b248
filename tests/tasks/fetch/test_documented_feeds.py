"""The examples in docs/sources.md, run as written against local stand-ins that serve archived rows."""

import re
from pathlib import Path

import pandas as pd
import pytest
from support.services import ArcGISLayer, SocrataDataset, serving

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.tasks.fetch.case_files import fetch_case
from surgeflow.tasks.read.registry import read_case

PAGE = (Path(__file__).parents[3] / "docs/sources.md").read_text(encoding="utf-8")
*_, ARCGIS_EXAMPLE, SOCRATA_EXAMPLE = re.findall(r"```toml\n(.*?)```", PAGE, re.S)
MEASURES = {
    "active_confirmed": "Case count of COVID-19 positive cases currently in the hospital",
    "active_suspected": "Case count of persons under investigation (PUI) / presumptive positive cases currently in "
    "the hospital",
    "ventilators_inuse": "Ventilators in use",
}


def case_file(example, server, folder):
    (folder / "case.toml").write_text(re.sub("https://[^/]+", server.url, example))
    return folder / "case.toml"


def read(file):
    case = load_case(file)
    settings = resolve_settings(case)
    return read_case(case, fetch_case(case, settings, None, None).files, settings, None)


@pytest.fixture
def new_jersey(mirror, tmp_path):
    """The archive's rows, and a server that has them in the layer's long form."""
    archive = pd.read_csv(mirror / "new-jersey/nj_hosp_2020_06_19.csv", parse_dates=["date"])
    archive = archive[archive["date"] <= "2020-04-20"].dropna(subset=["active_confirmed", "active_suspected"])
    rows = archive.rename(columns={"hosp_name": "FacilityName", "date": "survey_period", **MEASURES}).melt(
        ["FacilityName", "survey_period"], list(MEASURES.values()), "structure_measure_identifier", "Value"
    )
    hospitals = pd.DataFrame({"hospital": archive["hosp_name"].unique(), "beds": 150})
    hospitals.to_csv(tmp_path / "hospitals.csv", index=False)
    with serving(ArcGISLayer(rows, cap=1000)) as server:
        yield archive, server, case_file(ARCGIS_EXAMPLE, server, tmp_path)


def test_the_arcgis_example_gives_the_archives_census(new_jersey):
    archive, _, file = new_jersey
    census = read(file).census.dropna(subset="census").set_index(["hospital", "date"])["census"]
    expected = archive.set_index(["hosp_name", "date"]).eval("active_confirmed + active_suspected")
    assert census.to_dict() == expected.to_dict()


def test_a_renamed_field_is_named(new_jersey):
    _, server, file = new_jersey
    server.answer.rows = server.answer.rows.rename(columns={"FacilityName": "Facility_Title"})
    with pytest.raises(InputError, match="FacilityName"):
        read(file)


def test_the_socrata_example_reads_its_counties(mirror, tmp_path):
    export = pd.read_csv(mirror / "new-york-beds/bed_capacity.csv", dtype=str).iloc[:, [0, 2, 4, 7, 8]]
    names = ["as_of_date", "facility_name", "facility_county", "total_staffed_acute_care", "total_staffed_acute_care_1"]
    rows = export.set_axis(names, axis=1)
    rows["as_of_date"] = pd.to_datetime(rows["as_of_date"]).dt.strftime("%Y-%m-%dT00:00:00.000")
    with serving(SocrataDataset(rows, cap=100)) as server:
        census = read(case_file(SOCRATA_EXAMPLE, server, tmp_path)).census
    wanted = rows[rows["facility_county"].isin(["ALBANY", "SCHENECTADY"])]
    assert census["census"].sum() == wanted["total_staffed_acute_care_1"].astype(float).sum() > 0
