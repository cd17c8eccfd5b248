"""The desk as JSON, under /api/cases/{case}. The pages use nothing else to change it."""

import datetime
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from surgeflow.config.errors import InputError
from surgeflow.config.times import now
from surgeflow.flows.web.rendering import as_json, case_of, site_of, takes_json
from surgeflow.tasks.desk import requests

MOST_LISTED, LONGEST_KEY = 100, 200
Text = Annotated[str, Field(max_length=500)]
Texts = Annotated[list[Text], Field(max_length=MOST_LISTED)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    at: Text | None = None


class CallBody(Body):
    sender: Text | None = Field(None, alias="from")
    patients: int | None = None
    census: int | None = None
    bed_type: Text | None = None
    needs: Texts | Text | None = None
    urgent: bool = False
    reference: Text = ""
    declined: Texts = []
    call: int | None = None
    to: Text | None = None
    overrule: bool = False
    hold: bool = True
    refusal: Text | None = None

    def request(self) -> requests.Request:
        if self.refusal and not self.to:
            raise InputError("A refusal is that of one hospital. Name it in `to`.")
        needs = [self.needs] if isinstance(self.needs, str) else self.needs or []
        return requests.Request(**self.model_dump(exclude={"at", "needs"}), needs=needs)


class MarkBody(Body):
    state: Text
    reason: Text | None = None


class EndingBody(Body):
    outcome: Text


class CountBody(Body):
    hospital: Text
    census: int | None = None
    beds: int | None = None
    bed_type: Text | None = None
    can_send: bool | None = None
    can_receive: bool | None = None
    max_received: int | None = None
    confirm: bool = False


class NoticeBody(Body):
    hospital: Text
    tier: Text
    state: Text = "ordered"
    opens: datetime.date | None = None
    bed_type: Text | None = None


class UndoBody(Body):
    entry: int


def period(request: Request) -> tuple[datetime.date | None, datetime.date | None]:
    try:
        first, last = (
            datetime.date.fromisoformat(text) if (text := request.query_params.get(end)) else None
            for end in ("from", "to")
        )
    except ValueError:
        raise InputError("Write the dates as YYYY-MM-DD, such as 2025-01-31.") from None
    return first, last


def _at(request: Request) -> str | None:
    return request.query_params.get("at")


def _by(request: Request) -> str:
    return request.state.user.name


def cases(request: Request) -> Response:
    served = site_of(request).cases.values()
    return as_json([{"case": case.key, "title": case.title, "simulated": case.simulated} for case in served])


def overview(request: Request) -> Response:
    """A page names the version that it has, and is then sent the rest only if that has changed."""
    version, whole = case_of(request).overview(patient="patient" in request.query_params)
    clock = {"version": version, "now": now().isoformat()}
    return as_json(clock if request.query_params.get("version") == version else whole | clock)


def board(request: Request) -> Response:
    return as_json(case_of(request).desk.board(_at(request)))


def transfers(request: Request) -> Response:
    return as_json(case_of(request).desk.transfers(_at(request), *period(request)))


def queue(request: Request) -> Response:
    return as_json(case_of(request).desk.queue(_at(request)))


def tiers(request: Request) -> Response:
    return as_json(case_of(request).desk.tiers(_at(request)))


def review(request: Request) -> Response:
    return as_json(case_of(request).desk.review(*period(request), _at(request)))


@takes_json(CallBody, for_viewers=True)
def advise(request: Request, body: CallBody) -> Any:
    return vars(case_of(request).desk.advise(body.request(), body.at))


@takes_json(CallBody)
def book(request: Request, body: CallBody) -> Any:
    if len(key := request.headers.get("idempotency-key", "")) > LONGEST_KEY:
        raise InputError(f"An Idempotency-Key has at most {LONGEST_KEY} characters.")
    return vars(case_of(request).desk.book(body.request(), body.at, _by(request), key or None))


@takes_json(MarkBody)
def mark(request: Request, body: MarkBody) -> Any:
    return case_of(request).desk.mark(request.path_params["id"], body.state, body.reason, body.at, _by(request))


@takes_json(EndingBody)
def close(request: Request, body: EndingBody) -> Any:
    return case_of(request).desk.close(request.path_params["id"], body.outcome, body.at, _by(request))


@takes_json(list[CountBody])
def count(request: Request, body: list[CountBody]) -> Any:
    if len(terms := {(each.at, each.confirm) for each in body}) != 1:
        raise InputError("Give one count or more, all with the same `at` and `confirm`.")
    [(at, confirm)], figures = terms, [each.model_dump(exclude={"at", "confirm"}) for each in body]
    return case_of(request).desk.count(figures, (), confirm, at, _by(request))


@takes_json(NoticeBody)
def notice(request: Request, body: NoticeBody) -> Any:
    return case_of(request).desk.notice(**body.model_dump(), by=_by(request))


@takes_json(UndoBody)
def undo(request: Request, body: UndoBody) -> Any:
    return case_of(request).desk.undo(body.entry, body.at, _by(request))


_READING = {
    "overview": overview,
    "board": board,
    "transfers": transfers,
    "queue": queue,
    "notices": tiers,
    "review": review,
}
_POSTING = {
    "advice": advise,
    "calls": book,
    "calls/{id:int}": close,
    "transfers/{id:int}": mark,
    "counts": count,
    "notices": notice,
    "undo": undo,
}
ROUTES = [
    Route("/api/cases", cases),
    *(Route(f"/api/cases/{{case}}/{path}", route) for path, route in _READING.items()),
    *(Route(f"/api/cases/{{case}}/{path}", route, methods=["POST"]) for path, route in _POSTING.items()),
]
