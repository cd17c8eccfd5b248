"""The hard rules as a call finds them: the morning's limits, less all that the log and the newer counts hold."""

from collections import Counter
from dataclasses import replace

import numpy as np

from surgeflow.config.times import start_of
from surgeflow.models.orders.standing_orders import DayLimits
from surgeflow.tasks.desk.board import Board


def limits_now(board: Board, stated: np.ndarray | None = None) -> DayLimits:
    """`stated` is what a table of newer counts says was sent, then received, today. The log may hold some of it."""
    orders, rules = board.shift.orders, board.shift.settings.rules
    limits = orders.limits
    may_send = np.where(board.figures("census") >= 0, orders.may_send_with_a_count, limits.may_send)
    may_receive = np.where(board.confirmed, orders.may_receive_once_confirmed, limits.may_receive)
    today, near_today = _patients_by_route(board)
    has_sent, has_received = _totals(near_today, len(may_send)) > 0
    limits = replace(
        limits,
        may_send=may_send & (board.figures("can_send") != 0) & ~has_received,
        may_receive=may_receive
        & (board.figures("can_receive") != 0)
        & ~(board.questioned | board.said_no_beds | has_sent),
        most_received=np.fmin(limits.most_received, board.figures("max_received")),
    )
    on_routes = {ends: patients for ends, patients in today.items() if None not in ends}
    ends = np.array(list(on_routes), dtype=int).reshape(-1, 2).T
    limits = limits.after(ends[0], ends[1], np.array(list(on_routes.values()), dtype=float))
    logged = _totals(today, len(may_send))
    sent, received = np.fmax(logged, logged if stated is None else stated) - _totals(Counter(on_routes), len(may_send))
    limits = limits.after_totals(sent, received)
    if rules.max_total is None:
        return limits
    # The morning's figure may be of a total that a cancellation has since lowered, so the day's cap is taken afresh.
    per_day = np.inf if rules.max_per_day is None else np.floor(rules.max_per_day)
    used_today = orders.limits.most_in_all - limits.most_in_all if np.isfinite(orders.limits.most_in_all) else 0
    unlogged = max(used_today - today.total(), 0)
    return replace(
        limits, most_in_all=min(per_day - used_today, np.floor(rules.max_total) - board.moved_in_all - unlogged)
    )


Route = tuple[int | None, int | None]


def _patients_by_route(board: Board) -> tuple[Counter[Route], Counter[Route]]:
    """Those booked today, and those booked on other days within the switch gap."""
    shift, gap = board.shift, board.shift.settings.rules.switch_days
    first, start, end, last = (start_of(shift.day, shift.zone, days) for days in (-gap, 0, 1, gap + 1))
    today, near_today = Counter[Route](), Counter[Route]()
    for transfer, sender, receiver, _ in board.bookings:
        if first <= transfer.at < last and transfer.stands:
            (today if start <= transfer.at < end else near_today)[sender, receiver] += transfer.patients
    return today, near_today


def _totals(by_route: Counter[Route], hospitals: int) -> np.ndarray:
    """Sent, then received, by hospital."""
    totals = np.zeros((2, hospitals))
    for ends, patients in by_route.items():
        for side, hospital in enumerate(ends):
            if hospital is not None:
                totals[side, hospital] += patients
    return totals
