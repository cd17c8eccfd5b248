"""What a flow did, for the command line to show."""

from dataclasses import dataclass, field
from pathlib import Path

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.config.text import some_names
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.tasks.report.pages.comparison import Comparison
from surgeflow.tasks.store.saving import Stored


@dataclass
class Outcome:
    """`failures` is by job label, and `artifacts` gives each artifact's key by its label."""

    stored: list[Stored] = field(default_factory=list)
    failures: dict[str, Exception] = field(default_factory=dict)
    artifacts: dict[str, str] = field(default_factory=dict)
    comparison: Comparison | None = None
    folder: Path | None = None  # where the comparison's files are

    def finish(self) -> "Outcome":
        """Fails the flow if any job failed, after the others have had their turn."""
        if self.failures:
            raise JobsFailed(self)
        return self


class JobsFailed(SurgeflowError):
    def __init__(self, outcome: Outcome) -> None:
        labels: dict[str, list[str]] = {}
        for label, error in outcome.failures.items():
            labels.setdefault(failure_message(error), []).append(label)
        super().__init__("\n".join(f"{some_names(failed, 4)} failed: {message}" for message, failed in labels.items()))
        self.outcome = outcome

    @property
    def only_bad_input(self) -> bool:
        errors = self.outcome.failures.values()
        return not self.outcome.stored and all(isinstance(error, InputError) for error in errors)
