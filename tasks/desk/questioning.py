"""Questions a count that is unlikely, as cleaning does a morning report."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from surgeflow.models.beds import open_share
from surgeflow.models.surprise import question_count
from surgeflow.tasks.desk.board import Board
from surgeflow.tasks.desk.counts import Count
from surgeflow.tasks.desk.shift import Shift

# Newer beds this far above the morning's are more likely a slip, or all of a hospital's beds, than a new ward.
DOUBTED_BED_FACTOR, DOUBTED_NEW_BEDS = 2, 15


def questioned(shift: Shift, counts: Iterable[Count], board: Board) -> tuple[list[Count], list[str]]:
    """Judges each as a morning report would be, against the census that was believed so far."""
    judged, warnings = [], []
    for count in counts:
        # A count that is in question is no ground for believing the same again.
        census = shift.orders.last_census + board.moved if board.questioned[count.hospital] else board.census
        doubt = None if count.confirmed else _doubt(shift, count, census[:, count.hospital])
        judged.append(replace(count, questioned=doubt[1]) if doubt else count)
        warnings += [doubt[0]] if doubt else []
    return judged, warnings


def _doubt(shift: Shift, count: Count, census: np.ndarray) -> tuple[str, bool] | None:
    """What is unlikely about a count, and whether it shows more room than there was."""
    plan, (part, _, total) = shift.plan, count.measure.rpartition("_")
    name = plan.orders.hospitals[count.hospital]
    of_part = [plan.orders.bed_types.index(part)] if part in plan.named_bed_types else slice(None)
    beds = plan.orders.orders.capacity[of_part, count.hospital].sum()
    if total == "beds":
        given = float(open_share(np.array(count.value), plan.orders.capacity_rule))
        if given > DOUBTED_BED_FACTOR * beds and given >= beds + DOUBTED_NEW_BEDS:
            advice = "Check that these are the beds open to these patients before you send any."
            return f"{name} is given {given:,.0f} beds, but its orders were made for {beds:,.0f}. {advice}", True
    elif total == "census":
        believed = census[of_part].sum()
        history = np.append([] if part else plan.reports.to_numpy()[count.hospital, :-1], believed)
        if (slip := question_count(history, count.value, beds)) is not None:
            sentence = f"{name}'s count of {count.value:,.0f} is unlikely after {believed:,.0f}"
            return sentence + (f": {slip}." if slip else "."), count.value < believed
    return None
