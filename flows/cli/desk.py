"""The commands that work a shift at the transfer desk."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from surgeflow.config.errors import InputError
from surgeflow.flows.cli import options
from surgeflow.flows.cli.runs import Reference

if TYPE_CHECKING:
    from surgeflow.tasks.desk.desk import Desk

YesNo = Annotated[Literal["yes", "no"] | None, Parameter(help="`no` closes it until you say `yes`.")]
BedType = Annotated[str | None, Parameter(help="With care paths, the bed type that this is about.")]
First = Annotated[str | None, Parameter(name="--from", help="The first day, as YYYY-MM-DD. Default: the log's.")]
Last = Annotated[str | None, Parameter(name="--to", help="The last day.")]
_REASONS = "Why it declined: no-beds, no-staff, cannot-give-the-care or too-far."


def _desk(case: str, lake: Path) -> "Desk":
    from surgeflow.data_lake.lake import Lake
    from surgeflow.tasks.desk.desk import Desk

    return Desk(Lake(lake), case)


def _day(option: str, text: str | None) -> datetime.date | None:
    return None if text is None else options.parse_date(option, text)


def mark(
    case: Reference,
    transfer: Annotated[int, Parameter(name="ID", help="The transfer's id.")],
    state: Annotated[str, Parameter(help="accepted, departed, arrived, declined or cancelled.")],
    /,
    *,
    reason: Annotated[str | None, Parameter(help=_REASONS)] = None,
    at: options.At = None,
    by: options.By = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Record what has become of a transfer."""
    from surgeflow.flows.cli import desk_output as output

    output.show(_desk(case, lake).mark(transfer, state, reason, at, by), as_json, output.marked)


def count(
    case: Reference,
    hospital: Annotated[str | None, Parameter(help="The hospital that was counted.")] = None,
    /,
    *,
    census: Annotated[int | None, Parameter(help="Its patients now, with those still waiting to leave.")] = None,
    beds: Annotated[int | None, Parameter(help="Its beds now, counted as in the census table.")] = None,
    bed_type: BedType = None,
    can_send: YesNo = None,
    can_receive: YesNo = None,
    max_received: Annotated[int | None, Parameter(help="The most patients that it will take today.")] = None,
    file: Annotated[Path | None, Parameter(help="A table of newer counts, in place of one hospital's.")] = None,
    confirm: Annotated[bool, Parameter(help="Vouch for an unlikely count.", show_default=False)] = False,
    at: options.At = None,
    by: options.By = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Record newer counts."""
    from surgeflow.flows.cli import desk_output as output

    figures = {"census": census, "beds": beds, "bed_type": bed_type, "max_received": max_received}
    figures |= {
        name: answer == "yes" for name, answer in (("can_send", can_send), ("can_receive", can_receive)) if answer
    }
    if (hospital is None) == (file is None) or (file and any(value is not None for value in figures.values())):
        raise InputError("Give a hospital with its --census, or a table with --file, but not both.")
    desk = _desk(case, lake)
    given = [] if file else [{"hospital": hospital, **figures}]
    counted = desk.count(given, desk.counts_in_file(file, at) if file else (), confirm, at, by)
    questioned = [
        "A hospital whose count is in question receives nobody. If it is right, give it again with --confirm."
    ]
    output.tell(counted["notes"], counted["warnings"] + questioned * counted["questioned"])
    output.show(counted["board"], as_json, lambda rows: output.board(rows, f"Recorded as entry {counted['action']}"))


def notice(
    case: Reference,
    hospital: Annotated[str | None, Parameter(help="The hospital. Without one, the tiers are listed.")] = None,
    tier: Annotated[str | None, Parameter(help="Its tier, as the surge table names it.")] = None,
    /,
    *,
    opens: Annotated[str | None, Parameter(help="It has been ordered to open on this day, as YYYY-MM-DD.")] = None,
    is_open: Annotated[bool, Parameter(name="--open", help="It is open.", show_default=False)] = False,
    closed: Annotated[bool, Parameter(help="It has closed, or will not open.", show_default=False)] = False,
    bed_type: BedType = None,
    at: options.At = None,
    by: options.By = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Record a surge notice, or list the tiers and the notices that are due."""
    from surgeflow.flows.cli import desk_output as output

    states = [state for state, given in (("ordered", opens), ("open", is_open), ("closed", closed)) if given]
    if hospital is None and not states:
        return output.show(_desk(case, lake).tiers(at), as_json, output.tiers)
    if hospital is None or tier is None or len(states) != 1:
        raise InputError("Name the hospital and its tier, and say one thing of it: --opens DATE, --open or --closed.")
    recorded = _desk(case, lake).notice(hospital, tier, states[0], _day("--opens", opens), bed_type, at, by)
    return output.show(recorded, as_json, lambda row: output.tiers([row], f"Recorded as entry {row['action']}"))


def board(
    case: Reference,
    /,
    *,
    at: options.At = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Show each hospital's patients, beds and bookings, the fullest first."""
    from surgeflow.flows.cli import desk_output as output

    desk = _desk(case, lake)
    rows, shift = desk.board(at), desk.shift(at)
    output.tell([], [*shift.warnings(), *output.due_notices(desk.tiers(at))])
    output.show(rows, as_json, lambda rows: output.board(rows, output.title("The board", shift)))


def log(
    case: Reference,
    /,
    *,
    first: First = None,
    last: Last = None,
    at: options.At = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """List the transfers, the oldest first."""
    from surgeflow.flows.cli import desk_output as output

    output.show(_desk(case, lake).transfers(at, _day("--from", first), _day("--to", last)), as_json, output.transfers)


def queue(
    case: Reference,
    /,
    *,
    at: options.At = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """List the calls that wait for a bed, and say where room has appeared."""
    from surgeflow.flows.cli import desk_output as output

    calls = _desk(case, lake).queue(at)
    output.tell(
        [], [f"Call {each['id']} from {each['from']} has waited too long." for each in calls if each["overdue"]]
    )
    output.show(calls, as_json, output.queue)


def close(
    case: Reference,
    call: Annotated[int, Parameter(help="The call's id.")],
    outcome: Annotated[str, Parameter(help="placed, kept, withdrawn, or outside (the network).")],
    /,
    *,
    at: options.At = None,
    by: options.By = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """End a call that waits."""
    from surgeflow.flows.cli import desk_output as output

    output.show(_desk(case, lake).close(call, outcome, at, by), as_json, output.closed)


def undo(
    case: Reference,
    entry: Annotated[int, Parameter(help="The id of a call, a transfer or any other entry.")],
    /,
    *,
    at: options.At = None,
    by: options.By = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Take back a slip, with all that was recorded together with it."""
    from surgeflow.flows.cli import desk_output as output

    output.show(_desk(case, lake).undo(entry, at, by), as_json, output.undone)


def review(
    case: Reference,
    /,
    *,
    first: First = None,
    last: Last = None,
    at: options.At = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Sum up a period's calls: how many were placed, how soon, how far away and how evenly."""
    from surgeflow.flows.cli import desk_output as output

    output.show(_desk(case, lake).review(_day("--from", first), _day("--to", last), at), as_json, output.review)
