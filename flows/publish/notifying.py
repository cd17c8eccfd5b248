"""Delivers an alert to a webhook or a Prefect block. A library's error is not shown: it names the address."""

import asyncio
import html
import os
import ssl
import time

import httpx
import truststore
from prefect.blocks.abstract import NotificationBlock, NotificationError
from prefect.blocks.core import Block
from prefect.blocks.webhook import Webhook

from surgeflow.config.errors import SurgeflowError
from surgeflow.tasks.store.alert_conditions import Alert

_SILENCE_SECONDS = 10
_RETRY_WAITS_SECONDS = (0.5, 2)


class _PassingError(SurgeflowError):
    """A failure that another try may not meet."""


def notify(recipient: str, case: str, alert: Alert, link: str) -> None:
    """`recipient` is the setting `alerts.notify`."""
    payload = {
        # Chat services show this field, and read <...> in it as a link or a mention.
        "text": html.escape(f"{alert.subject}\n{alert.message}\n{link}", quote=False),
        "event": alert.event,
        "case": case,
        "subject": alert.subject,
        "message": alert.message,
        "link": link,
    }
    for seconds in _RETRY_WAITS_SECONDS:
        try:
            return _deliver(recipient, payload)
        except _PassingError:
            time.sleep(seconds)
    return _deliver(recipient, payload)


def _deliver(recipient: str, payload: dict[str, str]) -> None:
    try:
        if recipient.startswith("env:"):
            _post(_address_in(recipient.removeprefix("env:")), payload)
        elif "://" in recipient:
            _post(recipient, payload)
        else:
            _through_block(recipient, payload)
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        kind = _PassingError if status == 429 or status >= 500 else SurgeflowError
        raise kind(f"the receiver answered with status {status}.") from None
    except (httpx.HTTPError, NotificationError) as error:
        raise _PassingError(f"the receiver did not take it ({type(error).__name__}).") from None
    except (httpx.InvalidURL, ValueError):
        raise SurgeflowError("the receiver's address is not valid.") from None


def _address_in(variable: str) -> str:
    if not (address := os.environ.get(variable, "").strip()):
        raise SurgeflowError(f"the variable {variable}, which alerts.notify names, is not set.")
    return address


def _post(address: str, payload: dict[str, str]) -> None:
    system_certificates = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    httpx.post(address, json=payload, timeout=_SILENCE_SECONDS, verify=system_certificates).raise_for_status()


def _through_block(name: str, payload: dict[str, str]) -> None:
    try:
        block = Block.load(name)
    except (ValueError, KeyError):
        raise SurgeflowError(f"the Prefect server has no usable block {name}. Add it under Blocks in the UI.") from None
    if isinstance(block, Webhook):
        asyncio.run(block.call(payload)).raise_for_status()
    elif isinstance(block, NotificationBlock):
        with block.raise_on_failure():
            block.notify(f"{payload['message']}\n{payload['link']}", subject=payload["subject"])  # type: ignore[unused-coroutine]
    else:
        raise SurgeflowError(f"the block {name} is neither a notification block nor a webhook.")
