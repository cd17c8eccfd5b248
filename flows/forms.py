"""The flows' parameters, from which Prefect builds and validates its forms."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from surgeflow.config.dotted import flattened
from surgeflow.config.resolve import parse_overrides
from surgeflow.flows.runtime.secret_parameters import restored
from surgeflow.flows.settings_form import SettingsForm, Tabs

CaseName = Annotated[str, Field(min_length=1, description="A built-in case, or the path of a case file or folder.")]
Scenario = Annotated[str, Field(min_length=1, description="A built-in scenario, or one of the case's own.")]
Scenarios = Annotated[list[Scenario] | None, Tabs("The case's own"), Field(description="The scenarios to plan.")]
AsOf = Annotated[
    datetime.date | Literal["latest"] | None,
    Tabs("The case's own"),
    Field(description="Use nothing dated after this day, and plan the days after it."),
]
Overrides = Annotated[SettingsForm | None, Tabs("Unchanged"), Field(description="Settings to change for this run.")]
Assignments = Annotated[
    list[str] | None, Tabs("None"), Field(description="Further overrides as KEY=VALUE, as --set takes them.")
]
LakeFolder = Annotated[str, Field(min_length=1, description="The lake's folder.")]
Mirror = Annotated[str | None, Tabs("None"), Field(description="Take source files from this folder or address.")]
Force = Annotated[bool, Field(description="Solve again even if the lake holds a run of the same data and settings.")]
WhatIf = Annotated[bool, Field(description="Store and show the plans, but change no orders and raise no alert.")]
Use = Annotated[bool, Field(description="Put the orders in use, even with other settings or far fewer hospitals.")]


def overrides_of(settings: BaseModel | None, assignments: list[str] | None) -> dict[str, Any]:
    filled = flattened(settings.model_dump(exclude_none=True)) if settings else {}
    return parse_overrides(map(restored, assignments or [])) | filled
