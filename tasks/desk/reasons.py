"""The reasons for the desk's advice, and the rules that another choice would break, in words."""

import numpy as np

from surgeflow.config.text import some_names
from surgeflow.models.beds import FIXED_RULES
from surgeflow.tasks.desk.advice import Advice, Choice, Kept, WhyKept
from surgeflow.tasks.report.words.wording import counted, listed

_HELD_BY: dict[WhyKept, str] = {
    "no count": "it has no recent report, so give its census before any patient is sent",
    "may not send": "it is not allowed to send today",
    "no route": "it has no route to a hospital that can receive",
    "none capable": "no hospital within reach can give {needs}",
    "kept free": "the only free beds within reach{with_needs} are those that orders.keep_free holds back",
    "no free bed": "there is no free bed within reach{with_needs}, by the newest figures",
    "only closed beds": "the only free beds within reach{with_needs} are at hospitals that have "
    "declined or cannot receive",
    "day's limit": "the day's limit on all transfers has been reached",
    "sender's limit": "it has sent as many as it may in a day",
    "receivers' limit": "the hospitals with a free bed have reached a limit on what they take",
    "too few": "too few could go together to meet rules.min_transfer",
    "receivers' level": "the hospitals with a free bed have reached their levels for accepting",
    "can wait": "the day's discharges may yet make room, and later admissions can be sent if they do not. Ring again "
    "with the next one",
    "needed soon": "the free beds within reach are likely to be needed soon, so a transfer "
    "would save less than it costs",
}


def why_sent(advice: Advice, choice: Choice) -> str:
    names, needs, kind = advice.day.hospitals, advice.question.needs, choice.bed_type
    sender = f"{names[choice.sender]} has {_load(advice, kind, choice.sender)}"
    if not advice.capable[choice.sender]:
        lacking = [need for need in needs if need not in advice.day.capabilities[choice.sender]]
        sender = f"{names[choice.sender]} does not list {listed(lacking)}"
    return f"{sender}. {about_receiver(advice, choice)}"


def about_receiver(advice: Advice, choice: Choice) -> str:
    at = choice.bed_type, choice.receiver
    board = advice.board
    is_as_reported = advice.counts.census[at] == board.census[at] + board.held[at] - board.leaving[at]
    source = "" if board.counted[at] else f" by the morning's {'figures' if is_as_reported else 'forecast'}"
    state = f"{advice.day.hospitals[choice.receiver]} has {_load(advice, *at)}{source}"
    after = advice.tally.census(at[0])[at[1]] if choice.advised else advice.counts.census[at] + choice.patients
    if after <= (level := advice.level(advice.orders.accept_up_to)[at]):
        return f"{state}, and accepts up to {level:,.0f}."
    cause = ", as these patients would have no bed" * bool(choice.advised and advice.capable[choice.sender])
    return f"{state}. That takes it past its level for accepting{cause}."


def why_kept(advice: Advice, kept: Kept) -> str:
    at, needs = (kept.bed_type, kept.hospital), listed(advice.question.needs)
    state = f"That leaves it with {advice.tally.census(at[0])[at[1]]:,.0f} in {advice.counts.beds[at]:,.0f} beds"
    if leaving := advice.board.leaving[at]:
        state += f" once the {leaving:,.0f} booked out have gone"
    if kept.why == "has room":
        send_above = advice.level(advice.orders.send_above)[at]
        return f"{state}, and it sends only above {send_above:,.0f}." if np.isfinite(send_above) else f"{state}."
    if kept.why == "not worth it":
        saving, cost = advice.saving_and_cost(*at)
        return (
            f"{state}, but a transfer would save less than it costs: about {saving:,.1f} patient-days of overflow, "
            f"against {cost:,.1f}."
        )
    return f"{state}, but {_HELD_BY[kept.why].format(needs=needs, with_needs=f' with {needs}' * bool(needs))}."


