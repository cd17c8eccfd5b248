"""Patient HTTP for one source: time-outs, retries, a size limit, and failures told without any secret."""

import os
import textwrap
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

import requests
from urllib3.exceptions import HTTPError, ReadTimeoutError

from surgeflow.config.addresses import HIDDEN, without_secrets
from surgeflow.config.case import Source
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.tasks.fetch.compression import ENCODINGS, unpacked
from surgeflow.tasks.fetch.failures import Failure, Fault, Refusal, is_web_page, status_failure
from surgeflow.tasks.fetch.headers import conditions, last_modified, retry_after, withdrawal
from surgeflow.tasks.fetch.session import TOKEN_HEADERS, Session
from surgeflow.tasks.fetch.snapshots import Receipt

Parsed = TypeVar("Parsed")

_DENIED = (401, 403, 498, 499)  # ArcGIS has the last two for a bad and a missing token.
_PROXY_LOGIN, _GONE = 407, 410
_CHUNK_BYTES = 1 << 16
_DETAIL_LETTERS = 350


class Client:
    """Asks one address, and keeps a receipt of each answer."""

    def __init__(self, url: str, source: Source, session: requests.Session) -> None:
        self.url, self.source, self.session = url, source, session
        self.receipts: list[Receipt] = []
        self.last_modified: str | None = None
        self.withdrawal: str | None = None
        self._bytes_left = source.max_megabytes * 1e6

    def get(self, parameters: Mapping[str, str], parse: Callable[[bytes], Parsed]) -> Parsed:
        """The parsed answer. `parse` raises a Fault to have the request tried again."""
        retry = 0
        while True:
            try:
                return self._attempt(parameters, parse)
            except Fault as fault:
                if retry == self.source.retries:
                    fault.reason += f", on each of {retry + 1} tries" if retry else ""
                    raise
                if fault.wait_seconds > self.source.deadline_seconds:
                    fault.reason += f" and asks for a wait of {fault.wait_seconds:.0f} seconds"
                    raise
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
                        time.sleep(min(retry_after(response), self.source.deadline_seconds))
                        return False
        except Fault:
            return False
        return True

    def _attempt(self, parameters: Mapping[str, str], parse: Callable[[bytes], Parsed]) -> Parsed:
        with self._response(parameters, {}) as response:
            body = self._body(response)
        if response.status_code != 200:
            detail = "" if is_web_page(body) else body[:5000].decode(errors="replace")
            raise status_failure(response.status_code, detail, retry_after(response))
        try:
            parsed = parse(body)
        except Fault as fault:
            fault.wait_seconds = max(fault.wait_seconds, retry_after(response))
            raise
        self._bytes_left -= len(body)
        self.last_modified = last_modified(response)
        self.receipts.append(Receipt(parameters=dict(parameters), conditions=conditions(response)))
        return parsed

    @contextmanager
    def _response(self, parameters: Mapping[str, str], headers: Mapping[str, str]) -> Iterator[requests.Response]:
        # The library's own messages are left out, as they repeat the address and the headers.
        silence = self.source.timeout_seconds
        try:
            with self.session.get(self.url, params=parameters, headers=headers, timeout=silence, stream=True) as answer:
                self.withdrawal = withdrawal(answer) or self.withdrawal
                yield answer
        except (requests.Timeout, ReadTimeoutError):
            raise Fault(f"was silent for {silence:g} seconds") from None
        except requests.exceptions.SSLError:
            raise Refusal(
                "offers no secure connection that can be trusted. If your network inspects such connections, add its "
                "certificate to the system's, or name its file in REQUESTS_CA_BUNDLE"
            ) from None
        except requests.exceptions.ProxyError:
            raise Fault("could not be reached through the proxy (see HTTPS_PROXY, HTTP_PROXY and NO_PROXY)") from None
        except requests.TooManyRedirects:
            raise Refusal("redirects without end") from None
        except requests.ConnectionError:
            raise Fault("could not be reached") from None
        except ValueError:
            raise Refusal("has no valid address. In a password, write / as %2F, ? as %3F and # as %23") from None
        except (requests.RequestException, HTTPError):
            raise Fault("sent an answer that was cut short or garbled") from None

    def _body(self, response: requests.Response) -> bytes:
        deadline = time.monotonic() + self.source.deadline_seconds
        body = bytearray()
        # read1 returns whatever has come, where iter_content would wait for a trickle to fill its chunk.
        while chunk := response.raw.read1(_CHUNK_BYTES, decode_content=False):
            body += chunk
            self._check_size(body)
            if time.monotonic() > deadline:
                raise Fault(f"took more than deadline_seconds = {self.source.deadline_seconds:g} to answer")
        content = unpacked(bytes(body), response.headers.get("Content-Encoding", ""), int(self._bytes_left) + 1)
        self._check_size(content)
        return content

    def _check_size(self, body: bytes | bytearray) -> None:
        if len(body) > self._bytes_left:
            raise Refusal(f"sent more than max_megabytes = {self.source.max_megabytes:g}")


@contextmanager
def connect(url: str, origin: str, source: Source, way_out: str) -> Iterator[Client]:
    """A client whose failures end as one message, which names `origin`: the address without its secrets."""
    token = _token(source)
    with Session() as session:
        session.headers["Accept-Encoding"] = ENCODINGS
        if token:
            header, prefix = TOKEN_HEADERS[source.kind]
            session.headers[header] = prefix + token
        client = Client(url, source, session)
        try:
            yield client
        except Failure as failure:
            # A server may repeat any part of the address in any encoding, so it is not quoted if a part is hidden.
            cause = f"the server {failure.reason}{_quoted(failure.detail, token) if origin == url else ''}."
            raise SurgeflowError(f"Could not fetch {origin}: {cause} {_advice(failure, client)}{way_out}") from None


def _quoted(detail: str, token: str) -> str:
    if not detail.strip():
        return ""
    detail = without_secrets(detail.replace(token, HIDDEN) if token else detail)
    return f" ({textwrap.shorten(''.join(c if c.isprintable() else ' ' for c in detail), _DETAIL_LETTERS)})"


def _advice(failure: Failure, client: Client) -> str:
    if failure.status in _DENIED:
        return f"Put a valid token in {client.source.token_env or 'a variable that token_env names'}. "
    if failure.status == _PROXY_LOGIN:
        return "The proxy needs a login: give it in HTTP_PROXY and HTTPS_PROXY. "
    if fate := client.withdrawal or ("has been withdrawn" if failure.status == _GONE else None):
        return f"Its publisher says that the address {fate}. "
    return ""


def _token(source: Source) -> str:
    token = os.environ.get(source.token_env or "", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"The token in {source.token_env} holds a line break or an unusual character. Set it again.")
    return token
