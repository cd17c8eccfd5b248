"""The Socrata and ArcGIS clients, against local servers with the services' paging and faults."""

import json
import logging
from dataclasses import replace
from datetime import date
from urllib.parse import urlencode

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.services import QUICK, ArcGISLayer, Reply, Socrata3Dataset, SocrataDataset, json_reply, serving

from surgeflow.config.case import Case, Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.resolve import resolve_settings
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.fetch import http
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case

NAMES = ["Mercy", "St. Mary's", "x') OR ('1'='1"]
SIMULATED = pd.DataFrame(
    [
        {"day": day, "name": name, "state": state, "patients": str(day.day + len(name))}
        for day in pd.date_range("2025-01-01", periods=10)
        for name, state in zip(NAMES, ["TX", "TX", "NM"], strict=True)
    ]
)
TOKEN = "tok-3n-s3cret"


FORMS = ["socrata", "socrata 3", "arcgis", "arcgis, paging refused", "arcgis, paging ignored"]


def stand_in(form, rows, cap):
    if form.startswith("arcgis"):
        layer = ArcGISLayer(rows, cap)
        layer.paging = form.partition(", paging ")[2] or "supported"
        return layer
    dataset = Socrata3Dataset if form == "socrata 3" else SocrataDataset
    return dataset(rows.assign(day=rows["day"].dt.strftime("%Y-%m-%dT%H:%M:%S.000")), cap)


class Feed:
    def __init__(self, kind, server):
        self.kind, self.server = kind, server

    def fetch(self, lake=None, overrides=None, path=None, **declared):
        path = path or ("/api/v3/views/abcd-1234/query.json" if self.kind == "socrata 3" else "/feed")
        kind = "arcgis" if self.kind.startswith("arcgis") else "socrata"
        source = Source(kind=kind, url=self.server.url + path, **QUICK | declared)
        case = Case(name="state", sources={"census": source})
        snapshot = fetch_case(case, resolve_settings(case, None, overrides), lake, None)
        if lake:
            accept_snapshot(lake, snapshot)
        return snapshot.files["census"].content

    def spoil_later_pages(self, spoil, times):
        turns = iter(range(times))

        def interfere(request, reply):
            later = int(request.query.get("$offset") or request.query.get("resultOffset") or 0) > 0
            return spoil(self.kind, reply) if later and next(turns, None) is not None else reply

        self.server.interfere = interfere


@pytest.fixture(params=["socrata", "arcgis"])
def feed(request):
    with serving(stand_in(request.param, SIMULATED.copy(), cap=7)) as server:
        yield Feed(request.param, server)


@pytest.fixture(params=FORMS)
def any_feed(request):
    with serving(stand_in(request.param, SIMULATED.copy(), cap=16)) as server:
        yield Feed(request.param, server)


def facts(rows):
    table = pd.DataFrame(json.loads(rows)) if isinstance(rows, bytes) else rows
    table = table.assign(day=pd.to_datetime(table["day"]))[SIMULATED.columns]
    return sorted(table.astype(str).fillna("").itertuples(index=False, name=None))


def error_under_200(code):
    def spoil(kind, reply):
        error = {"code": code, "message": "Try later"}
        return json_reply({"error": error} if kind == "arcgis" else {"error": True, "message": "Try later"})

    return spoil


