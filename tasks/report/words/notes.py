"""Which of a run's notes the terminal repeats. The report has them all.

A note is repeated unless it is known here as one that every run of its case has, so a new kind is never hidden.
"""

from surgeflow.config.case import Case
from surgeflow.config.catalog import built_in_names, load_case
from surgeflow.config.dotted import flattened
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.loads import daily_loads
from surgeflow.tasks.report.words.wording import counted

# Notes by how they start. These describe the source or the method.
_BACKGROUND = (
    "This data is simulated",  # `basis` says so.
    "The census is patients of",
    "The census is adults of",
    "The census is confirmed plus",
    "Patients move only between hospitals of one care type",
    "Supply depots",
    "The state's admissions stay flat",
    "Left out, reporting no such beds",
    "Campuses that share",
    "Small counts that the publisher suppressed",
    "No system is given, so each counts as a system of its own",
    "The orders never fill a hospital beyond its beds",
)
# These end in a list of hospitals, and matter if one of them runs short.
_ON_HOSPITALS = (
    "Taken as empty until",
    "Left out of transfers until",
    "Silent, so neither",
    "Sent nobody",
    "No other hospital has the same care type",
    "Definitive Healthcare gives no beds",
)
_ON_NURSES = "Nurse counts are assumed"
_ON_UNUSED_SETTINGS = "These settings shape the outlook"
_NOTABLE_GAP = 0.05


def pressing_notes(view: RunView) -> list[str]:
    loads = daily_loads(view)
    short = set(loads.loc[loads["overflow_before"] + loads["overflow_after"] > 0, "hospital"])

    def matters(note: str) -> bool:
        if note.startswith(_ON_HOSPITALS):
            # A list that is cut short may hide one.
            return any(name in note for name in short) or (bool(short) and note.endswith(" more."))
        if note.startswith(_ON_NURSES):
            return view.settings.nurses.enabled
        if note.startswith(_ON_UNUSED_SETTINGS):
            return any(name in note for name in _chosen_settings(view))
        return not note.startswith(_BACKGROUND)

    return list(filter(matters, view.result.notes))


def other_notes(count: int) -> str:
    return f"The report has {counted(count, 'more note')} on the data and the method." if count else ""


def proof_matters(view: RunView) -> bool:
    """Whether a markedly better plan may exist. With little overflow left, a large gap can be worth nothing."""
    metrics = view.metrics
    return view.kind != "backtest" and metrics["gap"] >= _NOTABLE_GAP and metrics["objective"] - metrics["bound"] >= 1


def _chosen_settings(view: RunView) -> list[str]:
    """Those that differ from what is built in, and so were set by somebody who expects an effect."""
    chosen = flattened(view.settings.model_dump())
    case = load_case(view.case) if view.case in built_in_names() else Case(name="plain")
    try:
        usual = flattened(resolve_settings(case, view.scenario).model_dump())
    except InputError:
        return list(chosen)
    return [name for name, value in chosen.items() if value != usual.get(name)]
