"""Patient HTTP for one source: time-outs, retries, a size limit, and a token that stays with its host."""

import os
import re
import textwrap
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TypeVar

import requests
from pydantic import BaseModel
from urllib3.exceptions import HTTPError, ReadTimeoutError

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError, SurgeflowError

Parsed = TypeVar("Parsed")

_TOKEN_HEADERS = {
    "file": ("Authorization", "Bearer "),
    "socrata": ("X-App-Token", ""),
    "arcgis": ("X-Esri-Authorization", "Bearer "),
}
_SECRET_PARAMETER = re.compile(r"([?&][^=&]*(?:token|key|secret|sig|pass|auth|credential|code)[^=&]*=)[^&]*", re.I)
_ASK_AGAIN = (202, 408, 425, 429)
_DENIED = (401, 403, 498, 499)  # ArcGIS has the last two for a bad and a missing token.
_CHUNK_BYTES = 1 << 16


class Fault(Exception):
    """An answer that cannot be used, though a later one might be. Its text completes "the server ..."."""

    def __init__(self, reason: str, wait_seconds: float = 0) -> None:
        super().__init__(reason)
        self.wait_seconds = wait_seconds


class Refusal(Exception):
    """An answer that asking again would not change."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status


class Receipt(BaseModel):
    """A request that was answered, with the headers that ask whether its answer still stands."""

    parameters: dict[str, str]
    conditions: dict[str, str]


def shown(url: str) -> str:
    """The address without any password or key that was written into it."""
    return _SECRET_PARAMETER.sub(r"\1...", re.sub(r"(?<=://)[^/?]*@", "", url))


def status_failure(status: int, detail: str, wait_seconds: float = 0) -> Fault | Refusal:
    reason = f"answered with status {status}" + (f" ({detail})" if detail else "")
    return Fault(reason, wait_seconds) if status in _ASK_AGAIN or status >= 500 else Refusal(reason, status)


def is_web_page(content: bytes) -> bool:
    return bool(
        re.match(rb"(\xef\xbb\xbf)?\s*(<!--.*?-->\s*)*<(!doctype html|html|head|body)", content[:2000], re.I | re.S)
    )


class _Session(requests.Session):
    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: requests.Response) -> None:
        # On a redirect to another host, requests itself drops only `Authorization`.
        if self.should_strip_auth(response.url, prepared_request.url or ""):
            for header, _ in _TOKEN_HEADERS.values():
                prepared_request.headers.pop(header, None)
        super().rebuild_auth(prepared_request, response)


class Client:
    """Asks one address, and keeps a receipt of each answer."""

    def __init__(self, url: str, source: Source, session: requests.Session) -> None:
        self.url, self.source, self.session = url, source, session
        self.receipts: list[Receipt] = []
        self.last_modified: str | None = None
        self._bytes_left = source.max_megabytes * 1e6

    def get(self, parameters: Mapping[str, str], parse: Callable[[bytes], Parsed]) -> Parsed:
        """The parsed answer. `parse` raises a Fault to have the request tried again."""
        retry = 0
        while True:
            try:
                return self._attempt(parameters, parse)
            except Fault as fault:
                if retry == self.source.retries:
                    raise type(fault)(f"{fault}, on each of {retry + 1} tries" if retry else str(fault)) from None
                if fault.wait_seconds > self.source.deadline_seconds:
                    raise Fault(f"{fault} and asks for a wait of {fault.wait_seconds:.0f} seconds") from None
                backoff = min(self.source.backoff_seconds * 2**retry, self.source.deadline_seconds)
                time.sleep(max(fault.wait_seconds, backoff))
                retry += 1

    def unchanged(self, receipts: Sequence[Receipt]) -> bool:
        """Whether the server vouches for every earlier answer. One is not enough: a tag may cover just its page."""
        if not receipts or not all(receipt.conditions for receipt in receipts):
            return False
        try:
            for receipt in receipts:
                with self._response(receipt.parameters, receipt.conditions) as response:
                    if response.status_code != 304:
                        time.sleep(min(_retry_after(response), self.source.deadline_seconds))
                        return False
        except Fault:
            return False
        return True

    def _attempt(self, parameters: Mapping[str, str], parse: Callable[[bytes], Parsed]) -> Parsed:
        with self._response(parameters, {}) as response:
            body = self._body(response)
        if response.status_code != 200:
            detail = "" if is_web_page(body) else body[:5000].decode(errors="replace")
            raise status_failure(response.status_code, detail, _retry_after(response))
        try:
            parsed = parse(body)
        except Fault as fault:
            fault.wait_seconds = _retry_after(response)
            raise
        self._bytes_left -= len(body)
        self.last_modified = _last_modified(response)
        self.receipts.append(Receipt(parameters=dict(parameters), conditions=_conditions(response)))
        return parsed

    @contextmanager
    def _response(self, parameters: Mapping[str, str], headers: Mapping[str, str]) -> Iterator[requests.Response]:
        # The library's own messages are left out, as they repeat the address and the headers.
        silence = self.source.timeout_seconds
        try:
            with self.session.get(self.url, params=parameters, headers=headers, timeout=silence, stream=True) as answer:
                yield answer
        except (requests.Timeout, ReadTimeoutError):
            raise Fault(f"was silent for {silence:g} seconds") from None
        except requests.exceptions.SSLError:
            raise Refusal("offers no secure connection that can be trusted") from None
        except requests.TooManyRedirects:
            raise Refusal("redirects without end") from None
        except requests.ConnectionError:
            raise Fault("could not be reached") from None
        except ValueError:
            raise Refusal("has no valid address") from None
        except (requests.RequestException, HTTPError):
            raise Fault("sent an answer that was cut short or garbled") from None

    def _body(self, response: requests.Response) -> bytes:
        deadline = time.monotonic() + self.source.deadline_seconds
        body = bytearray()
        # read1 returns whatever has come, where iter_content would wait for a trickle to fill its chunk.
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=True):
            body += chunk
            if len(body) > self._bytes_left:
                raise Refusal(f"sent more than max_megabytes = {self.source.max_megabytes:g}")
            if time.monotonic() > deadline:
                raise Fault(f"took more than deadline_seconds = {self.source.deadline_seconds:g} to answer")
        return bytes(body)


@contextmanager
def connect(url: str, source: Source, way_out: str) -> Iterator[Client]:
    """A client whose failures end as one message, which names the address and never the token."""
    token = _token(source)
    with _Session() as session:
        if token:
            header, prefix = _TOKEN_HEADERS[source.kind]
            session.headers[header] = prefix + token
        try:
            yield Client(url, source, session)
        except (Fault, Refusal) as failure:
            reason = shown(str(failure).replace(token, "...") if token else str(failure))
            if isinstance(failure, Refusal) and failure.status in _DENIED:
                way_out = f"Put a valid token in {source.token_env or 'a variable that token_env names'}. {way_out}"
            reason = textwrap.shorten("".join(c if c.isprintable() else " " for c in reason), 400)
            raise SurgeflowError(f"Could not fetch {shown(url)}: the server {reason}. {way_out}") from None


def _token(source: Source) -> str:
    token = os.environ.get(source.token_env or "", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"The token in {source.token_env} holds a line break or an unusual character. Set it again.")
    return token


def _moment(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _retry_after(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    moment = _moment(text)
    return max((moment - datetime.now(UTC)).total_seconds(), 0) if moment else 0


def _last_modified(response: requests.Response) -> str | None:
    """These times are in whole seconds, so data changed in this very second could change again unseen."""
    modified, sent = (_moment(response.headers.get(name, "")) for name in ("Last-Modified", "Date"))
    return response.headers["Last-Modified"] if modified and sent and modified < sent else None


def _conditions(response: requests.Response) -> dict[str, str]:
    if tag := response.headers.get("ETag"):
        return {"If-None-Match": tag}
    return {"If-Modified-Since": modified} if (modified := _last_modified(response)) else {}
