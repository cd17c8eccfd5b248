"""What the page may ask for: a scenario, a date and planning settings, but never a path, an address or an alert."""

import datetime
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo

from surgeflow.config.catalog import load_case
from surgeflow.config.dotted import flattened
from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import shell_quoted
from surgeflow.config.validation import declarations, suggestion, validated
from surgeflow.tasks.jobs import Job, resolve_jobs
from surgeflow.tasks.plan.options import usual_scenario
from surgeflow.tasks.report.words.what_if import assumed

# A section that is not named here is closed to the page, so a new one is safe until somebody decides otherwise.
_PLANNING = (
    *("objective", "whole_patients", "move_patients", "window", "stay", "admissions", "census", "rules", "costs"),
    *("robust", "stress", "forecast", "orders", "solver", "care", "nurses", "supplies", "surge", "capacity"),
    *("what_if", "money"),
)
PLANNING_SETTINGS: dict[str, FieldInfo] = {
    key: field
    for key, field in declarations(Settings)
    if key.partition(".")[0] in _PLANNING and key != "orders.policy"  # Only a backtest follows that.
}
# Everybody's plans wait for the one that is being solved.
LONGEST_SOLVE_SECONDS = 600


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")

    scenario: str | None = None
    as_of: datetime.date | Literal["latest"] | None = None
    settings: dict[str, Any] | None = None


@dataclass(frozen=True)
class Question:
    """`asked_as_of` is as it was given, where the job has the case's own date in place of none."""

    job: Job
    asked_as_of: datetime.date | str | None

    @classmethod
    def of(cls, reference: str, body: object) -> "Question":
        """Reads the case file anew, so that an edit shows without a restart."""
        if not isinstance(body, dict):
            raise InputError("Send an object, with any of scenario, as_of and settings.")
        asked = validated(_Body, body, "The request")
        overrides = flattened(asked.settings or {})
        if closed := [key for key in overrides if not is_for_planning(key)]:
            raise InputError(
                *(
                    f"{key} is not a setting that this page takes.{suggestion(key, PLANNING_SETTINGS)}"
                    for key in closed[:10]
                )
            )
        scenario = asked.scenario or usual_scenario(load_case(reference))
        [job] = resolve_jobs([reference], [scenario], overrides, asked.as_of)
        if "solver.time_limit" in overrides and job.settings.solver.time_limit > LONGEST_SOLVE_SECONDS:
            raise InputError(f"On this page, solver.time_limit is at most {LONGEST_SOLVE_SECONDS} seconds.")
        return cls(replace(job, purpose="what-if"), asked.as_of)

    @property
    def title(self) -> str:
        """What tells it from other plans of its case."""
        job, unsaid = self.job, ("what_if.", "money.currency")
        others = [f"{key} {_toml(value)}" for key, value in job.overrides.items() if not key.startswith(unsaid)]
        return f"{job.scenario}: {'; '.join([*assumed(job.settings), *others]) or 'as it is'}"

    @property
    def command(self) -> str:
        """The command that gives the same plan."""
        job = self.job
        words = ["surgeflow", "solve", job.reference, "--scenario", job.scenario]
        words += ["--as-of", str(self.asked_as_of)] if self.asked_as_of else []
        for key, value in job.overrides.items():
            words += ["--set", f"{key}={_toml(value)}"]
        return " ".join(map(shell_quoted, words))


def is_for_planning(key: str) -> bool:
    """A key may reach into a setting that is a table, as `nurses.patients_per_nurse.icu` does."""
    return any(key == known or key.startswith(f"{known}.") for known in PLANNING_SETTINGS)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if key.isascii() and key.isidentifier() else _toml(key)}={_toml(entry)}"
            for key, entry in value.items()
            if entry is not None
        )
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return "none" if value is None else json.dumps(value, ensure_ascii=False)
