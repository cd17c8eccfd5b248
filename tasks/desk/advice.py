"""Answers a hospital that calls with waiting patients, from a run's standing orders and any newer counts."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.reading import Tables
from surgeflow.config.text import some_names
from surgeflow.config.validation import suggestion
from surgeflow.models.care import EVERYBODY
from surgeflow.models.orders.placing import place_patients
from surgeflow.models.orders.standing_orders import DayLimits, LiveCounts
from surgeflow.tasks.desk.reasons import kept_patients, placements
from surgeflow.tasks.plan.day_orders import DayOrders
from surgeflow.tasks.read.formats.cells import Grid, frame_grid
from surgeflow.tasks.read.tables.newer_counts import read_newer_counts
from surgeflow.tasks.read.values.names import Roster
from surgeflow.tasks.result import Result

WARD = "ward"
# Newer beds this far above the morning's are more likely a slip, or all of a hospital's beds, than a new ward.
DOUBTED_BED_FACTOR, DOUBTED_NEW_BEDS = 2, 15
MOST_WAITING = 10_000_000
# The capacity rules under which one more report does not set a hospital's beds.
FIXED_CAPACITY = ("median", "definitive")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """`now` is a table of newer counts, as the grids of its file."""

    sender: str | None = None
    patients: int | None = None
    bed_type: str | None = None
    now: Sequence[Grid] = ()
    declined: Sequence[str] = ()


@dataclass(frozen=True)
class Answer:
    """`moves` has a row for each destination, and `kept` one for each hospital that keeps any. Both give reasons."""

    date: pd.Timestamp
    moves: pd.DataFrame
    kept: pd.DataFrame
    notes: list[str]
    warnings: list[str]


def place(
    result: Result,
    now: pd.DataFrame | None = None,
    *,
    sender: str | None = None,
    patients: int | None = None,
    bed_type: str | None = None,
    declined: Sequence[str] = (),
) -> pd.DataFrame:
    """Where waiting patients should go now, by an as-of plan's standing orders. No rows means keep them.

    `now` has `hospital` and `census`, with the waiting patients included, and optionally `beds` and `waiting`. Without
    `waiting`, name the `sender` and its `patients`. `attrs["kept"]` of the answer says who stays, and why.
    """
    if not isinstance(result, Result):
        raise InputError(f"place takes the Result of surgeflow.solve, not a {type(result).__name__}.")
    if now is not None and not isinstance(now, pd.DataFrame):
        raise InputError(f"The newer counts are a {type(now).__name__}. Pass a pandas DataFrame.")
    grids = [] if now is None else [frame_grid(now, "The table of newer counts")]
    request = Request(sender, patients, bed_type, grids, [declined] if isinstance(declined, str) else declined)
    given = answer(DayOrders.of(result.tables), request, Tables())
    for warning in given.warnings:
        log.warning("%s", warning)
    given.moves.attrs |= {"kept": given.kept.to_dict("records"), "notes": given.notes}
    return given.moves


def answer(desk: DayOrders, request: Request, settings: Tables) -> Answer:
    roster, newer, notes = Roster(desk.hospitals, ()), pd.DataFrame(), list[str]()
    if request.now:
        newer, notes = read_newer_counts(request.now, roster, _named_bed_types(desk), settings)
    newer = newer.reindex(desk.hospitals)
    waiting, overruled = _waiting(desk, request, roster, newer)
    notes += overruled + _reopening_notes(desk, newer) + _capacity_notes(desk, newer)

    # A hospital that gave no count is taken to be as full as its last report or its forecast, whichever is fuller.
    assumed = np.maximum(desk.last_census, desk.expected_census.round())
    # A caller's waiting patients are among the admissions expected of it, unless there are more of them.
    more_than_expected = np.maximum(waiting - desk.expected_admissions, 0)
    assumed = np.where(waiting > 0, np.maximum((desk.expected_census + more_than_expected).round(), waiting), assumed)
    counted = _counted(desk, newer)
    beds = _beds_now(desk, newer)
    counts = LiveCounts(_by_bed_type(desk, newer, "census", assumed), beds, waiting)
    is_named = np.isin(desk.bed_types, _named_bed_types(desk))
    short = (waiting.sum(axis=0) > counts.census.sum(axis=0)) | (waiting > counts.census)[is_named].any(axis=0)
    if short.any():
        raise InputError(
            f"{some_names(np.array(desk.hospitals)[short])} has more patients waiting than its census. The census "
            "includes the waiting patients."
        )
    if (unknown := ((waiting > 0) & ~counted).any(axis=0)).any():
        names = some_names(np.array(desk.hospitals)[unknown])
        notes.append(f"No newer count was given for {names}, so its census is the forecast's. Give one with --now.")

    declined = [_number(desk, roster, name, "--declined") for name in request.declined]
    tally = place_patients(desk.orders, _limits_now(desk, newer, declined), counts)
    return Answer(
        desk.date, placements(desk, tally, counted), kept_patients(desk, tally), notes, _bed_warnings(desk, beds)
    )


def _named_bed_types(desk: DayOrders) -> list[str]:
    """Those with columns of their own, as in the census table. The ward is what they leave of the total."""
    return [name for name in desk.bed_types if name != WARD] if len(desk.bed_types) > 1 else []


def _column(newer: pd.DataFrame, name: str) -> np.ndarray:
    return newer.reindex(columns=[name])[name].to_numpy(float)


def _by_bed_type(desk: DayOrders, newer: pd.DataFrame, measure: str, otherwise: np.ndarray) -> np.ndarray:
    named, counts = _named_bed_types(desk), otherwise.astype(float)
    for name in named:
        given, row = _column(newer, f"{name}_{measure}"), desk.bed_types.index(name)
        counts[row] = np.where(np.isnan(given), counts[row], given)
    is_named = np.isin(desk.bed_types, named)
    rest = np.maximum(_column(newer, measure) - counts[is_named].sum(axis=0), 0)
    counts[~is_named] = np.where(np.isnan(rest), counts[~is_named], rest)
    return counts


def _beds_now(desk: DayOrders, newer: pd.DataFrame) -> np.ndarray:
    """Newer beds count as one more report in the census table would, so the same export serves for both."""
    rule, share = desk.capacity_rule.rule, desk.capacity_rule.share
    if rule in FIXED_CAPACITY:
        return desk.orders.capacity
    usual = desk.orders.capacity - desk.surge_beds
    morning = {f"{name}_beds": usual[desk.bed_types.index(name)] for name in _named_bed_types(desk)}
    open_beds = {}
    for column, in_the_morning in (morning | {"beds": usual.sum(axis=0)}).items():
        beds = (_column(newer, column) * share).round() if share < 1 else _column(newer, column)
        open_beds[column] = np.maximum(beds, in_the_morning) if rule == "highest" else beds
    return _by_bed_type(desk, pd.DataFrame(open_beds), "beds", usual) + desk.surge_beds


def _capacity_notes(desk: DayOrders, newer: pd.DataFrame) -> list[str]:
    """Says what became of newer beds, unless they count as given."""
    rule, share = desk.capacity_rule.rule, desk.capacity_rule.share
    if newer.filter(like="beds").isna().all(axis=None) or (rule == "daily" and share == 1):
        return []
    if rule == "daily":
        return [f"Capacity is {share * 100:g}% of the newer beds, as it is of those in the census table."]
    effect = "do not change" if rule in FIXED_CAPACITY else "can only raise"
    return [
        f'With capacity.rule = "{rule}", the newer beds {effect} a hospital\'s capacity. If one has no room, set its '
        "can_receive to no."
    ]


def _bed_warnings(desk: DayOrders, beds: np.ndarray) -> list[str]:
    capacity = desk.orders.capacity
    jumped = (beds > DOUBTED_BED_FACTOR * capacity) & (beds >= capacity + DOUBTED_NEW_BEDS)
    return [
        f"{desk.hospitals[hospital]} is given {beds[kind, hospital]:,.0f} beds, but its orders were made for "
        f"{capacity[kind, hospital]:,.0f}. Check that these are the beds open to these patients before you send any."
        for kind, hospital in np.argwhere(jumped)
    ]


def _waiting(desk: DayOrders, request: Request, roster: Roster, newer: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Bed types by hospitals, and a note if the table of counts overrules the call."""
    kind = _bed_type_asked_for(desk, request)
    waiting = _by_bed_type(desk, newer, "waiting", np.zeros(desk.last_census.shape))
    if desk.bed_types[kind] in _named_bed_types(desk) and WARD in desk.bed_types:
        # Those whom the table gives no bed type need the one that the call names.
        ward, untyped = desk.bed_types.index(WARD), np.isnan(_column(newer, f"{desk.bed_types[kind]}_waiting"))
        waiting[kind, untyped], waiting[ward, untyped] = waiting[ward, untyped], 0
    listed = newer.filter(like="waiting").notna().any(axis="columns").to_numpy()
    if request.sender is None:
        if request.patients is not None or not listed.any():
            raise InputError("Name the hospital that is calling with --from, or give a waiting column with --now.")
        return waiting, []
    patients = 1 if request.patients is None else request.patients
    if isinstance(patients, bool) or not isinstance(patients, int | np.integer) or not 1 <= patients <= MOST_WAITING:
        raise InputError(
            f"--patients {patients}: give the number waiting, as a whole number from 1 to {MOST_WAITING:,}."
        )
    if not listed[sender := _number(desk, roster, request.sender, "--from")]:
        waiting[kind, sender] = patients
    elif request.patients not in (None, in_table := waiting[:, sender].sum()):
        name = desk.hospitals[sender]
        return waiting, [
            f"The newer counts have {in_table:,.0f} waiting at {name}. That replaces the {patients} given."
        ]
    return waiting, []


