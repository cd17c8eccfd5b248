"""Tries a browser's request again while Prefect's database is busy."""

import asyncio
from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.status import HTTP_503_SERVICE_UNAVAILABLE
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1, 1.5, 2, 2, 2)  # Seconds.
_LARGEST_BODY = 1 << 20


class RetryWhenBusy:
    """SQLite refuses at once a transaction that has read and then writes while another is writing.

    Prefect rolls it back and answers 503, on which its Python client asks again. Its UI does not, and a form is lost.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not _is_small_and_from_a_page(Headers(scope=scope)):
            return await self.app(scope, receive, send)
        body = [await receive()]
        while body[-1].get("more_body"):
            body.append(await receive())
        for pause in _PAUSES:
            if await self._answers(scope, _replaying(body, receive), send):
                return None
            await asyncio.sleep(pause)
        return await self.app(scope, _replaying(body, receive), send)

    async def _answers(self, scope: Scope, receive: Receive, send: Send) -> bool:
        """False, with nothing sent, if the database was busy."""
        busy = False

        async def unless_busy(message: Message) -> None:
            nonlocal busy
            busy = busy or message.get("status") == HTTP_503_SERVICE_UNAVAILABLE
            if not busy:
                await send(message)

        try:
            await self.app(dict(scope), receive, unless_busy)
        except Exception:
            # Starlette raises the error again after it has answered.
            if not busy:
                raise
        return not busy


def _is_small_and_from_a_page(headers: Headers) -> bool:
    """A browser names its page's origin whenever it asks for a change."""
    length = headers.get("content-length", "0")
    return "origin" in headers and "transfer-encoding" not in headers and int(length) <= _LARGEST_BODY


def _replaying(body: Sequence[Message], receive: Receive) -> Receive:
    unread = list(body)

    async def replay() -> Message:
        return unread.pop(0) if unread else await receive()

    return replay
