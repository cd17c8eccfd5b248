"""The jobs of a comparison: the case as it is, and each of its named options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from surgeflow.config.case import Case
from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.validation import suggestion
from surgeflow.data_lake.manifest import Purpose
from surgeflow.tasks.jobs import AsOf, Job, as_of_suffix

BASELINE = "baseline"
MOST_OPTIONS = 50


@dataclass(frozen=True, eq=False, kw_only=True)
class Option(Job):
    """Every one is a what-if, the baseline too, so that comparing never displaces a case's orders."""

    name: str
    title: str
    description: str = ""
    purpose: Purpose = "what-if"

    @property
    def label(self) -> str:
        return f"{self.case.name}, option {self.name}{as_of_suffix(self.as_of)}"


def usual_scenario(case: Case) -> str:
    """The one that the case's pages lead with."""
    return "operational" if "operational" in case.scenarios else case.scenarios[0]


def resolve_options(
    reference: str, names: Sequence[str], scenarios: Sequence[str], overrides: Mapping[str, Any], as_of: AsOf = None
) -> list[Option]:
    """The baseline comes first. It takes the first of `scenarios`, and each further one is compared as an option."""
    case = load_case(reference)
    usual, *further = dict.fromkeys(scenarios or [usual_scenario(case)])
    names = [name for name in dict.fromkeys(names or case.named_options) if name != BASELINE]
    _check_names(case, names, further)
    entries: dict[str, dict[str, Any]] = {BASELINE: {"title": "Baseline"}}
    entries |= {scenario: {"title": f"Scenario {scenario}", "scenario": scenario} for scenario in further}
    entries |= {name: case.named_options[name] for name in names}

    options, problems = [], []
    for name, entry in entries.items():
        words = {"title": name, "description": "", "scenario": usual}
        words |= {key: entry[key] for key in words if key in entry}
        if wrong := [key for key, text in words.items() if not isinstance(text, str)]:
            problems.append(f"Option {name} of {case.name}: write its {wrong[0]} as text, in quotation marks.")
            continue
        try:
            settings = resolve_settings(case, words["scenario"], overrides, name if name in names else None)
        except InputError as error:
            problems += error.args
            continue
        scenario, title = words["scenario"], words["title"].strip() or name
        as_of = as_of or case.as_of
        options.append(
            Option(case, scenario, settings, as_of, name=name, title=title, description=words["description"])
        )
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return options


def _check_names(case: Case, names: Sequence[str], scenarios: Sequence[str]) -> None:
    known = case.named_options
    if BASELINE in known:
        raise InputError(f"{case.name} has an option named {BASELINE}, which stands for the case as it is. Rename it.")
    for name in names:
        if name not in known:
            offer = f"On offer: {', '.join(known)}." if known else "Add it to the case file, as [options.NAME]."
            raise InputError(f"{case.name} has no option {name}.{suggestion(name, known)} {offer}")
        if name in scenarios:
            raise InputError(f"Both an option and a scenario to compare are named {name}. Rename the option.")
    if not names and not scenarios:
        raise InputError(
            f"{case.name} has no options to compare. Add tables such as [options.flu] to its case file, each with a "
            "title and settings such as what_if.demand = 1.15, or give --scenario more than once."
        )
    if len(names) > MOST_OPTIONS:
        raise InputError(f"{len(names)} options are more than the limit of {MOST_OPTIONS}. Choose some with --option.")
