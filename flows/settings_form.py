"""The settings as a form in Prefect's UI, in which only what is filled in overrides the case and the scenario."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, GetJsonSchemaHandler, create_model
from pydantic.json_schema import JsonSchemaValue

from surgeflow.config.settings import Settings
from surgeflow.config.settings.operating import Alerts

# In the form's order, which puts first what people change most. Any other group follows, under its own name.
_GROUPS = {
    "rules": "Transfer rules: distance, caps and the cushion",
    "orders": "Daily orders",
    "what_if": "What if demand, stays or beds change",
    "forecast": "Forecast",
    "capacity": "Which beds count",
    "surge": "Surge beds",
    "money": "Money",
    "desk": "The transfer desk",
    "window": "Period of a plan with hindsight",
    "stay": "Length of stay",
    "costs": "Costs of transfers",
    "care": "Ward and ICU care paths",
    "nurses": "Nurses",
    "supplies": "Supplies",
    "robust": "Guarding against high admissions",
    "admissions": "Source of the admissions",
    "census": "Census without transfers",
    "checks": "Data checks",
    "cleaning": "Cleaning the data",
    "tables": "Reading your tables",
    "data": "Choice of published data",
    "stress": "Stress test",
    "sweep": "Sweep of the transfer budget",
    "solver": "Solver",
    "execution": "Workers",
}
_FIRST = [*_GROUPS, "rules.max_km", "rules.max_per_day", "rules.max_per_hospital_day", "rules.cushion", "rules.no_harm"]
_KINDS = {"boolean": "Yes or no", "integer": "Number", "number": "Number", "string": "Text", "array": "List"}


@dataclass(frozen=True)
class Tabs:
    """Names the tabs that the UI shows for a value that may be left out. Its own names are Python's."""

    left_out: str

    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        schema = handler(core)
        for choice in schema.get("anyOf", ()):
            if "$ref" not in choice:
                choice["title"] = self.left_out if choice.get("type") == "null" else _tab(choice)
        return schema


def _tab(choice: JsonSchemaValue) -> str:
    if "const" in choice or "format" in choice:
        return str(choice.get("const") or choice["format"]).capitalize()
    return "Choose" if "enum" in choice else _KINDS.get(choice.get("type", ""), "Change")


def _blank_form(section: type[BaseModel], prefix: str = "") -> type[BaseModel]:
    fields: dict[str, Any] = {}
    for place, (name, field) in enumerate(section.model_fields.items(), start=len(_FIRST)):
        kind: Any = field.annotation
        key = prefix + name
        if kind is Alerts:
            continue  # A webhook's address is a secret, and Prefect stores parameters in clear.
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            kind = _blank_form(kind, f"{key}.")
        elif field.metadata:
            kind = Annotated[kind, *field.metadata]
        blank = Field(
            None,
            title=_GROUPS.get(key) or field.title or name.replace("_", " ").capitalize(),
            description=field.description and f"{field.description} ({key})".replace("`", ""),
            json_schema_extra={"position": _FIRST.index(key) if key in _FIRST else place},
        )
        fields[name] = (Annotated[kind | None, Tabs("Unchanged")], blank)
    name = f"{prefix.title().replace('.', '') or section.__name__}Form"
    return create_model(name, __config__=ConfigDict(extra="forbid", title="Change"), **fields)


SettingsForm: Any = _blank_form(Settings)
