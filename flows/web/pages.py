"""The desk's pages: the shift's screen, one hospital's orders, and the review."""

from typing import Any

import pandas as pd
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from surgeflow.flows.web.api import period
from surgeflow.flows.web.rendering import case_of, page, site_of
from surgeflow.flows.web.site import NoOrders
from surgeflow.tasks.desk.answer_words import journey_of, patients_of
from surgeflow.tasks.report.words.wording import bed_name

_TRANSFER_COLUMNS = (
    "id at from to patients state by call bed_type km advised broken_rules marked_at marked_by decline_reason "
    "unconfirmed urgent reference"
)


def home(request: Request) -> Response:
    """The first case's desk, or Explore while it has no orders."""
    case = next(iter(site_of(request).cases.values()))
    try:
        case.overview()
    except NoOrders:
        return RedirectResponse(f"{case.path}/explore", 303)
    return RedirectResponse(case.path, 303)


def desk(request: Request) -> Response:
    return page(request, "desk.html", overview=case_of(request).overview()[1])


def hospital(request: Request) -> Response:
    """With no name it lists the hospitals, the fullest first."""
    case = case_of(request)
    overview, name = case.overview()[1], request.query_params.get("name")
    if name is None:
        return page(request, "hospitals.html", overview=overview, bed_name=bed_name)
    plan = case.desk.shift().plan
    if (name := plan.roster.find(name)) is None:
        raise HTTPException(404, "The orders in use have no such hospital.")
    board = {(row["hospital"], row["bed_type"]): row for row in overview["board"]}
    units = [
        {
            **board[name, bed_type],
            "reason": plan.reasons.get((name, bed_type), ""),
            "destinations": [board[each["to"], bed_type] | each for each in plan.destinations(name, bed_type)],
        }
        for bed_type in plan.orders.bed_types
        if (name, bed_type) in board
    ]
    own: dict[str, Any] = {
        "transfers": [row for row in overview["transfers"] if name in (row["from"], row["to"])],
        "calls": [row for row in overview["queue"] if row["from"] == name],
        "tiers": [
            row for row in overview["tiers"] if row["hospital"] == name and (row["due"] or row["state"] != "closed")
        ],
    }
    own |= {"bed_name": bed_name, "journey_of": journey_of, "patients_of": patients_of}
    return page(request, "hospital.html", overview=overview, name=name, units=units, **own)


def review(request: Request) -> Response:
    # The charts' library takes a second to load, which the desk should not wait for.
    from surgeflow.tasks.desk.review_blocks import review_blocks
    from surgeflow.tasks.report.render.html import render_blocks

    first, last = period(request)
    blocks = render_blocks(review_blocks(case_of(request).desk.review(first, last)))
    return page(request, "review.html", charts=True, blocks=blocks, first=first or "", last=last or "")


def download(request: Request) -> Response:
    from surgeflow.tasks.report.pages.export import spreadsheet_csv

    desk, name = case_of(request).desk, request.path_params["table"]
    if name == "transfers":
        rows = [
            row | {"broken_rules": "; ".join(row["broken_rules"])} for row in desk.transfers(None, *period(request))
        ]
        table = pd.DataFrame(rows, columns=_TRANSFER_COLUMNS.split())
    elif name in ("hospitals", "days"):
        table = pd.DataFrame(desk.review(*period(request))[name])
    else:
        raise HTTPException(404, "The review has no such table.")
    attachment = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(spreadsheet_csv(table), headers=attachment, media_type="text/csv")


ROUTES = [
    Route("/", home),
    Route("/cases/{case}", desk),
    Route("/cases/{case}/hospitals", hospital),
    Route("/cases/{case}/review", review),
    Route("/cases/{case}/review/{table}.csv", download),
]
