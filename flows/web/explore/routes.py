"""Explore's page, and the routes that ask for a plan, follow it, and take it away."""

import asyncio
import time
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.flows.web.explore.controls import controls, starting_points
from surgeflow.flows.web.explore.plans import Plan, Plans
from surgeflow.flows.web.explore.questions import Question
from surgeflow.flows.web.rendering import as_json, case_of, page, takes_json

MOST_PINNED, LONGEST_TITLE = 8, 200
_MEDIA_TYPES = {"csv": "text/csv", "html": "text/html", "zip": "application/zip"}


def explore(request: Request) -> Response:
    start = starting_points(load_case(_reference(request))) | {"most_pinned": MOST_PINNED}
    return page(request, "explore.html", charts=True, start=start, **controls())


async def outline(request: Request) -> Response:
    question = await run_in_threadpool(Question.of, _reference(request), {})
    return as_json(await _errand(request, "outline", question.job))


@takes_json(dict[str, Any], for_viewers=True)
def ask(request: Request, body: dict[str, Any]) -> Response:
    plan = _plans(request).ask(Question.of(_reference(request), body))
    return as_json(_state(request, plan), 202, {"Location": f"/api/plans/{plan.id}"})


def follow(request: Request) -> Response:
    """With `?parts=N` it also gives the page's parts, from the Nth on."""
    plan = _plan(request)
    if request.method == "DELETE":
        _plans(request).cancel(plan)
    state, first = _state(request, plan), request.query_params.get("parts", "")
    # The parts are read last, so that none is missing from a plan that is called complete.
    return as_json(state | {"parts": plan.parts[int(first[:4]) :]} if first.isdecimal() else state)


async def download(request: Request) -> Response:
    plan, name = _plan(request, done=True), request.path_params["name"]
    if name not in plan.files:
        raise HTTPException(404, f"This plan has no such file. It has {', '.join(plan.files)}.")
    return _attachment(name, await _errand(request, "download", plan.id, name))


async def keep(request: Request) -> Response:
    if not request.state.user.may_change:
        raise HTTPException(403, "A viewer changes nothing. Ask a coordinator.")
    return as_json({"run": await _errand(request, "keep", _plan(request, done=True).id)})


async def pinned(request: Request) -> Response:
    """Takes a `plan` and a `title` for each. With `page` it gives the whole comparison, as a file."""
    identifiers, titles = (request.query_params.getlist(name) for name in ("plan", "title"))
    if not 0 < len(identifiers) == len(titles) <= MOST_PINNED:
        raise InputError(f"Give a plan and a title for each of 1 to {MOST_PINNED} plans.")
    pairs = [
        (_plan(request, identifier, done=True).id, title.strip()[:LONGEST_TITLE] or "Untitled")
        for identifier, title in zip(identifiers, titles, strict=True)
    ]
    as_page = "page" in request.query_params
    html = await _errand(request, "side_by_side", pairs, as_page)
    return _attachment("comparison.html", html) if as_page else as_json({"html": html})


def _plans(request: Request) -> Plans:
    return request.app.state.plans


def _reference(request: Request) -> str:
    if (reference := case_of(request).reference) is None:
        raise HTTPException(
            409, "Only the lake knows this case. To explore it, give `surgeflow web` its case file or its folder."
        )
    return reference


def _plan(request: Request, identifier: str | None = None, done: bool = False) -> Plan:
    if (plan := _plans(request).find(identifier or request.path_params.get("id", ""))) is None:
        raise HTTPException(404, "That plan is not held any more. Plan it again.")
    if done and plan.state != "done":
        raise HTTPException(409, f"That plan is not done: its state is {plan.state}.")
    return plan


def _state(request: Request, plan: Plan) -> dict[str, Any]:
    state = {"id": plan.id, "complete": plan.complete, "state": plan.state, "command": plan.question.command}
    if state["state"] == "done":
        return state | {"metrics": plan.metrics, "title": plan.question.title, "files": plan.files}
    if state["state"] == "failed":
        return state | {"error": plan.error}
    seconds = round(time.monotonic() - plan.asked_at, 1)
    return state | {"step": plan.step, "ahead": _plans(request).ahead_of(plan), "seconds": seconds}


async def _errand(request: Request, method: str, *arguments: Any) -> Any:
    """It holds none of the threads that the desk's requests run on while it waits."""
    return await asyncio.wrap_future(_plans(request).errand(method, *arguments))


def _attachment(name: str, content: bytes | str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[name.rpartition(".")[2]])


ROUTES = [
    Route("/cases/{case}/explore", explore),
    Route("/api/cases/{case}/outline", outline),
    Route("/api/cases/{case}/plans", ask, methods=["POST"]),
    Route("/api/plans/{id}", follow, methods=["GET", "DELETE"]),
    Route("/api/plans/{id}/keep", keep, methods=["POST"]),
    Route("/api/plans/{id}/files/{name}", download),
    Route("/api/pinned", pinned),
]
