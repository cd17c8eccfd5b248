"""A hospital's network, played by local servers: a proxy, its own certificates, and addresses that hold secrets."""

import base64
import json
import logging
import os
import ssl
from urllib.parse import quote

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st
from support.services import Reply, serving

from surgeflow.config.addresses import host_only, is_loopback, shown
from surgeflow.config.case import Case, Source
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings import Settings
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case

CONTENT = b"date,hospital,census,beds\n"
BEHIND_PROXY = "publisher.invalid"  # A name that never resolves, so only the local proxy can answer for it.
SECRET = "Zq9"


def fetch(url=None, lake=None, mirror=None):
    case = Case(name="state", sources={"census": Source(url=url, mirror="beds.csv", retries=0)})
    snapshot = fetch_case(case, Settings(), lake, mirror)
    if lake:
        accept_snapshot(lake, snapshot)
    return snapshot.files["census"]


@pytest.fixture(autouse=True)
def _no_ambient_network(monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith(("_PROXY", "_CA_BUNDLE")) or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)


@pytest.fixture
def publisher():
    with serving(lambda request: Reply(CONTENT)) as server:
        yield server


@pytest.fixture
def proxy(monkeypatch):
    with serving(lambda request: Reply(b"through the proxy")) as server:
        for name in ("HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, server.url.replace("://", f"://ann:{SECRET}@"))
        yield server


@pytest.fixture(scope="module")
def hospital_certificate(tmp_path_factory):
    """A server's TLS context, and the file of the hospital's own authority that signed it."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1", BEHIND_PROXY).configure_cert(context)
    authority.cert_pem.write_to_path(file := tmp_path_factory.mktemp("certificates") / "hospital.pem")
    return context, str(file)


def test_downloads_use_the_proxy_but_loopback_goes_direct(proxy, publisher):
    for url in (publisher.url, publisher.url.replace("127.0.0.1", "localhost")):
        assert fetch(f"{url}/beds.csv").content == CONTENT
    assert proxy.requests == []
    assert fetch(f"http://{BEHIND_PROXY}/beds.csv").content == b"through the proxy"


def test_each_step_of_a_redirect_takes_its_own_way(proxy, publisher):
    proxy.answer = lambda request: Reply(status=302, headers={"Location": f"{publisher.url}/beds.csv"})
    assert fetch(f"http://{BEHIND_PROXY}/beds.csv").content == CONTENT
    assert len(proxy.requests) == 1 and "Proxy-Authorization" not in publisher.requests[0].headers
    proxy.answer = lambda request: Reply(b"through the proxy")
    publisher.answer = lambda request: Reply(status=302, headers={"Location": f"http://{BEHIND_PROXY}/beds.csv"})
    assert fetch(publisher.url).content == b"through the proxy"


def test_a_proxy_that_is_down_is_named_without_its_password(monkeypatch):
    with serving(None) as stopped:
        monkeypatch.setenv("HTTP_PROXY", stopped.url.replace("://", f"://ann:{SECRET}@"))
    with pytest.raises(SurgeflowError, match="through the proxy") as failure:
        fetch(f"http://{BEHIND_PROXY}/beds.csv")
    assert SECRET not in str(failure.value)


@pytest.mark.parametrize("store", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_a_certificate_is_trusted_once_the_machine_holds_it(hospital_certificate, proxy, monkeypatch, store):
    """SSL_CERT_FILE is where OpenSSL finds the system's certificates. requests alone does not look there."""
    proxy.inspecting, authority = hospital_certificate
    with serving(lambda request: Reply(CONTENT), tls=proxy.inspecting) as direct:
        answers = {direct.url: CONTENT, f"https://{BEHIND_PROXY}": b"through the proxy"}
        for url in answers:
            with pytest.raises(SurgeflowError, match="no secure connection that can be trusted"):
                fetch(url)
        monkeypatch.setenv(store, authority)
        assert {url: fetch(url).content for url in answers} == answers
        with pytest.raises(SurgeflowError, match="no secure connection that can be trusted"):
            fetch(direct.url.replace("127.0.0.1", "localhost"))  # The certificate is for other names.


@pytest.mark.parametrize(
    ("login", "query"),
    [
        (f"ann:{SECRET}@", ""),
        (f"{SECRET}:@", ""),
        (f"ann:a@{SECRET} b%2F{SECRET}@", ""),
        ("", f"?sv=1&x={SECRET}"),
        ("", f"?{SECRET}=="),
        ("", f"?k=a&{SECRET}=b c@{SECRET}/{SECRET}#{SECRET}"),
    ],
)
@pytest.mark.parametrize("given_as", ["url", "mirror"])
def test_no_secret_in_an_address_is_shown_logged_or_stored(publisher, tmp_path, caplog, login, query, given_as):
    caplog.set_level(logging.DEBUG)
    address = {given_as: publisher.url.replace("://", f"://{login}") + "/files" + query}
    seen = repr(fetch(lake=Lake(tmp_path), **address))
    request = publisher.requests[0]
    sent_login = request.headers.get("Authorization", "").removeprefix("Basic ")
    assert SECRET in base64.b64decode(sent_login).decode() + str(request.query) or query.endswith("==")
    echo = json.dumps([sent_login, login, query, quote(query)]).encode()
    for reply in (Reply(echo, 403), Reply(echo, 500), Reply(b'{"error": true, "message": ' + echo + b"}")):
        publisher.answer = lambda request, reply=reply: reply
        with pytest.raises(SurgeflowError, match="Could not fetch http://") as failure:
            fetch(**address)
        seen += str(failure.getrepr(style="native"))
    seen += caplog.text + "".join(path.read_text() for path in tmp_path.rglob("*") if path.is_file())
    assert SECRET not in seen and not (sent_login and sent_login in seen)


@pytest.mark.parametrize("path", [f"/{SECRET}", f"/s/{SECRET}/files/", f"/a;{SECRET}", f"/a@{SECRET}/files"])
def test_a_mirrors_own_path_is_hidden_and_the_file_under_it_is_named(publisher, tmp_path, caplog, path):
    caplog.set_level(logging.DEBUG)
    file = fetch(lake=Lake(tmp_path), mirror=publisher.url + path)
    assert publisher.requests[0].path == f"{path.rstrip('/')}/beds.csv"
    assert file.origin == ("http://.../beds.csv" if "@" in path else f"{publisher.url}/.../beds.csv")
    publisher.answer = lambda request: Reply(f"There is no {path}".encode(), 404)
    with pytest.raises(SurgeflowError) as failure:
        fetch(mirror=publisher.url + path)
    assert str(failure.value).startswith(f"Could not fetch {file.origin}: the server answered with status 404.")
    stored = "".join(each.read_text() for each in tmp_path.rglob("*") if each.is_file())
    assert "GET /..." in caplog.text
    assert SECRET not in str(failure.value) + caplog.text + stored


@pytest.mark.parametrize(
    "mirror",
    [
        f"htp://127.0.0.1/{SECRET}",
        f"ann:{SECRET}@127.0.0.1/files",
        f"htp://ann:{SECRET}@127.0.0.1",
        f"files?{SECRET * 200}",
        f"http://ann:{SECRET}/@",
    ],
)
def test_a_mistyped_mirror_is_refused_without_its_secret(mirror):
    with pytest.raises(SurgeflowError, match=r"neither a folder|no valid address") as failure:
        fetch(mirror=mirror)
    assert SECRET not in str(failure.value)


@given(*[st.text("@/?#&=:;% \nZ", max_size=8)] * 2)
def test_nothing_of_a_login_or_a_query_is_shown_whatever_its_characters(password, token):
    assert "Z" not in shown(f"https://Z:{password}@host/beds.csv?{token}")


@given(*[st.text("@/?#&=:;% \nZ", max_size=8)] * 2)
def test_nothing_of_a_path_is_shown_with_the_host_whatever_its_characters(path, more):
    assert "Z" not in host_only(f"https://host/{path}Z{more}")


def test_the_rest_of_an_address_is_shown():
    assert shown("https://ann:pw@host:81/a/beds.csv?k=1") == "https://host:81/a/beds.csv?..."
    assert shown("https://host/a/beds.csv") == "https://host/a/beds.csv"


def test_only_this_machine_counts_as_loopback():
    assert all(map(is_loopback, ["localhost", "LOCALHOST.", "127.8.0.1", "[::1]", "::ffff:127.0.0.1"]))
    assert not any(map(is_loopback, ["", "localhost.invalid", "127.0.0.1.invalid", "0.0.0.0"]))
