"""What changed since the previous run, in sentences."""

from collections.abc import Iterator

from surgeflow.config.dotted import flattened
from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Bullets, Text
from surgeflow.tasks.report.words.figures import key_figures
from surgeflow.tasks.report.words.loads import daily_loads, ranked_places
from surgeflow.tasks.report.words.orders import all_moves
from surgeflow.tasks.report.words.wording import day, listed


def changes(view: RunView, previous: RunView | None) -> Iterator[Block]:
    if previous is None:
        yield Text("There is no other run of this scenario to compare with.")
    elif previous.run_id == view.run_id:
        yield Text("Nothing. The data and settings are the same, so the plan was kept.")
    else:
        found = [line for part in (_days, _settings, _figures, _risks, _orders) for line in part(previous, view)]
        yield Bullets(found) if found else Text("The plan was made again, with the same figures.")
        as_of = f", as of {day(previous.as_of)}" if previous.as_of else ""
        yield Text(f"Compared with run {previous.run_id}{as_of}.", "note")


def _days(old: RunView, new: RunView) -> Iterator[str]:
    before, after = (f"{day(view.days[0])} to {day(view.days[-1])}" for view in (old, new))
    if before != after:
        yield f"The plan covers {after}; the other covered {before}."


def _settings(old: RunView, new: RunView) -> Iterator[str]:
    before, after = (flattened(view.settings.model_dump(mode="json", exclude_none=True)) for view in (old, new))
    if changed := [name for name in before | after if before.get(name) != after.get(name)]:
        steps = (f"{name} {before.get(name, 'unset')} → {after.get(name, 'unset')}" for name in changed)
        yield f"Settings: {listed(steps)}."


def _figures(old: RunView, new: RunView) -> Iterator[str]:
    before = {figure.metric: figure.text for figure in key_figures(old)}
    for figure in key_figures(new):
        if before.get(figure.metric, figure.text) != figure.text:
            yield f"{figure.label}: {before[figure.metric]} → {figure.text} {figure.unit}".strip() + "."


def _risks(old: RunView, new: RunView) -> Iterator[str]:
    before, after = (ranked_places(daily_loads(view)).query("overflow_before > 0").index for view in (old, new))
    if len(joined := after.difference(before, sort=False)):
        yield f"Newly over capacity without transfers: {listed(joined)}."
    if len(left := before.difference(after, sort=False).intersection(daily_loads(new)["place"].unique())):
        yield f"No longer over capacity without transfers: {listed(left)}."


def _orders(old: RunView, new: RunView) -> Iterator[str]:
    """Only the days that both plans cover can be compared."""
    shared = old.days.intersection(new.days)
    before, after = (
        moves[moves["date"].isin(shared)].groupby(["date", "from", "to", "what", "group"])["amount"].sum()
        for moves in (all_moves(old), all_moves(new))
    )
    added, dropped = len(after.index.difference(before.index)), len(before.index.difference(after.index))
    resized = int(((after - before).abs() > NOISE).sum())
    if added or dropped or resized:
        yield f"Orders on the days both plans cover: {added:,} new, {dropped:,} dropped, {resized:,} changed in size."
