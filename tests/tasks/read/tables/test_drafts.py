"""The column map that an error proposes, and the case file that `init --from` drafts."""

import tomllib

import pytest
from support.tables import CENSUS, read, refusal, rows

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.flows.cli import main
from surgeflow.tasks.fetch.case_files import fetch_case
from surgeflow.tasks.read.drafting.draft import write_draft
from surgeflow.tasks.read.registry import read_case

EXPECTED = rows(read(CENSUS).census)
UNKNOWN = {
    "plain": ("Reporting Day,Trust,Beds Taken,Open Beds", "{0},{1},{2},{3}"),
    "beds unnamed": ("Period,Org,Total Open,Total beds occ'd", "{0},{1},{3},{2}"),
    "among others": (
        "County,SnapshotDate,OrgName,ICU Beds In Use,Pct Occupied,Acute Beds In Use,Acute Beds Total,Deaths",
        "Essex,{0},{1},1,50,{2},{3},0",
    ),
    "free beds": ('Stichtag,"Klinik ""Name""",belegt,frei', "{0},{1},{2},{4}"),
    "parts": ("when,where,medical_occupied,surgical_occupied,bed_total", "{0},{1},{2},0,{3}"),
    "a row per measure": ("period,org,question,answer", "{0},{1},Bed Census,{2}\n{0},{1},Staffed Bed Capacity,{3}"),
}


def export(kind):
    header, line = UNKNOWN[kind]
    return "\n".join([header, *(line.format(*row, row[3] - row[2]) for row in EXPECTED)])


def read_folder(folder):
    case = load_case(folder)
    return read_case(case, fetch_case(case, Settings(), None, None).files, Settings(), None)


@pytest.mark.parametrize("kind", UNKNOWN)
def test_the_proposed_map_can_be_pasted(kind):
    found = refusal(export(kind))
    sources = tomllib.loads(found[found.index("[sources.census.columns]") :])["sources"]
    assert rows(read(export(kind), sources=sources).census) == EXPECTED


@pytest.mark.parametrize("kind", UNKNOWN)
def test_the_draft_reads_the_export(tmp_path, kind):
    (tmp_path / "it's.csv").write_text(export(kind))
    draft = write_draft(tmp_path / "case", tmp_path / "it's.csv")
    assert rows(draft.dataset.census) == EXPECTED and "# Guessed" in draft.paths[0].read_text()
    assert rows(read_folder(tmp_path / "case").census) == EXPECTED


@pytest.mark.parametrize("state", ["ID,280,200", "ID,28000,20000", "Site,280,200"])
def test_a_row_of_data_is_never_the_header(state):
    found = refusal(f"Week Ending,Where,Beds Staffed,Beds Taken\n2025-01-04,OR,700,650\n2025-01-04,{state}\n")
    assert "row 1: there is no 'date'" in found and "row 3" not in found


def test_a_draft_for_a_folder_of_days_without_beds(tmp_path, capsys):
    for day in "12":
        (tmp_path / f"2025-03-0{day}.csv").write_text(f"Trust,Inpatients now\n=A,{day}\n")
    assert main(["init", str(tmp_path / "case"), "--from", str(tmp_path)]) == 0
    assert "Fill in each hospital's beds" in capsys.readouterr().out
    hospitals = tmp_path / "case" / "hospitals.csv"
    hospitals.write_text(hospitals.read_text().replace(" =A,", " =A,9"))
    assert rows(read_folder(tmp_path / "case").census) == [("2025-03-01", "=A", 1, 9), ("2025-03-02", "=A", 2, 9)]


def test_a_draft_overwrites_nothing_and_needs_its_export(tmp_path):
    (tmp_path / "beds.csv").write_text(CENSUS)
    (tmp_path / "case.toml").write_text("mine")
    with pytest.raises(InputError, match=r"already holds case\.toml"):
        write_draft(tmp_path, tmp_path / "beds.csv")
    with pytest.raises(InputError, match="Cannot read"):
        write_draft(tmp_path / "new", tmp_path / "absent.csv")
    assert (tmp_path / "case.toml").read_text() == "mine" and not (tmp_path / "new").exists()


def test_a_case_file_extends_a_built_in_case(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "new-york-live"\n[data.care_types]\n1 = "general"\n')
    mine, built_in = load_case(tmp_path / "mine.toml"), load_case("new-york-live")
    assert (mine.name, mine.reader, mine.sources.keys()) == ("mine", built_in.reader, built_in.sources.keys())
    assert mine.settings["data"]["care_types"] == {"1": "general"}
    (tmp_path / "mine.toml").write_text('extends = "new-york"')
    with pytest.raises(InputError, match="Did you mean new-york-live"):
        load_case(tmp_path / "mine.toml")


def test_a_draft_for_a_column_per_hospital(tmp_path):
    wide = "Reported,Ash Hospital,Bay,Total\n2025-03-01,5,7,12\n2025-03-02,6,8,14\n"
    assert "If each column is a hospital" in refusal(wide)
    (tmp_path / "wide.csv").write_text(wide)
    _, hospitals = write_draft(tmp_path / "case", tmp_path / "wide.csv").paths
    assert hospitals.read_text("utf-8-sig").split("\n") == ["hospital,beds", "Ash Hospital,", "Bay,", ""]
    hospitals.write_text("hospital,beds\nAsh Hospital,10\nBay,20\n")
    assert [row[2:] for row in rows(read_folder(tmp_path / "case").census)] == [row[2:] for row in EXPECTED]
