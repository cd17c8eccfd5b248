"""What `init --from` and `check` print and ask: the data as it was read, and what is in doubt."""

import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.flows.cli.output import print_table, say
from surgeflow.tasks.clean.checks.data_checks import check_reports
from surgeflow.tasks.read.drafting.draft import Draft
from surgeflow.tasks.read.drafting.questions import Choice, Question
from surgeflow.tasks.steps import Prepared

_PROBLEMS_SHOWN, _HOSPITALS_SHOWN = 3, 20


def ask_on_terminal(question: Question) -> Choice | None:
    _print_question(question)
    numbered = {str(number): choice for number, choice in enumerate(question.choices, 1)}
    while True:
        try:
            answer = input("Type a number, or press Enter to settle it later in case.toml: ").strip()
        except EOFError:
            return None
        if not answer or answer in numbered:
            return numbered.get(answer)


def _print_question(question: Question) -> None:
    say(f"\n{question.text} The candidates:")
    for number, choice in enumerate(question.choices, 1):
        say(f"  {number}. {choice}")


def print_draft(draft: Draft) -> None:
    for path in draft.paths:
        say(f"Wrote {path}")
    _print_list("Its column map, which is unsure:" if draft.questions else "Its column map:", draft.columns)
    if draft.support:
        say(f"The numbers agree: {'; '.join(draft.support)}.")
    if draft.dataset:
        census = draft.dataset.census
        say(f"\n{'With that guess, it' if draft.questions else 'It'} reads as {_extent(census)}.")
        _print_newest_day(census)
        _print_list("Notes:", [note for note in draft.dataset.notes if "were not used" not in note])
        _print_list("Warnings:", _warnings(draft))
    # The last problem is often the way out of those before it.
    first, rest = draft.problems[:_PROBLEMS_SHOWN], draft.problems[_PROBLEMS_SHOWN:]
    _print_list("Still to settle:", [*first, *(["...", rest[-1]] if len(rest) > 1 else rest)])
    for question in draft.questions:
        _print_question(question)
    if draft.questions:
        say("\nThe draft has the first candidate, marked UNSURE. Settle that before you act on a plan.")


def _warnings(draft: Draft) -> list[str]:
    if not draft.dataset or draft.dataset.census["beds"].isna().all():
        return list(draft.dataset.warnings if draft.dataset else ())
    try:
        checks = check_reports(draft.dataset, Settings(), None)
    except InputError as error:
        return list(error.args)
    return checks.loc[checks["level"] == "warn", "message"].tolist()


def print_checks(prepared: Prepared) -> None:
    dataset, checks = prepared.dataset, prepared.checks
    say(f"{prepared.job.case.name}: {_extent(dataset.census)}, with {len(dataset.corrections):,} values mended.")
    _print_newest_day(dataset.census.assign(census=dataset.census["reported_census"]))
    print_table("Checks", ["Check", "Result", "Found"], checks.to_numpy().tolist())
    _print_list("Notes:", list(dataset.notes))
    warned = int((checks["level"] == "warn").sum())
    say(f"\nThe data can be planned from, with {warned} warning{'s' * (warned != 1)}.")


def _extent(census: pd.DataFrame) -> str:
    hospitals, days = census["hospital"].nunique(), census["date"]
    return f"{hospitals:,} hospital{'s' * (hospitals != 1)}, from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}"


def _print_newest_day(census: pd.DataFrame) -> None:
    """The fullest first, as a wrong column shows there soonest."""
    day = census.loc[census["census"].notna(), "date"].max()
    rows = census.loc[census["date"] == day, ["hospital", "census", "beds"]]
    rows = rows.assign(load=rows["census"] / rows["beds"].where(rows["beds"] > 0)).sort_values("load", ascending=False)
    cells = [
        [
            name,
            *(None if pd.isna(count) else float(count) for count in counts),
            None if pd.isna(load) else f"{load:.0%}",
        ]
        for name, *counts, load in rows.head(_HOSPITALS_SHOWN).itertuples(index=False)
    ]
    part = f", at the fullest {_HOSPITALS_SHOWN} of {len(rows):,}" * (len(rows) > _HOSPITALS_SHOWN)
    print_table(f"The newest day, {day:%Y-%m-%d}{part}", ["Hospital", "Census", "Beds", "Full"], cells, numbers=3)


def _print_list(title: str, lines: list[str]) -> None:
    if lines:
        say("\n  ".join([f"\n{title}", *lines]))
