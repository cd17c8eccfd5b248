"""Surge beds in words: the notices that are due, and the four outcomes side by side."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Bullets, Table, Text
from surgeflow.tasks.report.words.headline import ASSUMED_TIERS
from surgeflow.tasks.report.words.loads import places
from surgeflow.tasks.report.words.money import money
from surgeflow.tasks.report.words.wording import counted, long_day, number, short_day

NOTICES_TITLE = "Surge beds: notices to give now"
_OUTCOMES = {"nothing": "Nothing", "transfers": "Transfers alone", "beds": "Beds alone", "both": "Both"}
_MEASURES = {
    "overflow": "Overflow, in patient-days",
    "patients_transferred": "Patients moved",
    "opened_bed_days": "Opened bed-days",
    "most_opened_beds": "Most beds open at once",
    "objective": "Total cost, in patient-days",
}
_OTHER_COSTS = (
    "Besides the overflow and the opened beds, the total cost counts whatever else the scenario prices, such as the "
    "forecast's margin of error, a cushion or the transfers."
)


def due_notices(view: RunView) -> dict[str, list[str]]:
    """By hospital, the notices that cannot wait for the next day's plan."""
    due = defaultdict(list)
    for row, sentence in _due(view):
        due[row["hospital"]].append(sentence)
    return due


def due_openings(view: RunView) -> dict[str, str]:
    """Those of the due notices that open beds, by place and tier."""
    return {f"{row['place']}: {row['tier']}": sentence for row, sentence in _due(view) if row["action"] == "open"}


def _due(view: RunView) -> Iterator[tuple[dict, str]]:
    rows = view.table("surge_notices")
    rows["place"] = places(rows, view.settings.care.enabled)
    for row in rows[(rows["date"] <= view.days[0]) & (rows["action"] != "under notice")].to_dict("records"):
        tier = f"{row['tier']} ({counted(row['beds'], 'bed')})"
        if row["action"] == "close":
            order = f"{tier} can close from {long_day(row['effective'])}."
        else:
            to_the_end = row["effective"] + pd.Timedelta(days=row["days"]) > view.days[-1]
            spell = f"at least to {short_day(view.days[-1])}" if to_the_end else f"for {counted(row['days'], 'day')}"
            order = f"open {tier} by {long_day(row['effective'])}, {spell}."
            order += f" Its notice is due on {short_day(row['date'])}."
        yield row, f"{row['place']}: {order} {row['reason']}"


def notices(view: RunView, most: int) -> Iterator[Block]:
    if not (view.as_of and view.settings.surge.enabled):
        return
    due = [sentence for sentences in due_notices(view).values() for sentence in sentences]
    yield Bullets(due[:most], folds=False) if due else Text("No notice is due.")
    later = view.table("surge_notices").query("action == 'open' and date > @view.days[0]")["date"]
    remarks = [f"The first {most} of {len(due):,}; all are in surge_notices.csv."] * (len(due) > most)
    if len(later):
        remarks.append(f"{counted(len(later), 'more opening')} can wait, the next until {short_day(later.min())}.")
    if remarks := remarks + [ASSUMED_TIERS] * view.assumes_tiers:
        yield Text(" ".join(remarks), "note")


def outcomes(view: RunView) -> Iterator[Block]:
    table = view.table("surge_outcomes").set_index("outcome")
    if table.empty:
        return
    shown = [name for name in _OUTCOMES if view.settings.move_patients or name in ("nothing", "beds")]
    figures = table.to_dict("index")
    rows = [[label, *(number(figures[name][measure]) for name in shown)] for measure, label in _MEASURES.items()]
    if price := view.settings.money.overflow_day:
        costs = table["surge_cost"] * price
        totals = costs + table["overflow"] * price + table["patients_transferred"] * (view.settings.money.transfer or 0)
        # The objective's row gives way, as nobody pays for a cushion or a margin.
        rows[-1:] = [
            [label, *(money(amounts[name], view.settings) for name in shown)]
            for label, amounts in (("Cost of the beds", costs), ("Total cost", totals))
        ]
    yield Table(["Outcome", *(_OUTCOMES[name] for name in shown)], rows)
    if not price and (table["objective"] - table["overflow"] - table["surge_cost"])[shown].max() >= 1:
        yield Text(_OTHER_COSTS, "note")
    if committed := figures["nothing"]["opened_bed_days"]:
        yield Text(
            f"Every outcome counts the {counted(committed, 'bed-day')} of tiers that already have an opening date. "
            "The overflow without the plan, given elsewhere, counts only the usual beds.",
            "note",
        )
    if view.settings.move_patients:
        alone, both = figures["beds"], figures["both"]
        spared, overflow = (alone[measure] - both[measure] for measure in ("opened_bed_days", "overflow"))
        beds = (
            f"spare {counted(spared, 'opened bed-day')}"
            if spared >= 0
            else f"put {counted(-spared, 'more opened bed-day')} to use"
        )
        left = f"{counted(abs(overflow), 'patient-day')} {'less' if overflow >= 0 else 'more'} overflow"
        yield Text(f"Beside beds alone, the transfers {beds}, and leave {left}.", "note")
