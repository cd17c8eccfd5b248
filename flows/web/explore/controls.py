"""The page's controls. Their labels, help and limits come from the settings' own declarations."""

import datetime
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from surgeflow.config.case import OPTION_KEYS, Case
from surgeflow.config.dotted import flattened
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings, scenario_descriptions
from surgeflow.config.settings.planning import BedChange, DemandChange
from surgeflow.flows.web.explore.questions import PLANNING_SETTINGS, is_for_planning
from surgeflow.tasks.plan.options import usual_scenario

# The controls that stand on the page itself, by group. Every other planning setting is one click further.
PLAIN = {
    "ahead": ("forecast.days", "forecast.like", "forecast.margin"),
    "period": ("window.start", "window.end"),
    "stay": ("what_if.stay",),
    "rules": (
        *("capacity.share", "rules.cushion", "rules.max_km"),
        *("rules.max_per_day", "rules.max_per_hospital_day", "rules.max_total"),
    ),
    "money": ("money.overflow_day", "money.transfer", "money.currency"),
}
# These have editors of their own.
_LISTS = ("what_if.demand", "what_if.beds", "what_if.hospitals")
_KINDS = {bool: "switch", int: "whole", float: "number", datetime.date: "date", str: "text"}


@dataclass(frozen=True)
class Control:
    """`kind` is one of `_KINDS`, "choice", or "json" for a list or a table. An `optional` one may be left blank."""

    key: str
    label: str
    help: str
    kind: str
    optional: bool
    choices: tuple[str, ...]
    least: float | None
    most: float | None

    @classmethod
    def of(cls, key: str, field: FieldInfo) -> "Control":
        is_union = get_origin(field.annotation) in (Union, UnionType)
        kinds = get_args(field.annotation) if is_union else (field.annotation,)
        kind, limits = kinds[0], list(field.metadata)
        if get_origin(kind) is Annotated:
            kind, *extras = get_args(kind)
            limits += [limit for extra in extras for limit in getattr(extra, "metadata", ())]
        choices = get_args(kind) if get_origin(kind) is Literal else ()

        def limit(*names: str) -> float | None:
            return next((getattr(each, name) for each in limits for name in names if hasattr(each, name)), None)

        return cls(
            key=key,
            label=field.title or key,
            help=(field.description or "").replace("`", ""),
            kind="choice" if choices else _KINDS.get(kind, "json"),
            optional=NoneType in kinds,
            choices=choices,
            least=limit("ge", "gt"),
            most=limit("le", "lt"),
        )


def controls() -> dict[str, Any]:
    every = {key: Control.of(key, field) for key, field in PLANNING_SETTINGS.items() if key not in _LISTS}
    plain = {group: [every.pop(key) for key in keys] for group, keys in PLAIN.items()}
    further: dict[str, list[Control]] = {}
    for key, control in every.items():
        further.setdefault(key.partition(".")[0] if "." in key else "general", []).append(control)
    times, add = DemandChange.model_fields["times"], BedChange.model_fields["add"]
    return {"plain": plain, "further": further, "times": Control.of("times", times), "add": Control.of("add", add)}


def starting_points(case: Case) -> dict[str, Any]:
    """What the page's script needs of a case: each scenario's own settings, and the options to start from."""
    scenarios = {}
    for name, description in scenario_descriptions(case).items():
        try:
            values = resolve_settings(case, name).model_dump(mode="json")
        except InputError:
            continue  # It conflicts with the case's own settings.
        usual = {key: reduce(getitem, key.split("."), values) for key in PLANNING_SETTINGS}
        scenarios[name] = {"description": description, "usual": usual}
    options = {}
    for name, option in case.named_options.items():
        settings = flattened({key: value for key, value in option.items() if key not in OPTION_KEYS})
        # A file's care groups replace the usual ones, which overrides cannot do.
        if all(is_for_planning(key) and not key.startswith("care.groups") for key in settings):
            options[name] = {
                "title": option.get("title", name),
                "scenario": option.get("scenario"),
                "settings": settings,
            }
    start = {"scenario": usual_scenario(case), "as_of": case.as_of, "scenarios": scenarios, "options": options}
    return to_jsonable_python(start)
