"""Why a plan makes each transfer, and why a hospital stays over capacity all the same."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from surgeflow.models.limits import TransferLimits
from surgeflow.models.metrics import NOISE, overflow
from surgeflow.models.replay import Replay
from surgeflow.tasks.estimate.assembly import Inputs
from surgeflow.tasks.estimate.census_arrays import long_table

# A transfer is explained by the sender's census on this many days after it.
DAYS_RELIEVED = 14
TOO_FEW = "too few admissions to send the day before"
BOTH_ENDS = "a patient holds a bed at both ends on the day of the move"
SILENT, CANNOT_SEND, NO_ROUTE = "no recent report", "a limit binds: it cannot send", "no route"


def transfer_reasons(transfers: pd.DataFrame, inputs: Inputs, played: Replay) -> pd.Series:
    """A sentence for each row of the transfers table."""
    problem, hospitals = played.problem, pd.Index(inputs.hospitals)
    bed_type = problem.care.needed_bed_type[pd.Index(problem.care.groups).get_indexer(pd.Index(transfers["group"]))]
    day = inputs.dates.get_indexer(pd.Index(transfers["date"]))
    sender, receiver = ((bed_type, hospitals.get_indexer(pd.Index(transfers[end])), day) for end in ("from", "to"))
    if problem.settings.objective == "balance":
        load = played.before / np.maximum(problem.capacity, 1)
        sentences = [
            f"Without transfers the sender is at {high:.0%} of its beds, and the receiver at {low:.0%}."
            for high, low in zip(load[sender], load[receiver], strict=True)
        ]
        return pd.Series(sentences, transfers.index, dtype="str")
    excess = played.before - played.open_capacity
    peak = _highest_around(excess, 0, DAYS_RELIEVED)
    received = played.received[: played.groups].sum(axis=0)
    takes_others = _highest_around(received, DAYS_RELIEVED, DAYS_RELIEVED)[sender[1:]] > 0
    free = (played.open_capacity - played.after)[receiver]
    sentences = [
        f"{_need(*sending)}, and {_room(left)}."
        for *sending, left in zip(peak[sender], takes_others, free, strict=True)
    ]
    return pd.Series(sentences, transfers.index, dtype="str")


def _need(peak: float, takes_others: bool) -> str:
    if peak > NOISE:
        return f"Without transfers the sender goes up to {max(peak, 1):,.0f} over its beds"
    if takes_others:
        return "The sender takes patients from other hospitals in turn"
    return f"As a precaution: the sender comes within {max(-peak, 1):,.0f} of its beds"


def _room(free: float) -> str:
    if free > -NOISE:
        return f"the receiver is left with {np.floor(free + NOISE):,.0f} free that day"
    return f"the receiver goes {max(-free, 1):,.0f} over that day"


def remaining_overflow(inputs: Inputs, played: Replay) -> pd.DataFrame:
    """Each hospital-day that is over capacity with the plan, and what kept the hospital from sending more before it."""
    problem = played.problem
    limits = TransferLimits.of(replace(problem, capacity=played.open_capacity, tiers=None))
    left = overflow(played.after, played.open_capacity)
    reasons = np.full(left.shape, TOO_FEW, dtype=object)
    for bed_type in np.flatnonzero(left.any(axis=(1, 2))).tolist():
        # A patient who is sent holds a bed at both ends that day, so only an earlier transfer could have helped.
        why = _why_no_more_were_sent(played, limits, bed_type)
        reasons[bed_type, :, 1:] = why[:, :-1]
        reasons[bed_type, :, 0] = np.where(np.isin(why[:, 0], [SILENT, CANNOT_SEND, NO_ROUTE]), why[:, 0], BOTH_ENDS)
    # Where all who are over are that day's own transfers, more admissions to send would only have added to them.
    leaving = problem.care.by_bed_type(played.sent[: played.groups])
    reasons[(reasons == TOO_FEW) & (left <= leaving + NOISE)] = BOTH_ENDS
    reasons[played.after > played.before + NOISE] = "it takes patients from other hospitals"
    table = long_table(inputs.dates, inputs.hospitals, "bed_type", list(problem.care.bed_types), overflow=left)
    table["reason"] = pd.array(reasons.T.ravel(), dtype="str")
    return table[table["overflow"] > 0].reset_index(drop=True)


def _why_no_more_were_sent(played: Replay, limits: TransferLimits, bed_type: int) -> np.ndarray:
    """Hospitals by days. The first reason that holds is given."""
    problem, care = played.problem, played.problem.care
    groups = [group for group in range(played.groups) if bed_type in (care.bed_type[each] for each in care.path(group))]
    unsent = (problem.admissions - played.sent[: played.groups])[groups].sum(axis=0)
    sent, received = (totals[: played.groups].sum(axis=0) for totals in (played.sent, played.received))
    may_receive = limits.may_receive[groups].sum(axis=0) > 0
    free = (played.open_capacity - played.after)[bed_type]
    past_cushion = free - problem.settings.rules.cushion * played.open_capacity[bed_type]
    past_margin = past_cushion - (0 if problem.margin is None else problem.margin[bed_type])
    free_next_day, has_room = _next_day(free) >= 1 - NOISE, may_receive & _lasts(past_cushion)
    unsure = problem.swings()[0][groups].sum(axis=0) * (problem.settings.robust.budget > 0)
    below_intake = received < limits.most_received - NOISE
    silent = np.zeros(sent.shape, dtype=bool) if problem.silent is None else problem.silent
    receives_lately = _highest_around(received, limits.switch_days, limits.switch_days) > 0
    reasons = {
        SILENT: silent,
        CANNOT_SEND: ~problem.abilities.can_send,
        NO_ROUTE: _within_reach(limits, may_receive) == 0,
        TOO_FEW: unsent < 1 - NOISE,
        "a limit binds: under robust.budget, only admissions that are sure may be sent": unsent - unsure < 1 - NOISE,
        "no room within reach": _within_reach(limits, free_next_day) == 0,
        "the only free beds within reach are at hospitals that cannot receive": (
            _within_reach(limits, may_receive & free_next_day) == 0
        ),
        "the free beds within reach were taken the day before": _within_reach(limits, may_receive & _lasts(free)) == 0,
        "the free beds within reach are kept for rules.cushion": _within_reach(limits, has_room) == 0,
        "a limit binds: rules.max_total": np.full(sent.shape, sent.sum() > limits.most_in_all - 1 + NOISE),
        "a limit binds: rules.max_per_day": np.broadcast_to(
            sent.sum(axis=0) >= limits.most_per_day - NOISE, sent.shape
        ),
        "a limit binds: rules.max_per_hospital_day": sent >= limits.most_sent - NOISE,
        "a limit binds: max_received where there is room": _within_reach(limits, has_room & below_intake) == 0,
        "a limit binds: rules.max_per_route_day": sent
        >= limits.most_per_route * np.maximum(_within_reach(limits, has_room), 1) - NOISE,
        "a limit binds: rules.min_transfer": unsent < limits.fewest_per_route,
        "a limit binds: rules.switch_days": ~limits.may_send | (receives_lately & (limits.switch_days > 0)),
        "the free beds within reach are kept for the forecast's error": (
            _within_reach(limits, may_receive & _lasts(past_margin)) == 0
        ),
    }
    otherwise = "the room within reach would not last, or a transfer would cost more than it saves"
    return np.select(list(reasons.values()), list(reasons), otherwise)


def _next_day(values: np.ndarray) -> np.ndarray:
    return np.append(values[:, 1:], values[:, -1:], axis=1)


def _lasts(free: np.ndarray) -> np.ndarray:
    """Whether a bed is free on the day of a move and on the next."""
    return np.minimum(free, _next_day(free)) >= 1 - NOISE


def _within_reach(limits: TransferLimits, marked: np.ndarray) -> np.ndarray:
    """Hospitals by days: how many of the marked hospitals each one may send to."""
    network, marked = limits.network, marked.astype(float)
    if network.listed is None:
        by_pool = np.zeros((limits.pool.max() + 1, marked.shape[1]))
        np.add.at(by_pool, limits.pool, marked)
        return by_pool[limits.pool] - marked
    routes = network.routes_within(limits.pool)
    return sparse.csr_matrix((np.ones(len(routes)), network.ends(routes)), (network.hospitals,) * 2) @ marked


def _highest_around(values: np.ndarray, days_before: int, days_after: int) -> np.ndarray:
    """Each day's highest value within so many days of it, along the last axis."""
    before, after = (min(days, values.shape[-1]) for days in (days_before, days_after))
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], mode="edge")
    return sliding_window_view(padded, before + 1 + after, axis=-1).max(axis=-1)
