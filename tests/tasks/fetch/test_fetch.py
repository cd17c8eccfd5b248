"""Plain files: where they come from, how they are stored, and what happens when that fails."""

import gzip
import hashlib
import socket
import zlib
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from support.services import QUICK, Reply, folder_server, serving

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.validation import validated
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.fetch import http
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.steps import solve_job

CONTENT = b"date,hospital,census,beds\r\n2025-01-01,Caf\xe9,5,9\r\n" * 20
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "public/state").mkdir(parents=True)
    (tmp_path / "public/state/beds.csv").write_bytes(CONTENT)
    return tmp_path / "public"


@pytest.fixture
def publisher(folder):
    with serving(folder_server(folder)) as server:
        server.file = f"{server.url}/state/beds.csv"
        yield server


@pytest.fixture
def lake(tmp_path):
    return Lake(tmp_path / "lake")


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(http.time, "sleep", asked.append)
    return asked


def snapshot_of(lake=None, from_mirror=None, overrides=None, **declared):
    case = Case(name="state", sources={"census": Source(**QUICK | declared)})
    snapshot = fetch_case(case, resolve_settings(case, None, overrides), lake, from_mirror and str(from_mirror))
    if lake:
        accept_snapshot(lake, snapshot)
    return snapshot


def fetch(*arguments, **declared):
    return snapshot_of(*arguments, **declared).files


def test_raw_bytes_are_stored_untouched_under_their_checksum(publisher, lake):
    assert fetch(lake, url=publisher.file)["census"].sha256 == SHA256
    assert (lake.root / "raw" / SHA256).read_bytes() == CONTENT


def test_a_pinned_file_is_downloaded_once(publisher, lake):
    for _ in range(2):
        assert fetch(lake, url=publisher.file, sha256=SHA256.upper())["census"].content == CONTENT
    assert len(publisher.requests) == 1


@pytest.mark.parametrize("pin", [SHA256, None])
def test_a_damaged_raw_file_is_not_used_and_is_healed(publisher, lake, pin):
    fetch(lake, url=publisher.file, sha256=pin)
    (lake.root / "raw" / SHA256).write_bytes(CONTENT[:-1])
    assert fetch(lake, url=publisher.file, sha256=pin)["census"].content == CONTENT
    assert (lake.root / "raw" / SHA256).read_bytes() == CONTENT


def test_a_refresh_is_conditional_and_sees_a_change(publisher, folder, lake):
    fetch(lake, url=publisher.file)
    assert fetch(lake, url=publisher.file)["census"].content == CONTENT
    assert [request.status for request in publisher.requests] == [200, 304]
    (folder / "state/beds.csv").write_bytes(b"revised")
    assert fetch(lake, url=publisher.file)["census"].content == b"revised"


@pytest.mark.parametrize(("age", "trusted"), [(60, True), (-1, False)])
def test_a_modification_time_is_trusted_only_once_its_second_has_passed(publisher, lake, age, trusted):
    modified = format_datetime(datetime.now(UTC) - timedelta(minutes=age), usegmt=True)
    publisher.interfere = lambda request, reply: Reply(CONTENT, headers={"Last-Modified": modified})
    fetch(lake, url=publisher.file)
    fetch(lake, url=publisher.file)
    assert ("If-Modified-Since" in publisher.requests[1].headers) == trusted


def test_a_wrong_checksum_is_refused_and_not_stored(publisher, folder, lake):
    for mirror in (None, folder):
        with pytest.raises(SurgeflowError, match=f"checksum {SHA256}, not the expected 0000"):
            fetch(lake, mirror, url=publisher.file, mirror="state/beds.csv", sha256="0" * 64)
    assert not (lake.root / "raw").exists()


def test_a_mirror_keeps_the_publisher_and_its_token_out(publisher, folder, monkeypatch):
    monkeypatch.setenv("STATE_TOKEN", "s3cret")
    declared = {"kind": "socrata", "url": publisher.file, "token_env": "STATE_TOKEN"}
    with serving(folder_server(folder)) as copy:
        for mirror in (folder, folder.as_uri(), copy.url + "/"):
            assert fetch(None, mirror, mirror="state/beds.csv", **declared)["census"].content == CONTENT
            with pytest.raises(SurgeflowError, match=r"other\.csv.*--mirror"):
                fetch(None, mirror, mirror="state/other.csv", **declared)
    assert publisher.requests == []
    assert "s3cret" not in str(copy.requests)


def test_own_feeds_and_local_files_ignore_the_mirror(publisher, folder):
    assert fetch(None, "nowhere", url=publisher.file)["census"].content == CONTENT
    assert fetch(None, "nowhere", path=str(folder / "state/beds.csv"), mirror="x.csv")["census"].content == CONTENT


