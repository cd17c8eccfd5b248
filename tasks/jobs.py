"""What was asked for: each case and scenario with its settings, resolved before any work starts."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from surgeflow.config.case import Case
from surgeflow.config.catalog import built_in_names, load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.data_lake.manifest import Purpose

AsOf = datetime.date | Literal["latest"] | None

MOST_BACKFILL_DAYS = 3660


@dataclass(frozen=True, eq=False)
class Job:
    """Each job is itself alone, so that the flows can keep their tasks in dictionaries by job."""

    case: Case
    scenario: str
    settings: Settings
    as_of: AsOf = None
    overrides: Mapping[str, Any] = field(default_factory=dict, repr=False)
    reference: str | None = None  # how to load the case again, from any folder
    purpose: Purpose = "plan"
    use: bool = False  # put its orders in use, whatever they replace

    @property
    def is_what_if(self) -> bool:
        return self.purpose == "what-if" or self.settings.what_if.is_set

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
    for reference, case in _cases_by_reference(references).items():
        for scenario in dict.fromkeys(scenarios or case.scenarios):
            try:
                settings = resolve_settings(case, scenario, overrides)
                jobs.append(Job(case, scenario, settings, as_of or case.as_of, overrides, reference))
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


def absolute_reference(reference: str) -> str:
    return reference if reference in built_in_names() else str(Path(reference).expanduser().absolute())


def _cases_by_reference(references: Sequence[str]) -> dict[str, Case]:
    cases: dict[str, Case] = {}
    for reference in references:
        case = load_case(reference)
        if (namesake := next((each for each in cases.values() if each.name == case.name), None)) is None:
            cases[absolute_reference(reference)] = case
        elif namesake != case:
            raise InputError(
                f"Two of these cases are called {case.name}, so their runs would be mixed up. "
                "Rename one's file or folder, or give it a `name` in its case file."
            )
    return cases
