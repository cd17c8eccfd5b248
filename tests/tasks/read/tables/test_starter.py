import pytest

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.tasks.fetch.case_files import fetch_case
from surgeflow.tasks.read.drafting.starter import write_starter
from surgeflow.tasks.read.tables.user import read_user_tables


def test_starter_case_has_overflow_and_room_for_it(tmp_path):
    assert len(write_starter(tmp_path / "new" / "case")) == 6
    case = load_case(tmp_path / "new" / "case")
    settings = resolve_settings(case, "few-moves")
    dataset = read_user_tables(case, fetch_case(case, settings, None, None).files, settings, None)
    excess = dataset.census["census"] - dataset.census["beds"]
    assert case.simulated and not dataset.notes
    assert excess.max() > 0 > excess.groupby(dataset.census["date"]).sum().max()
    assert list(dataset.hospitals) == [
        *("hospital", "latitude", "longitude", "nurses"),
        *("can_send", "can_receive", "max_received", "care_type", "system"),
    ]
    assert "minutes" in dataset.routes
    assert len(dataset.routes) and len(dataset.supplies)


def test_a_users_files_are_never_overwritten(tmp_path):
    (tmp_path / "hospitals.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds hospitals\.csv"):
        write_starter(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with pytest.raises(InputError, match="Cannot write"):
        write_starter(tmp_path / "hospitals.csv")
