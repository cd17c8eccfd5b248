"""What was asked for: each case and scenario with its settings, resolved before any work starts."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from surgeflow.config.case import Case
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings

AsOf = datetime.date | Literal["latest"] | None

MOST_BACKFILL_DAYS = 3660


@dataclass(frozen=True, eq=False)
class Job:
    """Each job is itself alone, so that the flows can keep their tasks in dictionaries by job."""

    case: Case
    scenario: str
    settings: Settings
    as_of: AsOf = None

    @property
    def label(self) -> str:
        return f"{self.case.name}/{self.scenario}{as_of_suffix(self.as_of)}"

    @property
    def data_label(self) -> str:
        return self.case.name + as_of_suffix(self.as_of)

    @property
    def looks_back(self) -> bool:
        """Whether the user chose the as-of date for this one run."""
        return isinstance(self.as_of, datetime.date) and self.as_of != self.case.as_of


def as_of_suffix(as_of: AsOf) -> str:
    return f" as of {as_of}" if as_of else ""


def resolve_jobs(
    references: Sequence[str], scenarios: Sequence[str], overrides: Mapping[str, Any], as_of: AsOf = None
) -> list[Job]:
    """A job per case and scenario. No scenarios and no date mean each case's own."""
    jobs = []
    problems: list[str] = []
    for case in load_cases(references):
        for scenario in dict.fromkeys(scenarios or case.scenarios):
            try:
                jobs.append(Job(case, scenario, resolve_settings(case, scenario, overrides), as_of or case.as_of))
            except InputError as error:
                problems += error.args
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return jobs


def days_between(start: datetime.date, end: datetime.date) -> list[datetime.date]:
    days = (end - start).days + 1
    if days < 1:
        raise InputError(f"The first date ({start}) is after the last ({end}). Swap them.")
    if days > MOST_BACKFILL_DAYS:
        raise InputError(
            f"{start} to {end} is {days:,} days, and the limit is {MOST_BACKFILL_DAYS:,}. Check the years."
        )
    return [start + datetime.timedelta(offset) for offset in range(days)]


def load_cases(references: Sequence[str]) -> list[Case]:
    cases: dict[str, Case] = {}
    for case in map(load_case, references):
        if cases.setdefault(case.name, case) != case:
            raise InputError(
                f"Two of these cases are called {case.name}, so their runs would be mixed up. "
                "Rename one's file or folder, or give it a `name` in its case file."
            )
    return list(cases.values())