def _bed_type_asked_for(desk: DayOrders, request: Request) -> int:
    bed_type = (request.bed_type or (WARD if WARD in desk.bed_types else desk.bed_types[0])).lower()
    if bed_type not in desk.bed_types:
        if desk.bed_types == [EVERYBODY]:
            raise InputError(
                f"--bed-type {request.bed_type}: this run counts all beds together. Leave the option out, or name a "
                "run with care paths, such as CASE/care-paths."
            )
        raise InputError(f"--bed-type {request.bed_type}: this run's bed types are {', '.join(desk.bed_types)}.")
    return desk.bed_types.index(bed_type)


def _counted(desk: DayOrders, newer: pd.DataFrame) -> np.ndarray:
    """Bed types by hospitals: true where a newer census was given. A total says nothing of a named type's part."""
    named = _named_bed_types(desk)
    return np.array([_column(newer, f"{name}_census" if name in named else "census") >= 0 for name in desk.bed_types])


def _reopening_notes(desk: DayOrders, newer: pd.DataFrame) -> list[str]:
    """The orders hold no level for what a hospital could not do that morning, so a yes cannot restore it."""
    could = {"send": desk.may_send_with_a_count, "receive": desk.limits.may_receive.any(axis=0)}
    return [
        f"{some_names(np.array(desk.hospitals)[reopened])} could not {verb} when the orders were made, and a newer "
        "count cannot change that. Plan again if it has reopened."
        for verb, in_the_morning in could.items()
        if (reopened := (_column(newer, f"can_{verb}") == 1) & ~in_the_morning).any()
    ]


def _number(desk: DayOrders, roster: Roster, name: str, option: str) -> int:
    if (found := roster.find(name)) is None:
        raise InputError(f"{option} {name}: this run has no such hospital.{suggestion(str(name), desk.hospitals)}")
    return desk.hospitals.index(found)


def _limits_now(desk: DayOrders, newer: pd.DataFrame, declined: list[int]) -> DayLimits:
    """The morning's limits, less the transfers already made today, and without those that have closed or declined."""
    limits = desk.limits
    sent, received = (np.nan_to_num(_column(newer, name)) for name in ("sent", "received"))
    has_count = _column(newer, "census") >= 0
    may_send = np.where(has_count, desk.may_send_with_a_count, limits.may_send) & (_column(newer, "can_send") != 0)
    may_receive = limits.may_receive & (_column(newer, "can_receive") != 0)
    may_receive[:, declined] = False
    if limits.one_way:
        may_send, may_receive = may_send & (received == 0), may_receive & (sent == 0)
    return replace(
        limits,
        may_send=may_send,
        may_receive=may_receive,
        most_sent=limits.most_sent - sent,
        most_received=limits.most_received - received,
        most_in_all=limits.most_in_all - max(sent.sum(), received.sum()),
    )
