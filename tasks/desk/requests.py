"""Checks a call as it was given, and turns it into the numbers that the desk decides on."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.text import some_names
from surgeflow.config.validation import suggestion
from surgeflow.data_lake.desk_entries import Call
from surgeflow.models.beds import WARD
from surgeflow.tasks.desk.counts import Count, counts_in_table, given_counts, table_of_counts, whole_number
from surgeflow.tasks.desk.shift import Plan, Shift
from surgeflow.tasks.read.formats.cells import Grid
from surgeflow.tasks.read.values.names import capability_words

LONGEST_REFERENCE = 60


@dataclass(frozen=True)
class Request:
    """`now` is a table of newer counts, as the grids of its file. `call` takes up a call that is in the log.

    `to` names the receiver, which must keep to the hard rules unless the coordinator means to `overrule` them. If it
    has said no, `refusal` is its reason. Without `hold`, the call is recorded and waits for the coordinator's choice.
    """

    sender: str | None = None
    patients: int | None = None
    bed_type: str | None = None
    now: Sequence[Grid] = ()
    declined: Sequence[str] = ()
    census: int | None = None
    needs: Sequence[str] = ()
    urgent: bool = False
    to: str | None = None
    overrule: bool = True
    call: int | None = None
    reference: str = ""
    hold: bool = True
    refusal: str | None = None


@dataclass(frozen=True)
class Question:
    """`waiting` is bed types by hospitals. `stated` is what the table of counts says was sent and received today."""

    waiting: np.ndarray
    counts: list[Count] = field(default_factory=list)
    declined: frozenset[int] = frozenset()
    needs: tuple[str, ...] = ()
    stated: np.ndarray | None = None
    call: Call | None = None
    notes: list[str] = field(default_factory=list)


def question_of(shift: Shift, request: Request, call: Call | None, recording: bool) -> Question:
    plan = shift.plan
    if len(request.reference) > LONGEST_REFERENCE or re.search(r"[\x00-\x1f\ud800-\udfff]", request.reference):
        raise InputError(
            f"--reference is the caller's own number, on one line of at most {LONGEST_REFERENCE} characters."
        )
    table, notes = table_of_counts(plan, request.now) if request.now else (None, [])
    if call:
        question = _of_logged_call(plan, request, call)
    else:
        waiting, overruled = _waiting(plan, request, table)
        question = Question(waiting, needs=_needs(plan, request.needs), notes=overruled)
    counts = [] if table is None else counts_in_table(shift, table, as_dated=recording)
    if request.census is not None:
        if not (sender := call.sender if call else request.sender):
            raise InputError("--census is that of the hospital that is calling. Name it with --from.")
        bed_type = plan.orders.bed_types[plan.known_bed_type(call.bed_type)] if call else request.bed_type
        counts += given_counts(shift, {"hospital": sender, "census": request.census, "bed_type": bed_type})
    _refuse_too_few(plan, question.waiting, counts)
    is_calling = question.waiting.sum(axis=0) > 0
    return replace(
        question,
        counts=[replace(count, with_call=bool(is_calling[count.hospital])) for count in counts],
        declined=question.declined | {plan.number(name, "--declined") for name in request.declined},
        stated=None if table is None else np.nan_to_num(table[["sent", "received"]].to_numpy(float).T),
        notes=notes + question.notes,
    )


def waiting_question(plan: Plan, call: Call, patients: int) -> Question:
    """A decline is remembered for as long as its call is."""
    waiting = np.zeros(plan.orders.last_census.shape)
    if (sender := plan.known_number(call.sender)) is not None:
        waiting[plan.known_bed_type(call.bed_type), sender] = patients
    return Question(waiting, declined=decliners(plan, call), needs=tuple(call.entry.details["needs"]), call=call)


def decliners(plan: Plan, call: Call) -> frozenset[int]:
    names = [*call.entry.details["declined"], *(each.receiver for each in call.transfers if "declined" in each.marks)]
    return frozenset(number for name in names if (number := plan.known_number(name)) is not None)


def _of_logged_call(plan: Plan, request: Request, call: Call) -> Question:
    sender = plan.number(call.sender, f"Call {call.id} is from")
    if request.sender and plan.number(request.sender, "--from") != sender:
        raise InputError(f"Call {call.id} is from {call.sender}, and not from {request.sender}.")
    if call.ending or not (unplaced := call.unplaced()):
        raise InputError(f"Call {call.id} has ended as {call.outcome()}, so none of its patients needs a bed.")
    if request.patients is None:
        return waiting_question(plan, call, call.waiting() or unplaced)
    if whole_number(request.patients, "--patients", least=1) > unplaced:
        raise InputError(f"--patients {request.patients}: only {unplaced} of call {call.id} have no bed booked.")
    # A receiver that is named for some of them is judged against the advice for all who wait.
    return waiting_question(plan, call, max(request.patients, call.waiting() if request.to else 0))


def _needs(plan: Plan, needs: Sequence[str]) -> tuple[str, ...]:
    """Only listed words are taken, so that nothing about a patient can be typed into the log."""
    words = tuple(dict.fromkeys(word for need in needs for word in capability_words(need)))
    known = sorted({word for listed in plan.orders.capabilities for word in listed}) if words else []
    for word in (word for word in words if word not in known):
        offer = f"On offer: {some_names(known, 20)}." if known else "List them in the hospitals table's capabilities."
        raise InputError(f"--needs {word[:60]}: no hospital has that capability.{suggestion(word[:60], known)} {offer}")
    return words


def _waiting(plan: Plan, request: Request, table: pd.DataFrame | None) -> tuple[np.ndarray, list[str]]:
    """Bed types by hospitals, and a note if the table of counts overrules the call."""
    kind, waiting = plan.bed_type_number(request.bed_type), np.zeros(plan.orders.last_census.shape)
    listed: np.ndarray = np.full(len(plan.orders.hospitals), False)
    if table is not None:
        waiting, listed = (
            _waiting_in_table(plan, table, kind),
            table.filter(like="waiting").notna().any(axis=1).to_numpy(),
        )
    if request.sender is None:
        if request.patients is not None or not listed.any():
            raise InputError("Name the hospital that is calling with --from, or give a waiting column with --now.")
        return waiting, []
    patients = whole_number(1 if request.patients is None else request.patients, "--patients", least=1)
    if not listed[sender := plan.number(request.sender, "--from")]:
        waiting[kind, sender] = patients
    elif request.patients not in (None, in_table := waiting[:, sender].sum()):
        name = plan.orders.hospitals[sender]
        return waiting, [
            f"The newer counts have {in_table:,.0f} waiting at {name}. That replaces the {patients} given."
        ]
    return waiting, []


def _waiting_in_table(plan: Plan, table: pd.DataFrame, asked_for: int) -> np.ndarray:
    bed_types, waiting = plan.orders.bed_types, np.zeros(plan.orders.last_census.shape)
    for name in plan.named_bed_types:
        waiting[bed_types.index(name)] = table[f"{name}_waiting"].fillna(0)
    untyped = np.maximum(table["waiting"].fillna(0).to_numpy() - waiting.sum(axis=0), 0)
    # Those whom the table gives no bed type need the one that the call names, unless that has a column of its own.
    as_asked = table[plan.measure(asked_for, "waiting")].isna().to_numpy()
    waiting[asked_for] += untyped * as_asked
    if WARD in bed_types or len(bed_types) == 1:
        waiting[plan.known_bed_type(WARD)] += untyped * ~as_asked
    return waiting


def _refuse_too_few(plan: Plan, waiting: np.ndarray, counts: list[Count]) -> None:
    least = {"census": waiting.sum(axis=0)}
    least |= {f"{name}_census": waiting[plan.orders.bed_types.index(name)] for name in plan.named_bed_types}
    short = [
        count.hospital
        for count in counts
        if count.measure in least and count.value < least[count.measure][count.hospital]
    ]
    if short:
        raise InputError(
            f"{some_names(dict.fromkeys(plan.orders.hospitals[each] for each in short))} has more patients waiting "
            "than its census. The census includes the waiting patients."
        )
