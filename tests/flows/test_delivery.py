"""How an alert reaches each kind of receiver. The chat services are local stand-ins with their documented rules."""

import json
import re
import ssl
from functools import partial
from urllib.parse import quote

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st
from prefect.blocks.notifications import MattermostWebhook
from prefect.settings import temporary_settings
from support.mail import LOGIN, check_login, mail_server
from support.prefect_server import free_port
from support.small_case import write_case
from werkzeug import Response

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.settings.operating import Alerts
from surgeflow.config.validation import validated
from surgeflow.flows.cli import main
from surgeflow.flows.publish import delivery
from surgeflow.flows.publish.notifying import notify
from surgeflow.flows.publish.shapes import chat_text, shape_for
from surgeflow.tasks.store.alert_conditions import Alert

NAMES = "<!channel> @everyone <users/all> [Mary](http://x.invalid) <a href=x>St</a> www.x.invalid mary.org *A*"
ALERT, LINK = Alert("surgeflow.data.stale", "Subject @here", f"Café {NAMES}"), "http://127.0.0.1:4200/v2/page"
MARKUP = re.compile(r"\*|<|@\w|\]\(|://|www\.|mary\.org")


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    monkeypatch.setattr(delivery, "time", type("Clock", (), {"sleep": (seconds := []).append}))
    return seconds


def send(recipient, alert=ALERT, **more):
    return notify(Alerts(notify=recipient, **more), "ward", alert, LINK)


def teams(body):
    """Answers 202 to anything, and posts only cards."""
    cards = [each["content"] for each in body.get("attachments", []) if each["contentType"].endswith("card.adaptive")]
    return 202, "\n".join(
        block.get("text") or block["url"] for card in cards for block in card["body"] + card["actions"]
    )


def google_chat(body):
    return (200, body["text"]) if body.keys() == {"text"} else (400, "")


def discord(body):
    return (204, body["content"]) if 0 < len(body.get("content", "")) <= 2000 else (400, "")


@pytest.mark.parametrize(
    ("service", "path", "shape"),
    [
        (teams, "/workflows/ab12/triggers/manual/paths/invoke", None),
        (teams, "/gateway", "teams"),
        (google_chat, "/v1/spaces/AAA/messages", None),
        (discord, "/api/webhooks/123/t0k-en", None),
        (lambda body: (200, body["text"]), "/api/webhooks/123/t0k-en/slack", None),
    ],
)
def test_each_service_posts_the_alert_and_names_stay_text(httpserver, service, path, shape):
    posted = []

    def answer(request):
        status, text = service(request.json)
        posted.append(text)
        return Response(status=status)

    httpserver.expect_request(path).respond_with_handler(answer)
    for message in (ALERT.message, f"{ALERT.message} " * 100):
        send(httpserver.url_for(path) + "?key=1", Alert(ALERT.event, ALERT.subject, message), shape=shape)
        text = posted.pop()
        assert text.startswith("Subject") and text.endswith(f"\n{LINK}") and "Café" in text and len(text) <= 1600
        assert not MARKUP.search(text.removesuffix(LINK))


def test_services_are_known_by_their_hosts():
    addresses = {
        "https://prod-1.westus.logic.azure.com:443/x?sig=1": "teams",
        "https://a.b.environment.api.powerplatform.com/x": "teams",
        "https://chat.googleapis.com/x": "google-chat",
        "https://ptb.discord.com/x": "discord",
        "https://discord.com/api/webhooks/1/a/slack": "json",
        "https://chat.example.org/hooks/discord.com/a": "json",
    }
    assert {address: shape_for(address) for address in addresses} == addresses


@given(st.text(), st.text("😀@<a ", min_size=1), st.integers(1, 3000))
def test_any_alert_fits_a_text_message_with_its_link(subject, piece, repeats):
    text = "\n".join(chat_text(Alert("", subject * 50, piece * repeats), LINK))
    assert len(text.encode("utf-16-le")) <= 2 * 1500 and text.endswith(LINK)


def test_a_busy_receiver_gets_the_wait_that_it_asks_for(httpserver, waits):
    httpserver.expect_oneshot_request("/").respond_with_data("busy", status=503)
    httpserver.expect_oneshot_request("/").respond_with_data("slow", status=429, headers={"Retry-After": "7.5"})
    httpserver.expect_oneshot_request("/").respond_with_data("ok")
    assert "status 200" in send(httpserver.url_for("/"))
    assert (waits, httpserver.log[-1][0].json["message"]) == ([0.5, 7.5], ALERT.message)
    httpserver.expect_oneshot_request("/").respond_with_data("slow", status=429, headers={"Retry-After": "3600"})
    with pytest.raises(SurgeflowError, match="a wait of 3,600 seconds"):
        send(httpserver.url_for("/"))
    with pytest.raises(SurgeflowError, match=r"NO_SUCH_VARIABLE, which alerts\.notify names, is not set"):
        send("env:NO_SUCH_VARIABLE")


