"""A what-if in words."""

from surgeflow.config.settings import Settings
from surgeflow.config.settings.planning import BedChange, Change, DemandChange
from surgeflow.tasks.read.values.names import Roster
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.loads import daily_loads
from surgeflow.tasks.report.words.wording import bed_name, counted, day, listed

_MOST_CHANGES, _MOST_NAMES = 8, 3
# Notes by how they start.
_ON_THE_FUTURE = (
    "Beyond about two weeks",
    "Admissions follow the shape",
    "Beds change on the days to come",
    "The beds given for days to come",
    "A change in what_if",
    "what_if.beds takes",
    "forecast.like counts only",
    "stay.* says",
)


def assumed(settings: Settings) -> list[str]:
    """A clause for each way in which the planned future departs from the usual one."""
    what_if = settings.what_if
    clauses = [*map(_demand, what_if.demand), *map(_beds, what_if.beds)]
    if len(clauses) > _MOST_CHANGES:
        clauses[_MOST_CHANGES:] = [f"{counted(len(clauses) - _MOST_CHANGES, 'more change')} to admissions or beds"]
    if what_if.stay is not None:
        clauses.append(f"new patients' stays are {_by(what_if.stay, 'longer', 'shorter')}")
    if chosen := what_if.hospitals:
        names = listed(chosen) if len(chosen) <= _MOST_NAMES else f"{len(chosen):,} chosen hospitals"
        clauses.append(f"the region is only {names}")
    return clauses


def what_if(view: RunView) -> list[str]:
    return [f"What if: {'; '.join(clauses)}."] if (clauses := assumed(view.settings)) else []


def on_the_future(view: RunView) -> list[str]:
    """The notes on what is assumed of the days ahead, or on a change that cannot take effect. No page may bury them."""
    return [note for note in view.result.notes if note.startswith(_ON_THE_FUTURE)]


def _by(factor: float, more: str, less: str) -> str:
    return "unchanged" if factor == 1 else f"{abs(factor - 1) * 100:.4g}% {more if factor > 1 else less}"


def _demand(change: DemandChange) -> str:
    size = _by(change.times, "higher", "lower")
    size = f"{size} at the peak of a wave" if change.shape == "wave" else size
    return f"admissions are {size}{_where(change, '')}{_when(change)}"


def _beds(change: BedChange) -> str:
    bed = f"{bed_name(change.bed_type)} bed" if change.bed_type else "bed"
    verb = ("open" if change.add >= 0 else "close") + "s" * (abs(change.add) == 1)
    each = " each" * (len(change.hospitals or ()) > 1)
    return f"{counted(abs(change.add), bed)}{each} {verb}{_where(change, ' at every hospital')}{_when(change)}"


def _where(change: Change, everywhere: str) -> str:
    return f" at {listed(change.hospitals, _MOST_NAMES)}" if change.hospitals else everywhere


def _when(change: Change) -> str:
    start = f" from {day(change.start)}" if change.start else ""
    return start + (f" {'to' if start else 'until'} {day(change.end)}" if change.end else "")


def left_in_closed_beds(view: RunView) -> list[str]:
    """Names the hospitals that the plan leaves over capacity on the day that they lose beds."""
    closures = [change for change in view.settings.what_if.beds if change.add < 0]
    if not closures:
        return []
    rows, first, names = daily_loads(view), view.days[0].date(), []
    rows = rows[rows["overflow_after"] > 0]
    for change in closures:
        roster = Roster(view.table("hospitals")["hospital"], ())
        named = [roster.find(name) for name in change.hospitals or roster.hospitals]
        on_the_day = rows["date"].dt.date == max(change.start or first, first)
        names += rows.loc[on_the_day & rows["hospital"].isin(named), "hospital"].tolist()
    if not names:
        return []
    return [
        f"Those already in a bed are not moved, so closing beds leaves {listed(dict.fromkeys(names), _MOST_NAMES)} "
        "over capacity until enough have gone home."
    ]
