"""Who is asking. With no accounts it is whoever sits at this machine; with any, they must have signed in."""

import base64
import hmac
import math
import secrets
import threading
from urllib.parse import parse_qs, urlencode

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from surgeflow.config.addresses import is_loopback
from surgeflow.data_lake.accounts import SESSION_LENGTH, Accounts, User, is_password, user_key
from surgeflow.flows.server.origins import is_loopback_name, is_own_origin
from surgeflow.flows.web.brake import Brake
from surgeflow.flows.web.rendering import body_of, page
from surgeflow.tasks.desk.desk import system_user

COOKIE, SIGN_IN = "surgeflow_session", "/sign-in"
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


class Access:
    def __init__(self, accounts: Accounts, listens_on: str) -> None:
        self.accounts, self._is_local = accounts, is_loopback(listens_on)
        self._brake, self._hashing = Brake(), threading.Lock()
        # A program sends its password with every request, and checking one is slow on purpose.
        self._checked: dict[str, bytes] = {}
        self._secret = secrets.token_bytes(32)

    def admit(self, request: Request) -> User | None:
        """None for somebody who has yet to sign in. Refuses a request that no sign-in could make right."""
        headers = request.headers
        is_cross_site = request.method not in ("GET", "HEAD") and headers.get("sec-fetch-site") in (
            "cross-site",
            "same-site",
        )
        if is_cross_site or not is_own_origin(headers):
            raise HTTPException(403, "This server answers only its own pages.")
        if not self.accounts.any():
            # Behind a proxy everybody comes from loopback, which then proves nothing.
            is_proxied = any(name in headers for name in _PROXY_HEADERS)
            if self._is_local and not is_proxied and is_loopback_name(headers.get("host", "")):
                return User(system_user(), "coordinator")
            raise HTTPException(
                403, "With no accounts, these pages are for this machine only. See `surgeflow users add`."
            )
        scheme, _, credentials = headers.get("authorization", "").partition(" ")
        if (token := request.cookies.get(COOKIE)) and (user := self.accounts.user_of(token)):
            return user
        if scheme.lower() != "basic":
            return None
        try:
            name, _, password = base64.b64decode(credentials).decode().partition(":")
        except ValueError:
            return None
        return self.user_with(name, password, request)

    def user_with(self, name: str, password: str, request: Request) -> User | None:
        key, address = user_key(name)[:100], request.client.host if request.client else ""
        user, hashed = self.accounts.password_hash(name) or (None, None)
        proof = hmac.digest(self._secret, f"{hashed}:{password}".encode(errors="replace"), "sha256")
        # One at a time, as each takes much memory.
        with self._hashing:
            if wait := self._brake.seconds_to_wait(key, address):
                seconds = math.ceil(wait)
                message = f"There have been too many wrong passwords. Try again in {seconds} seconds."
                raise HTTPException(429, message, {"Retry-After": str(seconds)})
            if not (hmac.compare_digest(self._checked.get(key, b""), proof) or is_password(password, hashed)):
                return None
            self._brake.succeeded(key, address)
            self._checked[key] = proof
        return user


def ask_to_sign_in(request: Request) -> Response:
    if request.url.path.startswith("/api/") or request.method != "GET":
        # A browser would answer the challenge with a box of its own.
        challenge = {} if "sec-fetch-mode" in request.headers else {"WWW-Authenticate": 'Basic realm="Surgeflow"'}
        raise HTTPException(401, "Sign in first.", challenge)
    wanted = request.scope["raw_path"].decode("latin-1") + (f"?{request.url.query}" if request.url.query else "")
    return RedirectResponse(f"{SIGN_IN}?{urlencode({'next': wanted})}", 303)


async def sign_in(request: Request) -> Response:
    access: Access = request.app.state.access
    wanted = _own_address(request.query_params.get("next", "/"))
    if request.method != "POST":
        return RedirectResponse(wanted, 303) if request.state.user else page(request, "sign_in.html", name="", error="")
    form = parse_qs((await body_of(request)).decode(errors="replace"))
    name, password = (form.get(field, [""])[0] for field in ("name", "password"))
    try:
        user = await run_in_threadpool(access.user_with, name, password, request)
    except HTTPException as refusal:
        response = page(request, "sign_in.html", refusal.status_code, name=name, error=refusal.detail)
        response.headers.update(refusal.headers or {})
        return response
    if user is None:
        return page(request, "sign_in.html", 401, name=name, error="The name or the password is wrong.")
    token, signed_in = await run_in_threadpool(access.accounts.start_session, user), RedirectResponse(wanted, 303)
    seconds = int(SESSION_LENGTH.total_seconds())
    signed_in.set_cookie(COOKIE, token, seconds, httponly=True, samesite="lax", secure=request.url.scheme == "https")
    return signed_in


def sign_out(request: Request) -> Response:
    accounts: Accounts = request.app.state.access.accounts
    if (token := request.cookies.get(COOKIE)) and accounts.any():
        accounts.end_session(token)
    response = RedirectResponse(SIGN_IN, 303)
    response.delete_cookie(COOKIE)
    return response


def _own_address(wanted: str) -> str:
    """A link to the sign-in must not be able to lead on to another site."""
    return wanted if wanted.startswith("/") and wanted[1:2] not in ("/", "\\") and wanted.isprintable() else "/"