def test_a_pattern_takes_every_match_from_a_folder_or_an_index(publisher, folder):
    (folder / "state/more beds.csv").write_bytes(b"more")
    (folder / "index.csv").write_text("path,sha256\nstate/more beds.csv,\nstate/beds.csv,\nother/beds.csv,\n")
    for mirror in (folder, publisher.url):
        files = fetch(None, mirror, mirror="state/*.csv")
        assert {key: file.content for key, file in files.items()} == {
            "census/state/beds.csv": CONTENT,
            "census/state/more beds.csv": b"more",
        }


def test_a_source_is_fetched_only_under_its_settings(publisher):
    declared = {"url": publisher.file, "when": {"capacity.rule": "definitive"}}
    assert fetch(**declared) == {}
    assert publisher.requests == []
    assert list(fetch(overrides={"capacity.rule": "definitive"}, **declared)) == ["census"]


def test_with_no_network_the_error_names_the_address_and_the_way_out():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/beds.csv"
        with pytest.raises(SurgeflowError, match=f"{url}.*could not be reached.*--mirror") as failure:
            fetch(url=url, mirror="beds.csv")
    assert not isinstance(failure.value, InputError)


def test_missing_local_things_are_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv"):
        fetch(path=str(tmp_path / "gone.csv"))
    with pytest.raises(InputError, match="neither a folder nor"):
        fetch(None, tmp_path / "gone", mirror="beds.csv")
    with pytest.raises(InputError, match="Give --mirror"):
        fetch(mirror="beds.csv")


@pytest.mark.parametrize(
    ("spoiled", "message"),
    [
        (Reply(b"busy", 500), "status 500"),
        (Reply(status=429), "status 429"),
        (Reply(status=202), "status 202"),
        (Reply(b"\n<!DOCTYPE html><html>Blocked</html>"), "web page"),
        (Reply(b'<?xml version="1.0"?>\n<!DOCTYPE html><html>Blocked</html>'), "web page"),
        (Reply(b'<?xml version="1.0"?><Error>AccessDenied</Error>'), "web page"),
        (Reply(gzip.compress(CONTENT)[:-8], headers={"Content-Encoding": "gzip"}), "cut short"),
        (Reply(zlib.compress(CONTENT)[:-6], headers={"Content-Encoding": "deflate"}), "cut short"),
        (Reply(b""), "empty file"),
        (Reply(CONTENT, delivery="cut"), "cut short"),
        (Reply(CONTENT, headers={"Content-Encoding": "gzip"}), "garbled"),
        (Reply(CONTENT + b'{\n "error" : true,\n "message" : "Internal error",\n "status" : 500\n}'), "Internal error"),
        (Reply(delivery="hang"), "silent for 0.2 seconds"),
        (Reply(CONTENT, delivery="trickle"), "deadline_seconds = 0.2"),
    ],
)
def test_a_fault_is_retried_and_then_named(publisher, spoiled, message):
    patience = {"timeout_seconds": 0.2} if spoiled.delivery == "hang" else {}
    patience |= {"deadline_seconds": 0.2} if spoiled.delivery == "trickle" else {}
    publisher.interfere = lambda request, reply: spoiled if len(publisher.requests) == 1 else reply
    assert fetch(url=publisher.file, **patience)["census"].content == CONTENT
    publisher.interfere = lambda request, reply: spoiled
    with pytest.raises(SurgeflowError, match=f"{publisher.file}.*{message}"):
        fetch(url=publisher.file, retries=0, **patience)


def test_a_compressed_chunked_answer_is_read_whole_and_limited_by_its_unpacked_size(publisher):
    packed = gzip.compress(CONTENT * 1000)
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in (packed[:5], packed[5:900], packed[900:], b""))
    answer = Reply(chunks, headers={"Content-Encoding": "gzip", "Transfer-Encoding": "chunked"})
    publisher.interfere = lambda request, reply: answer
    assert fetch(url=publisher.file)["census"].content == CONTENT * 1000
    with pytest.raises(SurgeflowError, match="max_megabytes"):
        fetch(url=publisher.file, max_megabytes=0.1)
    answer.delivery = "cut"
    with pytest.raises(SurgeflowError, match="cut short"):
        fetch(url=publisher.file)


@pytest.mark.parametrize(
    ("encoding", "packed"),
    [
        ("gzip", gzip.compress(CONTENT[:50]) + gzip.compress(CONTENT[50:])),
        ("deflate", zlib.compress(CONTENT)),
        ("Deflate", zlib.compress(CONTENT, wbits=-15)),
        ("deflate, gzip", gzip.compress(zlib.compress(CONTENT))),
        ("identity", CONTENT),
    ],
    ids=["two members", "zlib", "bare", "both", "none"],
)
def test_each_form_of_compression_is_unpacked(publisher, encoding, packed):
    publisher.interfere = lambda request, reply: Reply(packed, headers={"Content-Encoding": encoding})
    assert fetch(url=publisher.file)["census"].content == CONTENT