FAULTS = {
    "error under 200": (error_under_200(500), "Try later"),
    "throttled under 200": (error_under_200(429), "Try later"),
    "429": (lambda kind, reply: Reply(status=429), "status 429"),
    "429 with Retry-After": (lambda kind, reply: Reply(status=429, headers={"Retry-After": 0}), "status 429"),
    "202": (lambda kind, reply: Reply(b"[]", 202), "status 202"),
    "500": (lambda kind, reply: Reply(b"<html>Oops</html>", 500), "status 500"),
    "hang": (lambda kind, reply: Reply(delivery="hang"), "silent"),
    "html": (lambda kind, reply: Reply(b"<html><body>Request blocked</body></html>"), "web page"),
    "connection cut": (lambda kind, reply: replace(reply, delivery="cut"), "cut short"),
    "json cut": (lambda kind, reply: Reply(reply.body[:-9] + b'{"error": true}'), "cut short"),
    "empty page": (lambda kind, reply: json_reply({"features": []} if kind == "arcgis" else []), "empty page"),
    "other json": (lambda kind, reply: json_reply({"status": "maintenance"}), "JSON that is not"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_loses_no_row_and_a_lasting_one_is_named(feed, fault):
    spoil, message = FAULTS[fault]
    patience = {"timeout_seconds": 0.2} if fault == "hang" else {}
    feed.server.answer.cap = 15
    feed.spoil_later_pages(spoil, times=1)
    assert facts(feed.fetch(**patience)) == facts(SIMULATED)
    feed.spoil_later_pages(spoil, times=99)
    with pytest.raises(SurgeflowError, match=f"{feed.server.url}.*{message}"):
        feed.fetch(retries=0 if patience else 1, **patience)


@pytest.mark.parametrize("kind", FORMS)
@settings(max_examples=5)
@given(count=st.integers(1, 12), cap=st.integers(1, 13), page_size=st.integers(1, 13))
def test_any_page_size_gives_every_row_once(kind, count, cap, page_size):
    rows = SIMULATED.iloc[[position // 2 for position in range(count)]]
    with serving(stand_in(kind, rows, cap)) as server:
        assert facts(Feed(kind, server).fetch(page_size=page_size)) == facts(rows)


def test_a_service_that_cannot_count_is_paged_to_its_end(feed):
    table = feed.server.answer

    def without_counts(request):
        query = {name: value for name, value in request.query.items() if name not in ("$select", "returnCountOnly")}
        return table(replace(request, query={"outFields": "*"} | query))

    feed.server.answer = without_counts
    feed.spoil_later_pages(FAULTS["empty page"][0], times=1)
    assert facts(feed.fetch()) == facts(SIMULATED)


def test_the_same_data_loaded_again_gives_the_same_bytes(feed):
    before, table = feed.fetch(), feed.server.answer
    table.rows, table.cap, table.first_id = table.rows.iloc[::-1, ::-1], 4, 500
    assert feed.fetch() == before


def test_an_unchanged_feed_sends_no_rows_again(any_feed, tmp_path):
    before = any_feed.fetch(Lake(tmp_path))
    any_feed.server.requests.clear()
    assert any_feed.fetch(Lake(tmp_path)) == before
    assert {request.status for request in any_feed.server.requests} == {304}


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.assign(patients=rows["patients"].mask(rows.index == 25, "99")),
        lambda rows: rows.drop(index=29),
        lambda rows: pd.concat([rows, rows.tail(1).assign(name="New")]),
    ],
    ids=["revised", "deleted", "added"],
)
def test_a_refresh_picks_up_a_change_on_a_late_page(any_feed, tmp_path, change):
    any_feed.fetch(Lake(tmp_path))
    any_feed.server.answer = stand_in(any_feed.kind, change(SIMULATED), cap=16)
    assert facts(any_feed.fetch(Lake(tmp_path))) == facts(change(SIMULATED))


@pytest.mark.parametrize("removed", [1, 20])
def test_rows_that_shift_while_paging_are_read_again(feed, removed):
    def delete_rows(kind, reply):
        feed.server.answer.rows = feed.server.answer.rows.iloc[removed:]
        return reply

    feed.spoil_later_pages(delete_rows, times=1)
    assert facts(feed.fetch()) == facts(SIMULATED.iloc[removed:])


def test_a_revision_while_paging_does_not_mix_two_editions(feed):
    revised = SIMULATED.assign(patients="1")
    edition = {"Last-Modified": "Wed, 01 Jan 2025 06:00:00 GMT"}

    def interfere(request, reply):
        reply.headers |= edition
        if "7" in (request.query.get("$offset"), request.query.get("resultOffset")):
            feed.server.answer = stand_in(feed.kind, revised, cap=7)
            edition["Last-Modified"] = "Thu, 02 Jan 2025 06:00:00 GMT"
        return reply

    feed.server.interfere = interfere
    assert facts(feed.fetch()) == facts(revised)


@pytest.mark.parametrize("name", NAMES)
def test_a_filter_is_text_not_code(feed, name):
    assert facts(feed.fetch(match={"name": name})) == facts(SIMULATED[SIMULATED["name"] == name])
    with pytest.raises(InputError, match="field name"):
        feed.fetch(match={"1=1 OR name": name})


@pytest.mark.parametrize(
    ("window", "days"),
    [
        ({}, range(8, 11)),
        ({"window.end": date(2025, 1, 5)}, range(3, 6)),
        ({"window.start": date(2025, 1, 7)}, range(5, 11)),
        ({"window.start": date(2025, 1, 4), "window.end": date(2025, 1, 6)}, range(2, 7)),
    ],
)
def test_state_and_dates_are_filtered_by_the_service(any_feed, window, days):
    got = any_feed.fetch(None, {"data.state": "tx", **window}, state_column="state", date_column="day", recent_days=2)
    assert facts(got) == facts(SIMULATED[(SIMULATED["state"] == "TX") & SIMULATED["day"].dt.day.isin(days)])


def test_no_rows_and_a_renamed_column_are_clear_errors(any_feed):
    with pytest.raises(SurgeflowError, match="has no rows where state"):
        any_feed.fetch(match={"state": "ZZ"})
    with pytest.raises(SurgeflowError, match="no such column: census"):
        any_feed.fetch(select=("day", "census"))


def test_the_token_reaches_its_service_and_nothing_else(feed, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("FEED_TOKEN", TOKEN + "\n")
    caplog.set_level(logging.DEBUG)
    feed.fetch(Lake(tmp_path), token_env="FEED_TOKEN")
    assert all(TOKEN in str(request.headers) for request in feed.server.requests)
    feed.server.answer = lambda request: json_reply({"message": f"Invalid token {TOKEN}"}, 403)
    with pytest.raises(SurgeflowError, match="valid token in FEED_TOKEN") as failure:
        feed.fetch(token_env="FEED_TOKEN")
    stored = "".join(path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    assert TOKEN not in stored + caplog.text + str(failure.getrepr(style="native"))


def test_the_token_does_not_follow_a_redirect_to_another_server(feed, monkeypatch):
    monkeypatch.setenv("FEED_TOKEN", TOKEN)
    with serving(feed.server.answer) as other:
        feed.server.answer = lambda request: Reply(
            status=302, headers={"Location": f"{other.url}{request.path}?{urlencode(request.query)}"}
        )
        assert facts(feed.fetch(token_env="FEED_TOKEN")) == facts(SIMULATED)
    assert TOKEN not in str(other.requests)


def test_arcgis_times_fall_on_the_local_day_and_points_become_columns():
    evening = pd.DataFrame({"day": [pd.Timestamp("2025-01-02 03:00")], "x": [-74.5], "y": [40.25]})
    with serving(ArcGISLayer(evening, 5)) as server:
        got = Feed("arcgis", server).fetch(timezone="America/New_York", columns={"latitude": "geometry.latitude"})
    assert json.loads(got) == [{"day": "2025-01-01T22:00:00", "geometry.latitude": 40.25, "geometry.longitude": -74.5}]


def test_published_rows_arrive_whole(any_feed, mirror):
    file = mirror / "new-york-beds/bed_capacity.csv"
    table = pd.read_csv(file, dtype=str, nrows=600).iloc[:, [0, 2, 4, 8]].set_axis(SIMULATED.columns, axis=1)
    rows = table.assign(day=pd.to_datetime(table["day"]))
    any_feed.server.answer = stand_in(any_feed.kind, rows, cap=250)
    assert facts(any_feed.fetch()) == facts(rows)


@pytest.mark.parametrize(
    ("form", "given", "asked"),
    [
        (
            "socrata 3",
            "/api/v3/views/abcd-1234/query.json?pageNumber=3&pageSize=2",
            "/api/v3/views/abcd-1234/query.json",
        ),
        ("socrata 3", "/api/v3/views/abcd-1234/export.csv?accessType=DOWNLOAD", "/api/v3/views/abcd-1234/query.json"),
        ("socrata", "/api/views/abcd-1234/rows.csv?accessType=DOWNLOAD", "/resource/abcd-1234.json"),
    ],
)
def test_any_address_that_a_portal_offers_leads_to_the_dataset(form, given, asked):
    with serving(stand_in(form, SIMULATED, cap=7)) as server:
        assert facts(Feed(form, server).fetch(path=f"{given}&app_token=a%2Fb")) == facts(SIMULATED)
    assert {(request.path, request.query["app_token"]) for request in server.requests} == {(asked, "a/b")}


@pytest.mark.parametrize("form", ["socrata", "socrata 3"])
@pytest.mark.parametrize("counted", [True, False])
def test_a_server_that_ignores_paging_is_refused_after_a_few_requests(form, counted):
    def first_page(request):
        return json_reply(
            [{"count": "4"}] if counted and "count(*)" in str(request.query) else [{"a": "1"}, {"a": "2"}]
        )

    with serving(first_page) as server, pytest.raises(SurgeflowError, match="the same rows for every page"):
        Feed(form, server).fetch()
    assert len(server.requests) == 4


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "UTC", "Australia/Sydney"])
@pytest.mark.parametrize("stored_as", ["midnight UTC", "local midnight"])
def test_arcgis_dates_keep_their_day_and_their_window(zone, stored_as):
    days = SIMULATED["day"].dt.tz_localize("UTC" if stored_as == "midnight UTC" else zone).dt.tz_convert(None)
    window = {"window.start": date(2025, 1, 4), "window.end": date(2025, 1, 6)}
    with serving(ArcGISLayer(SIMULATED.assign(day=days), 50)) as server:
        for overrides, first, last in ((window, 2, 6), ({}, 8, 10)):
            got = Feed("arcgis", server).fetch(None, overrides, timezone=zone, date_column="day", recent_days=2)
            assert facts(got) == facts(SIMULATED[SIMULATED["day"].dt.day.between(first, last)])


def test_an_evening_report_that_falls_on_midnight_utc_stays_in_its_evening():
    times = pd.DataFrame({"day": pd.to_datetime(["2025-01-01 23:40", "2025-01-02 00:00", "2025-01-02 00:15"])})
    with serving(ArcGISLayer(times, 5)) as server:
        got = json.loads(Feed("arcgis", server).fetch(timezone="America/New_York"))
    assert [row["day"] for row in got] == ["2025-01-01T18:40:00", "2025-01-01T19:00:00", "2025-01-01T19:15:00"]


def test_the_wait_that_arcgis_asks_for_in_words_is_kept(monkeypatch):
    waits = []
    monkeypatch.setattr(http.time, "sleep", waits.append)
    details = ["API calls quota exceeded (9000 request units)! Retry after 60 sec."]
    throttled = json_reply({"error": {"code": 429, "message": "Too many requests.", "details": details}})
    with serving(stand_in("arcgis", SIMULATED, cap=16)) as server:
        feed = Feed("arcgis", server)
        feed.spoil_later_pages(lambda kind, reply: throttled, times=1)
        assert facts(feed.fetch()) == facts(SIMULATED)
    assert waits == [60]


@pytest.mark.parametrize("form", FORMS[2:])
@pytest.mark.parametrize(("window", "days"), [({}, (8, 10)), ({"window.end": date(2025, 1, 6)}, (4, 6))])
def test_a_field_of_plain_dates_is_compared_with_dates(form, window, days):
    layer = stand_in(form, SIMULATED.assign(day=SIMULATED["day"].dt.strftime("%Y-%m-%d")), cap=16)
    layer.date_only = ("day",)
    with serving(layer) as server:
        got = Feed(form, server).fetch(None, window, date_column="day", recent_days=2, timezone="America/Chicago")
    assert facts(got) == facts(SIMULATED[SIMULATED["day"].dt.day.between(*days)])
