"""Writes settings.md from the settings' and scenarios' own declarations."""

import json
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from surgeflow.config.case import Case, Source
from surgeflow.config.resolve import resolve_settings, scenario_descriptions
from surgeflow.config.settings import Settings
from surgeflow.config.validation import declarations

PAGE = Path(__file__).with_name("settings.md")
INTRODUCTION = """# Settings

`python docs/settings_page.py` writes this page from the declarations in `config/`.

Later wins: the defaults, the case file, the scenario, a compared option, then `--set KEY=VALUE`. In a case file,
settings stand at the top level. `--set KEY=none` unsets a limit. [The model](model.md) gives each rule as a formula.
"""


def _value(settings: Settings, key: str) -> Any:
    value = settings.model_dump(mode="json")
    for part in key.split("."):
        value = value[part]
    return value


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(name if isinstance(entry, dict) else f"{name} {entry:g}" for name, entry in value.items())
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        return ", ".join(entry["name"] for entry in value)
    return "unset" if value is None else f"`{json.dumps(value).removesuffix('.0')}`"


def _table(values: dict[str, tuple[FieldInfo, Any]]) -> list[str]:
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for key, (field, default) in values.items():
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        one_of = f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""
        lines.append(f"| `{key}` | {_shown(default)} | {field.description}{one_of} |")
    return lines


def page() -> str:
    defaults, fields = Settings(), dict(declarations(Settings))
    lines = [INTRODUCTION, *_table({key: (field, _value(defaults, key)) for key, field in fields.items()})]
    lines += ["", "## Keys of a source", "", "These stand under `[sources.NAME]` in a case file.", ""]
    lines += _table({key: (field, field.default) for key, field in Source.model_fields.items()})
    lines += ["", "## Scenarios", "", "| Scenario | Plans for | Changes |", "|---|---|---|"]
    for name, description in scenario_descriptions().items():
        settings = resolve_settings(Case(name="page"), name)
        changed = [key for key in fields if _value(settings, key) != _value(defaults, key)]
        changes = ", ".join(f"`{key}={json.dumps(_value(settings, key))}`" for key in changed)
        lines.append(f"| `{name}` | {description} | {changes} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
