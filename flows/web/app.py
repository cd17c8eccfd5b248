"""Puts the routes together behind one gate, and turns every failure into an answer that says why."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import cache

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.flows.web import api, pages
from surgeflow.flows.web.access import SIGN_IN, Access, ask_to_sign_in, sign_in, sign_out
from surgeflow.flows.web.explore import routes as explore
from surgeflow.flows.web.explore.plans import Plans
from surgeflow.flows.web.rendering import POLICY, as_json, page
from surgeflow.flows.web.site import NoOrders, Site
from surgeflow.tasks.desk.calls import NotInLog, RulesBroken

_HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
}
_STATUS = {NotInLog: 404, RulesBroken: 409, NoOrders: 409, InputError: 422, SurgeflowError: 503, ClientDisconnect: 400}

log = logging.getLogger(__name__)


def create_app(site: Site, listens_on: str) -> Starlette:
    routes = [
        *api.ROUTES,
        *pages.ROUTES,
        *explore.ROUTES,
        Route(SIGN_IN, sign_in, methods=["GET", "POST"]),
        Route("/sign-out", sign_out, methods=["POST"]),
        Route("/charts.{kind}", _chart_files),
        Mount("/static", StaticFiles(packages=[("surgeflow.flows.web", "static")])),
    ]
    middleware = [Middleware(GZipMiddleware, minimum_size=4096, compresslevel=1), Middleware(_Gate)]
    app = Starlette(
        routes=routes,
        middleware=middleware,
        lifespan=_with_plans,
        exception_handlers=dict.fromkeys([HTTPException, *_STATUS, Exception], _explain),
    )
    app.state.site, app.state.access = site, Access(site.accounts, listens_on)
    return app


@asynccontextmanager
async def _with_plans(app: Starlette) -> AsyncIterator[None]:
    with closing(Plans(app.state.site.lake.root, app.state.site.mirror)) as app.state.plans:
        yield


class _Gate:
    """Nothing but the sign-in and the static files is served to somebody unknown."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send) if scope["type"] == "lifespan" else None
        request, is_static = Request(scope), scope["path"].startswith("/static/")

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in (_HEADERS | {"Cache-Control": "no-cache" if is_static else "no-store"}).items():
                    headers.setdefault(name, value)
            await send(message)

        answer: ASGIApp = self.app
        try:
            request.state.user = None if is_static else await run_in_threadpool(request.app.state.access.admit, request)
            if not (request.state.user or is_static or scope["path"] == SIGN_IN):
                answer = ask_to_sign_in(request)
        except (HTTPException, SurgeflowError) as error:
            answer = _explain(request, error)
        return await answer(scope, receive, with_headers)


def _explain(request: Request, error: Exception) -> Response:
    headers: dict[str, str] = {}
    if isinstance(error, HTTPException):
        status, message, headers = error.status_code, error.detail, dict(error.headers or {})
    else:
        status = next((status for kind, status in _STATUS.items() if isinstance(error, kind)), 500)
        message = (
            "Surgeflow met a fault of its own. The server's output has the details." if status == 500 else str(error)
        )
    if request.url.path.startswith("/api/"):
        return as_json({"error": message}, status, headers)
    response = page(request, "error.html", status, message=message)
    response.headers.update(headers)
    return response


def _chart_files(request: Request) -> Response:
    if (kind := request.path_params["kind"]) not in ("js", "css"):
        raise HTTPException(404)
    media_type = "text/javascript" if kind == "js" else "text/css"
    return Response(_chart_file(kind), headers={"Cache-Control": "private, max-age=3600"}, media_type=media_type)


@cache
def _chart_file(kind: str) -> str:
    from surgeflow.tasks.report.render.html import block_styles, chart_script

    return chart_script() if kind == "js" else block_styles()
