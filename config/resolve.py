"""Layers settings, later winning: defaults, case, scenario, option, overrides."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from surgeflow.config.case import OPTION_KEYS, Case
from surgeflow.config.dotted import flattened
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.validation import suggestion, validated

_STAY_FORMS = ("days", "survival", "fit", "mean", "counted")
# A row for each stay gives the true admissions and the true stay, so neither need be estimated or assumed.
_WITH_STAYS = {"admissions": {"source": "reported"}, "stay": {"counted": True}}


@cache
def _built_in_scenarios() -> dict[str, dict[str, Any]]:
    return tomllib.loads(files("surgeflow.config").joinpath("scenarios.toml").read_text(encoding="utf-8"))


def scenario_descriptions(case: Case | None = None) -> dict[str, str]:
    """The scenarios on offer, built-in ones first."""
    descriptions = {name: scenario["description"] for name, scenario in _built_in_scenarios().items()}
    for name, scenario in (case.scenario if case else {}).items():
        descriptions[name] = scenario.get("description", descriptions.get(name, ""))
    return descriptions


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Reads `KEY=VALUE` texts. A value is TOML, or else text; `none` unsets a limit."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f"--set {assignment}: write it as KEY=VALUE, such as rules.cushion=0.05.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = None if text.lower() == "none" else text
    return overrides


def resolve_settings(
    case: Case, scenario: str | None = None, overrides: Mapping[str, Any] | None = None, option: str | None = None
) -> Settings:
    """The settings in force. Overrides are keyed by dotted names, as `parse_overrides` gives them."""
    values = _merged(Settings().model_dump(), _WITH_STAYS if "stays" in case.sources else {})
    declared = [case.settings, *(_scenario_layers(case, scenario, ()) if scenario else [])]
    if option:
        declared.append({key: value for key, value in case.named_options[option].items() if key not in OPTION_KEYS})
    for layer in declared:
        # A file's groups are a whole declaration, whereas an override adjusts one group.
        if isinstance(values["care"], dict) and isinstance(layer.get("care"), dict) and "groups" in layer["care"]:
            values["care"]["groups"] = {}
        values = _merged(values, layer)
    for key, value in (overrides or {}).items():
        for part in reversed(key.split(".")):
            value = {part: value}
        values = _merged(values, value)
    last = f", option {option}" if option else f", scenario {scenario}" if scenario else ""
    where = f"Settings of {case.name}{last}"
    return _with_priced_transfers(validated(Settings, values, where), overrides or {}, where)


def _with_priced_transfers(settings: Settings, overrides: Mapping[str, Any], where: str) -> Settings:
    """A transfer's price in money replaces its costs in patient-days, unless an override names one of those."""
    money = settings.money
    if money.transfer is None or money.overflow_day is None:
        return settings
    values, named = settings.model_dump(), flattened(overrides)
    for section, name in (("costs", "sent"), ("orders", "transfer_cost")):
        if f"{section}.{name}" not in named:
            values[section][name] = money.transfer / money.overflow_day
    return validated(Settings, values, f"{where}, with money.transfer divided by money.overflow_day")


def _scenario_layers(case: Case, name: str, seen: tuple[str, ...]) -> list[dict[str, Any]]:
    if name in seen:
        raise InputError(f"Scenario {name} extends itself, through {' > '.join(seen)}.")
    declared = [source[name] for source in (_built_in_scenarios(), case.scenario) if name in source]
    if not declared:
        known = scenario_descriptions(case)
        raise InputError(f"Unknown scenario {name}.{suggestion(name, known)} On offer: {', '.join(known)}.")
    layers = []
    for scenario in declared:
        parents = scenario.get("extends", [])
        for parent in parents if isinstance(parents, list) else [parents]:
            layers += _scenario_layers(case, str(parent), (*seen, name))
        layers.append({key: value for key, value in scenario.items() if key not in ("description", "extends")})
    return layers


def _displaced_by(stay: Mapping[str, Any]) -> set[str]:
    """A stay has one form, so a later one displaces the earlier instead of clashing with it. A mean takes any shape."""
    if stay.keys() == {"shape"}:
        return set(_STAY_FORMS) - {"mean"}
    return {*_STAY_FORMS, "scale"} if stay.get("mean") else set(_STAY_FORMS)


def _merged(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(earlier)
    for key, value in later.items():
        before = merged.get(key)
        if isinstance(value, dict) and isinstance(before, dict):
            if key == "stay" and any(value.values()):
                before = {name: kept for name, kept in before.items() if name not in _displaced_by(value)}
            value = _merged(before, value)
        merged[key] = value
    return merged