def test_a_huge_table_is_told_the_limit_for_tables(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(5 * 2**30)
    with pytest.raises(InputError, match="has 5,120 megabytes; the limit for a table is 256") as refusal:
        fetch(path=str(tmp_path / "huge.csv"))
    assert "max_megabytes" not in str(refusal.value)


def test_a_file_that_is_refused_is_not_kept(publisher, folder, lake):
    (folder / "state/beds.csv").write_text("patient,diagnosis\nAnn,flu\n")
    case = Case(name="state", sources={"census": Source(url=publisher.file)})
    with pytest.raises(InputError):
        solve_job(Job(case, "base", resolve_settings(case, None, None)), lake.root, None)
    assert (len(publisher.requests), list(lake.root.glob("raw/*"))) == (1, [])


def test_waits_double_and_yield_to_retry_after(publisher, waits):
    shortly = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    asks = iter(["", "soon", "30", shortly, "86400"])
    publisher.interfere = lambda request, reply: Reply(status=429, headers={"Retry-After": next(asks)})
    with pytest.raises(SurgeflowError, match="asks for a wait of 86400 seconds"):
        fetch(url=publisher.file, retries=9, backoff_seconds=1)
    assert waits == [1, 2, 30, pytest.approx(80, abs=20)]


def test_a_refusal_is_not_retried(publisher):
    with pytest.raises(SurgeflowError, match="status 404"):
        fetch(url=publisher.url + "/moved.csv")
    assert len(publisher.requests) == 1


def test_the_size_limit_holds_for_downloads_and_local_files(publisher, folder):
    for place in ({"url": publisher.file}, {"path": str(folder / "state/beds.csv")}):
        with pytest.raises(SurgeflowError, match="max_megabytes"):
            fetch(max_megabytes=(len(CONTENT) - 1) / 1e6, **place)


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ({"Sunset": "Fri, 31 Dec 2100 23:59:59 GMT"}, "is to be withdrawn on 2100-12-31"),
        ({"Sunset": "2020-06-30T00:00:00Z"}, "was due to be withdrawn on 2020-06-30"),
        ({"Sunset": "soon"}, "is to be withdrawn"),
        ({"Deprecation": "@1688169599"}, "is deprecated"),
    ],
)
def test_notice_of_withdrawal_is_passed_on_even_when_nothing_changed(publisher, lake, headers, words):
    assert snapshot_of(lake, url=publisher.file).warnings == []
    publisher.interfere = lambda request, reply: replace(reply, headers=reply.headers | headers)
    for known in (lake, None):
        [warning] = snapshot_of(known, url=publisher.file).warnings
        assert f"Source census: Its publisher says that {publisher.file} {words}." in warning
    assert [request.status for request in publisher.requests] == [200, 304, 200]
    publisher.interfere = lambda request, reply: Reply(status=410, headers=headers)
    with pytest.raises(SurgeflowError, match=f"status 410.*the address {words}"):
        fetch(url=publisher.file)


def test_a_sources_warning_reaches_the_log_and_the_checks(publisher, lake, caplog):
    table = b"date,hospital,census,beds\n2025-01-01,North,5,9\n2025-01-02,North,6,9\n"
    publisher.answer = lambda request: Reply(table, headers={"Sunset": "Fri, 31 Dec 2100 23:59:59 GMT"})
    case = Case(name="state", sources={"census": Source(url=publisher.file)})
    checks = solve_job(Job(case, "base", resolve_settings(case)), lake.root, None)[0].checks
    warned = checks.loc[checks["level"] == "warn", "message"]
    assert "withdrawn on 2100-12-31" in " ".join(warned) and "withdrawn on 2100-12-31" in caplog.text


def test_a_failing_source_keeps_its_last_good_copy_only_if_it_may(publisher, folder, lake):
    fetch(lake, url=publisher.file)
    (folder / "state/beds.csv").unlink()
    for _ in range(2):
        snapshot = snapshot_of(lake, url=publisher.file, keep_last_good=True)
        assert snapshot.files["census"].content == CONTENT
        assert "last good copy" in snapshot.warnings[0] and "status 404" in snapshot.warnings[0]
    for declared in ({"url": publisher.file}, {"url": publisher.file + "x", "keep_last_good": True}):
        with pytest.raises(SurgeflowError, match="status 404"):
            fetch(lake, **declared)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({}, "give a path, a url or a mirror path"),
        ({"url": "example.org/beds.csv"}, "url"),
        ({"path": "beds.csv", "select": ["County"]}, "takes select"),
        ({"path": "beds.csv", "when": {"capacity.rul": "daily"}}, "capacity.rul is not a setting"),
        ({"kind": "arcgis", "url": "https://example.org/0", "recent_days": 5}, "together"),
        ({"kind": "arcgis", "url": "https://example.org/0", "timezone": "Eastern"}, "not a time zone"),
    ],
)
def test_a_senseless_declaration_is_refused(declared, message):
    with pytest.raises(InputError, match=message):
        validated(Source, declared, "case.toml")