def broken_rules(advice: Advice, choice: Choice) -> list[str]:
    """The hard rules that a booking would break. Going past a level breaks none."""
    limits, tally, board, patients = advice.limits, advice.untouched, advice.board, choice.patients
    (sender, receiver), kind = (choice.sender, choice.receiver), choice.bed_type
    sends, takes = advice.day.hospitals[sender], advice.day.hospitals[receiver]
    free, route = tally.free_beds(kind)[receiver], np.array([] if choice.route is None else [choice.route], dtype=int)
    closures = {
        f"{takes} cannot give {listed(advice.question.needs)}": not advice.capable[receiver],
        f"{takes} has declined": receiver in advice.declined or board.said_no_beds[kind, receiver],
        f"{takes}'s count is in question": board.questioned[receiver],
    }
    rules = closures | {
        f"{takes} has {counted(free, 'free bed') if free else 'no free bed'}": patients > free,
        f"{takes} may not receive today": not limits.may_receive[kind, receiver] and not any(closures.values()),
        f"{sends} may not send today": not limits.may_send[sender],
        f"no open route leads from {sends} to {takes}": choice.route is None,
        f"{takes} may take only {max(limits.most_received[receiver], 0):g} more today": patients
        > limits.most_received[receiver],
        f"{sends} may send only {max(limits.most_sent[sender], 0):g} more today": patients > limits.most_sent[sender],
        f"only {max(limits.most_in_all, 0):g} more transfers are allowed in all": patients > limits.most_in_all,
        "the route's limit for the day is passed": (patients > tally.route_room(route)).any(),
        "the transfer is smaller than rules.min_transfer": (patients < tally.fewest(route)).any(),
    }
    return [rule for rule, is_broken in rules.items() if is_broken]


def notes_on(advice: Advice) -> list[str]:
    """What the answer had to assume, or could not follow."""
    board, day, given = advice.board, advice.day, advice.question.counts
    names, notes = np.array(day.hospitals), []
    # The orders hold no level for what a hospital could not do that morning, so a yes cannot restore it.
    could = {
        "send": day.may_send_with_a_count,
        "receive": (day.limits.may_receive | advice.limits.may_receive).any(axis=0),
    }
    for verb, in_the_morning in could.items():
        opened = [count.hospital for count in given if (count.measure, count.value) == (f"can_{verb}", 1)]
        if reopened := [hospital for hospital in opened if not in_the_morning[hospital]]:
            notes.append(
                f"{some_names(names[reopened])} could not {verb} when the orders were made, and a newer count cannot "
                "change that. Plan again if it has reopened."
            )
    if any(count.measure.endswith("beds") for count in given):
        notes += capacity_notes(day.capacity_rule.rule, day.capacity_rule.share)
    if (unknown := ((advice.counts.waiting > 0) & ~board.counted).any(axis=0)).any():
        notes.append(f"No newer count was given for {some_names(names[unknown])}, so its census is the forecast's.")
    beyond_count = (advice.counts.census + board.leaving - board.held > board.census) & board.counted
    if (added := (beyond_count & (advice.counts.waiting > 0)).any(axis=0)).any():
        notes.append(f"The patients who have come to {some_names(names[added])} since its last count were added to it.")
    return notes


def capacity_notes(rule: str, share: float) -> list[str]:
    """Says what became of newer beds, unless they count as given."""
    if rule == "daily":
        return [f"Capacity is {share * 100:g}% of the newer beds, as it is of those in the census table."] * (share < 1)
    effect = "do not change" if rule in FIXED_RULES else "can only raise"
    return [
        f'With capacity.rule = "{rule}", the newer beds {effect} a hospital\'s capacity. If one has no room, set its '
        "can_receive to no."
    ]


def _load(advice: Advice, bed_type: int, hospital: int) -> str:
    at, board = (bed_type, hospital), advice.board
    load = f"{advice.counts.census[at]:,.0f} in {advice.counts.beds[at]:,.0f} beds"
    booked = [f"with {board.held[at]:,.0f} booked in"] * bool(board.held[at])
    booked += [f"without {board.leaving[at]:,.0f} booked out"] * bool(board.leaving[at])
    return f"{load} ({' and '.join(booked)})" if booked else load
