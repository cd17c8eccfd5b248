"""Keeps other web pages from using our server through the browser of somebody who can reach it."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from surgeflow.config.addresses import is_loopback


class OwnOriginOnly:
    """CORS only hides an answer from another page. It stops neither that page's posts nor its websockets."""

    def __init__(self, app: ASGIApp, other_origins: Sequence[str], has_login: bool) -> None:
        self.app, self.other_origins, self.has_login = app, other_origins, has_login

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or self._allows(Headers(scope=scope)):
            await self.app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse("This server answers only its own pages.", 403)(scope, receive, send)

    def _allows(self, headers: Headers) -> bool:
        is_our_name = self.has_login or is_loopback_name(headers.get("host", ""), self.other_origins)
        return is_our_name and is_own_origin(headers, self.other_origins)


def is_own_origin(headers: Headers, other_origins: Sequence[str] = ()) -> bool:
    host, origin = headers.get("host", ""), headers.get("origin")
    return origin is None or origin in (f"http://{host}", f"https://{host}", *other_origins)


def is_loopback_name(host: str, other_origins: Sequence[str] = ()) -> bool:
    """A page can point its own name at 127.0.0.1, and then shares our origin. Only the name gives it away."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return False
    return is_loopback(name) or any(name == urlsplit(origin).hostname for origin in other_origins)
