"""A day's standing orders as the plain text of a mail."""

import datetime
from collections.abc import Iterator

from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Bullets, Text
from surgeflow.tasks.report.words.headline import ASSUMED_TIERS, DISCLAIMER
from surgeflow.tasks.report.words.standing import orders_title, standing_orders
from surgeflow.tasks.report.words.surge import due_notices
from surgeflow.tasks.report.words.wording import one_line

_MOST_URGENT = 100


def orders_letter(view: RunView, today: datetime.date, link: str) -> tuple[str, str]:
    """The subject and the text. Tables are left to the attachments, as mail programs do not keep columns."""
    subject = f"{orders_title(view)}: {view.title}" + " (simulated data)" * view.simulated
    checks = view.table("checks")
    lists = {
        "Surge beds": [f"{hospital}: {each}" for hospital, notices in due_notices(view).items() for each in notices],
        "Warnings about the data": list(checks.loc[checks["level"] != "ok", "message"]),
    }
    blocks: list[Block] = [Text(subject), *standing_orders(view, today, _MOST_URGENT, 0, "the attached files")]
    for heading, items in lists.items():
        blocks += [Text(heading), Bullets(items)] if items else []
    closing = [ASSUMED_TIERS] * view.assumes_tiers + [
        f"The attached orders.html has a page for each hospital to print. The dashboard is at {link}",
        f"Scenario {view.scenario}, run {view.run_id}. {DISCLAIMER}",
    ]
    return subject, "\n\n".join(_paragraphs([*blocks, *map(Text, closing)])) + "\n"


def _paragraphs(blocks: list[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Text):
            yield one_line(block.text)
        elif isinstance(block, Bullets):
            yield from (f"- {one_line(item)}" for item in block.items)
