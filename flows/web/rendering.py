"""What every route shares: its case, the body of its request, and an answer as a page or as JSON."""

import json
from collections.abc import Awaitable, Callable
from functools import wraps
from typing import Any, TypeVar

from jinja2 import Environment, PackageLoader, StrictUndefined
from pydantic import TypeAdapter, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from surgeflow.config.errors import InputError
from surgeflow.flows.web.site import ServedCase, Site

T = TypeVar("T")

MOST_BODY_BYTES = 256 * 1024
_POLICY = (
    "default-src 'none'; connect-src 'self'; img-src 'self' data:; form-action 'self'; frame-ancestors 'none'; "
    "base-uri 'none'; script-src 'self'{}; style-src 'self'{}"
)
# Vega compiles its expressions and styles its tooltips, so a page with charts needs more leeway.
POLICY, POLICY_WITH_CHARTS = _POLICY.format("", ""), _POLICY.format(" 'unsafe-eval'", " 'unsafe-inline'")

TEMPLATES = Environment(
    loader=PackageLoader("surgeflow.flows.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def site_of(request: Request) -> Site:
    return request.app.state.site


def case_of(request: Request) -> ServedCase:
    if (case := site_of(request).case(request.path_params["case"])) is None:
        raise HTTPException(404, "This server has no such case.")
    return case


def page(request: Request, template: str, status: int = 200, charts: bool = False, **values: Any) -> HTMLResponse:
    """A template extends frame.html. With `charts` it may use `render_blocks` and call `drawCharts`."""
    site, user = site_of(request), getattr(request.state, "user", None)
    case = site.case(request.path_params.get("case", "")) if user else None
    signed_in = user is not None and site.accounts.any()
    context = {"site": site, "case": case, "user": user, "signed_in": signed_in, "path": request.url.path}
    html = TEMPLATES.get_template(template).render(context | values, charts=charts)
    return HTMLResponse(html, status, {"Content-Security-Policy": POLICY_WITH_CHARTS if charts else POLICY})


def as_json(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(value, allow_nan=False, separators=(",", ":")), status, headers, "application/json")


async def body_of(request: Request) -> bytes:
    """It stops reading at the limit, whatever length the request has declared."""
    too_long = HTTPException(413, f"A request may hold at most {MOST_BODY_BYTES:,} bytes.")
    if (declared := request.headers.get("content-length", "")).isdecimal() and int(declared[:20]) > MOST_BODY_BYTES:
        raise too_long
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BODY_BYTES:
            raise too_long
    return bytes(body)


def takes_json(
    shape: type[T], for_viewers: bool = False
) -> Callable[[Callable[[Request, T], Any]], Callable[[Request], Awaitable[Response]]]:
    """Makes a route of a function of the request and its checked body, which gives a response or plain JSON.

    Only a route that changes nothing stored is `for_viewers`.
    """
    adapter = TypeAdapter(shape)

    def decorate(handle: Callable[[Request, T], Any]) -> Callable[[Request], Awaitable[Response]]:
        @wraps(handle)
        async def route(request: Request) -> Response:
            if not (for_viewers or request.state.user.may_change):
                raise HTTPException(403, "A viewer changes nothing. Ask a coordinator.")
            try:
                body = adapter.validate_json(await body_of(request) or b"{}")
            except ValidationError as error:
                problems = [
                    (".".join(map(str, each["loc"]))[:100] or "The body", each["msg"]) for each in error.errors()[:10]
                ]
                raise InputError(*(f"{place}: {problem}." for place, problem in problems)) from None
            answer = await run_in_threadpool(handle, request, body)
            return answer if isinstance(answer, Response) else as_json(answer)

        return route

    return decorate
