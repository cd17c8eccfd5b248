"""The flows' parameters, from which Prefect builds and validates its forms."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from surgeflow.config.dotted import flattened
from surgeflow.config.resolve import parse_overrides
from surgeflow.config.settings import Settings
from surgeflow.config.settings.operating import Alerts
from surgeflow.flows.runtime.secret_parameters import restored


def _blank_form(section: type[BaseModel]) -> type[BaseModel]:
    """The section with every field empty, so that only what is filled in overrides the case and the scenario."""
    fields: dict[str, Any] = {}
    for name, field in section.model_fields.items():
        kind: Any = field.annotation
        if kind is Alerts:
            continue  # A webhook's address is a secret, and Prefect stores parameters in clear.
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            kind = _blank_form(kind)
        elif field.metadata:
            kind = Annotated[kind, *field.metadata]
        fields[name] = (kind | None, Field(None, description=field.description))
    return create_model(f"{section.__name__}Form", __config__=ConfigDict(extra="forbid"), **fields)


SettingsForm: Any = _blank_form(Settings)

CaseName = Annotated[str, Field(min_length=1, description="A built-in case, or the path of a case file or folder.")]
Scenario = Annotated[str, Field(min_length=1, description="A built-in scenario, or one of the case's own.")]
AsOf = Annotated[
    datetime.date | Literal["latest"] | None,
    Field(description="Use nothing dated after this day, and plan the days after it. Empty: the case's own."),
]
Overrides = Annotated[SettingsForm | None, Field(description="Settings to override. Empty ones are left as they are.")]
Assignments = Annotated[list[str] | None, Field(description="Further overrides as KEY=VALUE, as --set takes them.")]
LakeFolder = Annotated[str, Field(min_length=1, description="The lake's folder.")]
Mirror = Annotated[str | None, Field(description="Take source files from this folder or address.")]
Force = Annotated[bool, Field(description="Solve again even if the lake holds a run of the same data and settings.")]
WhatIf = Annotated[bool, Field(description="Store and show the plans, but change no orders and raise no alert.")]
Use = Annotated[bool, Field(description="Put the orders in use, even with other settings or far fewer hospitals.")]


def overrides_of(settings: BaseModel | None, assignments: list[str] | None) -> dict[str, Any]:
    filled = flattened(settings.model_dump(exclude_none=True)) if settings else {}
    return parse_overrides(map(restored, assignments or [])) | filled
