"""One day's moves, as a coordinator would say them."""

from dataclasses import dataclass

import pandas as pd

from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Bullets, Section, Text
from surgeflow.tasks.report.words.wording import counted, day, long_day, number

_UNITS = {"nurses": ("nurse", "nurses"), "supplies": ("unit of supplies", "units of supplies")}


@dataclass(frozen=True)
class Orders:
    """`sentences` go by sender. `remark` says why there are none, or that they are not for carrying out."""

    title: str
    remark: str
    sentences: list[str]


def all_moves(view: RunView) -> pd.DataFrame:
    """Patients, nurses and supplies together: `date, from, to, what, group, amount, km, reason`."""
    patients = view.table("transfers").rename(columns={"patients": "amount"}).assign(what="patients")
    resources = view.table("resource_transfers").rename(columns={"resource": "what"}).assign(group="")
    return pd.concat([patients, resources], ignore_index=True)[
        ["date", "from", "to", "what", "group", "amount", "km", "reason"]
    ]


def orders_of(view: RunView) -> Orders:
    """The moves that a plan fixes in advance. One made with hindsight shows its busiest day as an example.

    Where there are standing orders, they alone say which patients move, so only nurses and supplies are listed.
    """
    moves = all_moves(view)
    if view.as_of:
        date, remark = view.days[0], ""
        title = f"Orders for {long_day(date)}"
        if view.has_standing_orders or (view.settings.surge.enabled and not view.settings.move_patients):
            moves, title = moves[moves["what"] != "patients"], f"Nurses and supplies to move on {long_day(date)}"
        elif not (moves["date"] == date).any():
            later = "" if moves.empty else f" The plan's first move is on {day(moves['date'].min())}."
            remark = f"No transfers on that day.{later}"
    elif moves.empty:
        return Orders("Orders", "The plan makes no transfers.", [])
    else:
        date = moves.groupby("date")["amount"].sum().nlargest(1).index[0]
        title = f"Orders on the busiest day, {day(date)}"
        remark = "An example from a plan of the past. For orders to carry out, plan with --as-of latest."
    chosen = moves[moves["date"] == date]
    chosen = chosen.assign(total=chosen.groupby(["what", "from"])["amount"].transform("sum"))
    chosen = chosen.assign(later=chosen["what"] != "patients").sort_values(
        ["later", "what", "total", "from", "amount", "to"], ascending=[True, True, False, True, False, True]
    )
    grouped = view.settings.care.enabled
    return Orders(title, remark, [_sentence(move, grouped) for move in chosen.to_dict("records")])


def orders_section(view: RunView, most: int, examples: int, rest: str) -> Section:
    """Up to `most` orders to carry out, or `examples` from the past. `rest` says where to find the others."""
    orders, most = orders_of(view), most if view.as_of else examples
    blocks: list[Block] = [Bullets(orders.sentences[:most])] if orders.sentences else []
    shown = f"The first {most} of {len(orders.sentences):,} orders; all are in {rest}." * (len(orders.sentences) > most)
    if remark := f"{shown} {orders.remark}".strip():
        blocks.append(Text(remark, "note" if blocks else "plain"))
    return Section(orders.title, blocks)


def _sentence(move: dict, grouped: bool) -> str:
    route = f"from {move['from']} to {move['to']}" + ("" if pd.isna(move["km"]) else f", {number(move['km'])} km")
    if move["what"] != "patients":
        return f"Send {counted(move['amount'], *_UNITS[move['what']])} {route}."
    group = f" (group {move['group']})" if grouped else ""
    reason = "" if pd.isna(move["reason"]) else f" {move['reason']}"
    return f"Send up to {counted(move['amount'], 'new admission')} {route}{group}.{reason}"
