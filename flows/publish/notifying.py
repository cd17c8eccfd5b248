"""Delivers an alert by webhook, mail or Prefect block. A library's error is not shown: it names the address."""

import asyncio
import logging
import ssl
from functools import partial
from urllib.parse import urlsplit

import httpx
import truststore

from surgeflow.config.errors import SurgeflowError
from surgeflow.config.settings.operating import MAIL_BLOCK, Alerts
from surgeflow.flows.publish.delivery import SILENCE_SECONDS, PassingError, no_such_block, resolved, with_retries
from surgeflow.flows.publish.mail import Mail, mail_server, send_mail
from surgeflow.flows.publish.shapes import chat_text, payload, shape_for
from surgeflow.flows.runtime.proxies import goes_direct
from surgeflow.tasks.fetch.headers import retry_after
from surgeflow.tasks.store.alert_conditions import Alert

log = logging.getLogger(__name__)


def notify(alerts: Alerts, case: str, alert: Alert, link: str) -> str:
    """Sends to `alerts.notify`, and gives a sentence on what the receiver answered."""
    recipient = alerts.notify or ""
    if recipient.startswith(("mailto:", MAIL_BLOCK)):
        return _by_mail(alerts, recipient, alert, link)
    return with_retries(partial(_deliver, alerts, case, alert, link))


def _by_mail(alerts: Alerts, recipient: str, alert: Alert, link: str) -> str:
    """A mail block names nobody to write to, so by itself it writes to its own account."""
    if recipient.startswith(MAIL_BLOCK):
        server = mail_server(recipient)
        if "@" not in server.user:
            raise SurgeflowError(
                f'the block {recipient} names no mailbox. Give it as alerts.mail_server, and write "mailto:ADDRESS" in '
                "alerts.notify."
            )
        addresses = [server.user]
    else:
        server = mail_server(alerts.mail_server or "")
        addresses = [address.strip() for address in recipient.removeprefix("mailto:").split(",")]
    refused = send_mail(server, alerts, addresses, Mail(alert.subject, f"{alert.message}\n\n{link}\n"))
    for address, answer in refused.items():
        log.warning("The mail server refused an alert for %s: %s.", address, answer)
    return f"The mail server took it for {', '.join(each for each in addresses if each not in refused)}."


def _deliver(alerts: Alerts, case: str, alert: Alert, link: str) -> str:
    recipient = alerts.notify or ""
    try:
        if recipient.startswith("env:") or "://" in recipient:
            address = resolved(recipient, "alerts.notify")
            shape = alerts.shape or shape_for(address)
            return _answered(_post(address, payload(shape, case, alert, link)), shape)
        return _through_block(alerts, case, alert, link)
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        reason = f"the receiver answered with status {status}."
        if status == 429 or status >= 500:
            raise PassingError(reason, retry_after(error.response)) from None
        raise SurgeflowError(reason) from None
    except httpx.HTTPError as error:
        raise PassingError(f"the receiver did not take it ({type(error).__name__}).") from None
    except (httpx.InvalidURL, ValueError):
        raise SurgeflowError("the receiver's address is not valid.") from None


def _post(address: str, body: object) -> httpx.Response:
    system_certificates = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    proxied = not goes_direct(urlsplit(address).hostname or "")
    return httpx.post(address, json=body, timeout=SILENCE_SECONDS, verify=system_certificates, trust_env=proxied)


def _answered(response: httpx.Response, shape: str) -> str:
    response.raise_for_status()
    answer = f"The receiver answered with status {response.status_code} to a message of the shape {shape}."
    return answer + " That means only that it is queued, so look whether it arrives." * (response.status_code == 202)


def _through_block(alerts: Alerts, case: str, alert: Alert, link: str) -> str:
    # Loaded only now, since it takes seconds and no other recipient needs it.
    from prefect.blocks.abstract import NotificationBlock, NotificationError
    from prefect.blocks.core import Block
    from prefect.blocks.webhook import Webhook

    name = alerts.notify or ""
    try:
        block = Block.load(name)
    except (ValueError, KeyError):
        raise no_such_block(name) from None
    if isinstance(block, Webhook):
        shape = alerts.shape or shape_for(block.url.get_secret_value())
        return _answered(asyncio.run(block.call(payload(shape, case, alert, link))), shape)
    if not isinstance(block, NotificationBlock):
        raise SurgeflowError(f"the block {name} is neither a notification block nor a webhook.")
    subject, body = chat_text(alert, link)
    try:
        with block.raise_on_failure():
            block.notify(body, subject=subject)  # type: ignore[unused-coroutine]
    except NotificationError:
        raise PassingError(f"the receiver behind the block {name} did not take it.") from None
    return f"The receiver behind the block {name} took it."