def test_names_stay_text_through_a_chat_block(server, httpserver):
    httpserver.expect_request("/hooks/t0ken").respond_with_data("ok")
    with temporary_settings({"api.url": server.api}):
        MattermostWebhook(hostname="127.0.0.1", port=httpserver.port, token="t0ken").save("ward", overwrite=True)
        send("mattermost-webhook/ward")
    text = json.loads(httpserver.log[0][0].data)["text"]
    assert "Café" in text and text.endswith(LINK) and not MARKUP.search(text.removesuffix(LINK))


def test_mail_is_plain_text_and_is_tried_again_when_the_server_says_so(waits):
    with mail_server() as box:
        box.refusals = {"ann@ward.invalid": ["451 Later", "451 Later"], "gone@ward.invalid": ["550 Unknown"] * 2}
        send("mailto:ann@ward.invalid", Alert("", "Café\nBcc: x@y.invalid", NAMES), mail_server=box.url)
        [mail] = box.mails
        assert (mail["Subject"], mail["Bcc"], waits) == ("Café Bcc: x@y.invalid", None, [0.5, 2])
        assert (mail.get_content_type(), mail.get_content().splitlines()) == ("text/plain", [NAMES, "", LINK])
        answer = send("mailto:gone@ward.invalid, bob@ward.invalid", mail_server=box.url)
        assert answer == "The mail server took it for bob@ward.invalid."
        with pytest.raises(SurgeflowError, match=r"answered 550 \(Unknown\)"):
            send("mailto:gone@ward.invalid", mail_server=box.url)
    with pytest.raises(SurgeflowError, match="did not take it"):
        send("mailto:ann@ward.invalid", mail_server=f"smtp://127.0.0.1:{free_port()}")


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_a_login_goes_only_to_a_server_that_is_trusted(scheme, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "hospital.pem")
    secured = {"tls_context": context} if scheme == "smtp" else {"ssl_context": context, "auth_require_tls": False}
    with mail_server(authenticator=check_login, auth_required=True, **secured) as box:

        def mail(password):
            monkeypatch.setenv("MAIL", f"{scheme}://{quote(LOGIN[0])}:{quote(password, '')}@127.0.0.1:{box.port}")
            send("mailto:ann@ward.invalid", mail_server="env:MAIL")

        with pytest.raises(SurgeflowError, match="no secure connection that can be trusted"):
            mail(LOGIN[1])
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "hospital.pem"))
        with pytest.raises(SurgeflowError, match="login was refused"):
            mail("wrong")
        mail(LOGIN[1])
    assert [each["From"] for each in box.mails] == [LOGIN[0]]


def test_prefects_mail_block_works_without_its_package(server, launch, tmp_path):
    kind = server.get("/block_types/slug/email-server-credentials")["id"]
    [schema] = server.post("/block_schemas/filter", block_schemas={"block_type_id": {"any_": [kind]}})
    with mail_server(authenticator=check_login, auth_require_tls=False) as box:
        fields = {"smtp_server": "127.0.0.1", "smtp_type": 25, "smtp_port": box.port}
        fields |= dict(zip(("username", "password"), LOGIN, strict=True))
        server.post("/block_documents/", name="desk", data=fields, block_type_id=kind, block_schema_id=schema["id"])
        case = write_case(tmp_path / "ward", toml='alerts.notify = "email-server-credentials/desk"')
        assert f"took it for {LOGIN[0]}" in launch("alerts", "test", case).ends_with(0).stdout
    assert [mail["Subject"] for mail in box.mails] == ["A test alert for ward"]


def test_the_test_alert_says_what_the_receiver_answered(httpserver, tmp_path, capsys):
    run = partial(main, ["alerts", "test", write_case(tmp_path / "ward")])
    assert run() == 2
    write_case(tmp_path / "ward", toml=f'alerts.notify = "{httpserver.url_for("/s3cret")}"')
    for status, code, words in [(202, 0, "status 202 to a message of the shape json"), (404, 1, "status 404")]:
        httpserver.expect_oneshot_request("/s3cret").respond_with_data("", status=status)
        assert run() == code
        printed = "".join(capsys.readouterr())
        assert words in printed and "s3cret" not in printed


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"orders_to": ["ann@ward.invalid"]}, "set alerts.mail_server"),
        ({"mail_server": "smtp://ann:s3cret@host"}, "as env:NAME"),
        ({"mail_server": "smtp://host", "orders_to": ["ann@ward.invalid\nBcc: x"]}, "write one address"),
    ],
)
def test_mail_settings_that_cannot_work_are_refused(settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        validated(Alerts, settings, "Case")
    assert "s3cret" not in str(refusal.value)
