"""A database as a source, on SQLite and on a real PostgreSQL server."""

import datetime
from contextlib import nullcontext

import pandas as pd
import pytest
import sqlalchemy
from support.postgres import PASSWORD, running_postgres
from support.stays import beds_table, counted_by_hand, simulated_stays
from support.tables import rows

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks import steps
from surgeflow.tasks.jobs import resolve_jobs

STAYS = simulated_stays(400, days=20)
REPORTS = pd.DataFrame(
    [
        (datetime.date(2025, 1, day), name, 40 + day + 0.125 * (name != "Ash"), 50)
        for name in ("Ash", 'St "Bée", East')
        for day in range(1, 11)
    ],
    columns=["day", "site", "taken", "beds"],
)
CENSUS = "SELECT day, site, taken AS census, beds FROM reports"


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def address(request, tmp_path_factory):
    with running_postgres() if request.param == "postgresql" else _sqlite(tmp_path_factory) as address:
        engine = sqlalchemy.create_engine(address.replace("postgresql:", "postgresql+psycopg:"))
        REPORTS.to_sql("reports", engine, index=False)
        STAYS.to_sql("stays", engine, index=False)
        engine.dispose()
        yield address


def _sqlite(folders):
    return nullcontext(f"sqlite:///{folders.mktemp('sqlite') / 'records.db'}")


@pytest.fixture
def prepare(address, tmp_path, monkeypatch):
    monkeypatch.setenv("RECORDS", address)

    def prepare(query, more="", table="census", **overrides):
        declared = f'[sources.{table}]\ndatabase = "env:RECORDS"\nquery = """{query} """\nretries = 0\n{more}'
        (tmp_path / "case.toml").write_text(declared, encoding="utf-8")
        [job], lake = resolve_jobs([str(tmp_path)], ["base"], overrides), Lake(tmp_path / "lake")
        return steps.prepare(job, steps.fetch(job, lake, None), lake)

    return prepare


def in_lake(tmp_path):
    return b"".join(path.read_bytes() for path in (tmp_path / "lake").rglob("*") if path.is_file()).decode()


def test_a_query_is_read_as_a_table_and_its_address_is_not_stored(prepare, address, tmp_path):
    census = prepare(CENSUS).dataset.census
    assert [row[:4] for row in rows(census)] == [(str(day), *rest) for day, *rest in REPORTS.to_numpy()]
    stored = in_lake(tmp_path)
    assert "Ash" in stored and not any(part in stored for part in (PASSWORD, "127.0.0.1", "records.db", "planner"))


def test_the_window_reaches_the_query_as_dates(prepare):
    window = {"window.start": "2025-01-04", "window.end": "2025-01-07"}
    query = f"{CENSUS} WHERE day BETWEEN :start AND :end AND day < :today AND site LIKE 'A%' AND site <> '8:00'"
    for more, first in (("", 3), ("recent_days = 2", 2)):
        lines = prepare(query, more, **window).snapshot.files["census"].content.decode().split()
        assert [line[:10] for line in lines[1:]] == [f"2025-01-0{day}" for day in range(first, 8)]
    with pytest.raises(InputError, match="It may have :start, :end, :today"):
        prepare(f"{CENSUS} WHERE day > :since")


def test_stays_are_counted_before_anything_is_stored(prepare, tmp_path):
    (tmp_path / "beds.csv").write_text(beds_table(STAYS))
    census = prepare("SELECT * FROM stays", '[sources.hospitals]\npath = "beds.csv"', "stays").dataset.census
    assert tuple(census.iloc[-1][["census", "admissions"]]) == counted_by_hand(STAYS, "Hospital 3", "2025-01-20")
    assert "Hospital 3" in in_lake(tmp_path) and "PRIVATE" not in in_lake(tmp_path).upper()


@pytest.mark.parametrize(
    ("query", "more", "cause"),
    [
        ("SELECT nothing_here FROM reports", "", "nothing_here"),
        (f"{CENSUS} WHERE 1 = 0", "", "has a header, but no rows"),
        ("DELETE FROM reports RETURNING day", "", "failed"),
        ("SELECT * FROM stays a, stays b", "max_megabytes = 0.1", "more than the limit"),
        ("SELECT count(*) FROM stays a, stays b, stays c, stays d", "deadline_seconds = 0.2", "took longer"),
    ],
)
def test_a_query_that_fails_says_why_and_changes_nothing(prepare, query, more, cause):
    with pytest.raises(SurgeflowError, match=cause):
        prepare(query, more)
    assert len(prepare(CENSUS).dataset.census) == len(REPORTS)


def test_a_message_that_could_quote_a_row_is_withheld(prepare, address):
    cast = "CAST(name AS date)" if address.startswith("postgres") else "json_extract('{}', name)"
    with pytest.raises(SurgeflowError, match="not shown") as failure:
        prepare(f"SELECT {cast} FROM stays")
    assert "Private" not in str(failure.value) and failure.value.__suppress_context__


def test_a_database_that_cannot_be_opened_is_named_by_its_variable(prepare, address, monkeypatch):
    prepare(CENSUS, "keep_last_good = true")
    wrong = address.replace(PASSWORD, f"{PASSWORD}x").replace("records.db", "absent.db")
    for value in (wrong, f"planner {PASSWORD}", address.replace("//", f"//a:b@{PASSWORD}@", 1), ""):
        monkeypatch.setenv("RECORDS", value)
        with pytest.raises(SurgeflowError, match="RECORDS") as failure:
            prepare(CENSUS)
        assert not any(part in str(failure.value) for part in (PASSWORD, "127.0.0.1", "planner", "absent.db"))
    assert "its last good copy" in " ".join(prepare(CENSUS, "keep_last_good = true").checks["message"])


@pytest.mark.parametrize("database", [f"postgresql://planner:{PASSWORD}@localhost/x", f"password={PASSWORD}"])
def test_an_address_in_the_case_file_is_refused_without_being_repeated(tmp_path, database):
    (tmp_path / "case.toml").write_text(f'[sources.census]\ndatabase = "{database}"\nquery = "SELECT 1"')
    with pytest.raises(InputError, match="env:NAME") as failure:
        load_case(tmp_path)
    assert PASSWORD not in str(failure.value)
