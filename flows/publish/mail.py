"""Sends plain-text mail through an SMTP server."""

import smtplib
import socket
import ssl
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from urllib.parse import unquote, urlsplit

import truststore

from surgeflow.config.addresses import is_loopback
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings.operating import MAIL_BLOCK, Alerts
from surgeflow.config.text import printable
from surgeflow.flows.publish.delivery import SILENCE_SECONDS, PassingError, no_such_block, resolved, with_retries

_PORTS = {"smtp": 25, "smtps": 465, "smtp+plain": 25}
# How Prefect's block names its kinds of connection, by word or by usual port.
_BLOCK_TYPES = {"SSL": ("smtps", 465), "STARTTLS": ("smtp", 587), "INSECURE": ("smtp+plain", 25)}
_BLOCK_HOSTS = {
    "aol": "smtp.aol.com",
    "att": "smtp.mail.att.net",
    "comcast": "smtp.comcast.net",
    "icloud": "smtp.mail.me.com",
    "gmail": "smtp.gmail.com",
    "outlook": "smtp-mail.outlook.com",
    "yahoo": "smtp.mail.yahoo.com",
}


@dataclass(frozen=True)
class MailServer:
    scheme: str
    host: str
    port: int
    user: str = ""
    password: str = field(default="", repr=False)


@dataclass(frozen=True)
class Mail:
    """`attachments` are text files by name."""

    subject: str
    text: str
    attachments: Mapping[str, str] = field(default_factory=dict)


def mail_server(setting: str) -> MailServer:
    if setting.startswith(MAIL_BLOCK):
        return _from_block(setting)
    try:
        parts = urlsplit(resolved(setting, "alerts.mail_server"))
        login = (unquote(part or "") for part in (parts.username, parts.password))
        if parts.scheme in _PORTS and parts.hostname:
            return MailServer(parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme], *login)
    except ValueError:
        pass
    raise SurgeflowError("the mail server's address is not valid. Write smtp://USER:PASSWORD@HOST:PORT.")


def send_mail(server: MailServer, alerts: Alerts, recipients: Sequence[str], mail: Mail) -> dict[str, str]:
    """Gives the server's answer for each recipient that it refused. If it refused all, that is an error."""
    sender = alerts.mail_from or (server.user if "@" in server.user else f"surgeflow@{socket.gethostname()}")
    message = EmailMessage()
    message["Subject"] = " ".join(printable(mail.subject).split())
    message["From"], message["To"] = sender, ", ".join(recipients)
    message["Date"], message["Message-ID"] = formatdate(localtime=True), make_msgid(domain=sender.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    # Not every relay carries eight-bit text.
    message.set_content(printable(mail.text), cte="quoted-printable")
    for name, content in mail.attachments.items():
        message.add_attachment(content, subtype=name.rpartition(".")[2], filename=name, cte="base64")
    refused = with_retries(lambda: _hand_over(server, message))
    return {recipient: _answer(*answer) for recipient, answer in refused.items()}


def _hand_over(server: MailServer, message: EmailMessage) -> dict[str, tuple[int, bytes]]:
    try:
        with closing(_connect(server)) as session:
            _secure_and_log_in(server, session)
            refused = session.send_message(message)
            # The mail has been taken, so a failure to say goodbye must not have it sent again.
            with suppress(OSError):
                session.quit()
            return refused
    except smtplib.SMTPRecipientsRefused as error:
        raise _refusal(*next(iter(error.recipients.values()))) from None
    except smtplib.SMTPAuthenticationError as error:
        raise _refusal(error.smtp_code, b"The login was refused") from None
    except smtplib.SMTPResponseException as error:
        raise _refusal(error.smtp_code, error.smtp_error) from None
    except (smtplib.SMTPNotSupportedError, UnicodeError):
        raise SurgeflowError("the mail server takes no login, or no address or password of these letters.") from None
    except ssl.SSLError:
        raise SurgeflowError(
            f"the mail server {server.host} offers no secure connection that can be trusted. Add its certificate to "
            "the system's, or for a relay that needs no login write smtp+plain://."
        ) from None
    except OSError as error:
        raise PassingError(
            f"the mail server {server.host}:{server.port} did not take it ({type(error).__name__})."
        ) from None


def _connect(server: MailServer) -> smtplib.SMTP:
    if server.scheme == "smtps":
        return smtplib.SMTP_SSL(server.host, server.port, timeout=SILENCE_SECONDS, context=_system_certificates())
    return smtplib.SMTP(server.host, server.port, timeout=SILENCE_SECONDS)


def _secure_and_log_in(server: MailServer, session: smtplib.SMTP) -> None:
    session.ehlo_or_helo_if_needed()
    if server.scheme == "smtp" and session.has_extn("starttls"):
        session.starttls(context=_system_certificates())
    if server.user and server.password:
        if not (isinstance(session.sock, ssl.SSLSocket) or is_loopback(server.host)):
            raise SurgeflowError(f"the connection to {server.host} is not encrypted, so the password was not sent.")
        session.login(server.user, server.password)


def _system_certificates() -> ssl.SSLContext:
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def _refusal(code: int, words: bytes | str) -> SurgeflowError:
    kind = PassingError if 400 <= code < 500 else SurgeflowError
    return kind(f"the mail server answered {_answer(code, words)}.")


def _answer(code: int, words: bytes | str) -> str:
    text = words.decode(errors="replace") if isinstance(words, bytes) else words
    return f"{code} ({' '.join(text.split())[:200]})"


def _from_block(name: str) -> MailServer:
    """The block's class is in a package of its own, and only its five fields are needed."""
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound

    kind, _, own_name = name.partition("/")
    try:
        with get_client(sync_client=True) as client:
            fields = client.read_block_document_by_name(own_name, kind, include_secrets=True).data
    except ObjectNotFound:
        raise no_such_block(name) from None
    wanted, host = str(fields.get("smtp_type") or "SSL").upper(), str(fields.get("smtp_server") or "gmail")
    for word, (scheme, port) in _BLOCK_TYPES.items():
        if wanted in (word, str(port)):
            login = (fields.get(part) or "" for part in ("username", "password"))
            return MailServer(scheme, _BLOCK_HOSTS.get(host.lower(), host), fields.get("smtp_port") or port, *login)
    raise SurgeflowError(f"the SMTP type of the block {name} must be SSL, STARTTLS or INSECURE.")
