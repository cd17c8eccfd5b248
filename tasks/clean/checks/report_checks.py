"""Checks of the reports themselves. Each gives a sentence for what is wrong on the days that a plan rests on."""

import json
from dataclasses import dataclass

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.tasks.clean.checks.admissions import find_misfits
from surgeflow.tasks.clean.checks.positions import misplaced
from surgeflow.tasks.clean.cleaning import Examined
from surgeflow.tasks.clean.concerns import Fault
from surgeflow.tasks.clean.rules.silence import STOPPED_DAYS
from surgeflow.tasks.clean.rules.successions import TAKEOVER_DAYS, Succession
from surgeflow.tasks.clean.rules.zeros import FEWEST_PATIENTS
from surgeflow.tasks.clean.series import carried_forward, next_report, on_days, previous_report
from surgeflow.tasks.clean.stay_curve import with_counted_stay
from surgeflow.tasks.read.values.names import name_key

RECENT_DAYS = 28  # Older faults would otherwise stop a feed for ever.
OLD_BEDS_DAYS = 14
# `beds` may be only the share open to these patients, so loads of two or three times are real.
IMPOSSIBLE_LOAD = 4
IMPOSSIBLE_EXCESS = 10
# A hospital that has never been within its beds, in this many reports or more, probably has others.
ALWAYS_OVER_DAYS = 28
# A fractional census that stays in this range, in a hospital of at least this many beds, is the share of them in use.
SHARE_RANGE, FEWEST_BEDS_FOR_SHARE = (0.2, 2), 20
LEAST_CHANCE_OF_FIT = 0.01


@dataclass(frozen=True)
class ReportChecks:
    """A plan that looks `ahead` rests on the last day and the weeks before it, and any other on its whole window."""

    examined: Examined
    settings: Settings
    ahead: bool

    def findings(self) -> dict[str, list[str]]:
        return {
            "vanished": self._vanished() + self._concerns("vanished"),
            "occupancy": self._occupancy() + self._shares(),
            "totals": self._totals(),
            "renamed": self._renamed(),
            "bed_jump": self._concerns("bed_jump"),
            "frozen": self._concerns("frozen"),
            "old_beds": self._old_beds(),
            "parts": self._parts(),
            "admissions": self._concerns("admissions") + self._admissions(),
            "position": self._position(),
            "surprise": self._concerns("surprise"),
            "always_over": self._always_over(),
        }

    @property
    def _last_day(self) -> int:
        return len(self.examined.grid.dates) - 1

    @property
    def _first_day(self) -> int:
        return max(self._last_day - RECENT_DAYS, 0) if self.ahead else self.examined.grid.day_zero

    def _concerns(self, check: str) -> list[str]:
        """What the cleaning rules found for this check, on the days that are planned from."""
        grid, phrases = self.examined.grid, dict[Fault, list[str]]()
        planned_from = self._last_day if self.ahead else grid.day_zero + 1
        for concern in self.examined.concerns:
            row, fault = concern.hospital, concern.fault
            if not (fault and fault.check == check and concern.detail and concern.stop > planned_from):
                continue
            if row is None:
                phrases.setdefault(fault, []).append(concern.detail)
            elif not grid.confirmed[row, max(concern.start, planned_from) : concern.stop].all():
                phrases.setdefault(fault, []).append(f"{grid.hospitals[row]} ({concern.detail})")
        return [sentence for fault, own in phrases.items() for sentence in _sentence(fault.lead, own, fault.advice)]

    def _worst_days(self, excess: np.ndarray) -> list[tuple[int, int]]:
        """The hospitals with any excess, the largest first, each with the day of its largest."""
        excess = np.nan_to_num(excess[:, self._first_day :])
        worst = excess.max(axis=1)
        hospitals = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > 0)]
        return [(hospital, self._first_day + int(excess[hospital].argmax())) for hospital in hospitals.tolist()]

    def _vanished(self) -> list[str]:
        grid, last = self.examined.grid, previous_report(self.examined.reports["census"])[:, -1]
        stopped = self.examined.silence.stopped[:, -1] & (last.max() - last <= RECENT_DAYS)
        patients, beds = (on_days(self.examined.reports[column], last[:, None])[:, 0] for column in ("census", "beds"))
        # A site whose last report was of nobody in no beds has said that it is closed, and a nearly empty one may be.
        overdue = stopped & ((patients > 0) | (beds != 0)) & (self._last_day - last >= STOPPED_DAYS)
        zeros = self.examined.ends_in_zeros & (overdue | (stopped & (patients >= FEWEST_PATIENTS)))
        kinds = {
            f"No report for {STOPPED_DAYS} days or more from": overdue & ~zeros,
            "Zeros, which are taken as no report (cleaning.zeros), have replaced the counts of": zeros,
        }
        return [
            sentence
            for lead, which in kinds.items()
            for sentence in _sentence(
                lead,
                [f"{grid.hospitals[row]} (last on {grid.day(last[row])})" for row in np.flatnonzero(which).tolist()],
            )
        ]

    def _occupancy(self) -> list[str]:
        grid, census, beds = self.examined.grid, self.examined.reports["census"], self.examined.reports["beds"]
        daily = self.settings.capacity.rule == "daily"
        beds = carried_forward(beds) if daily else np.broadcast_to(np.fmax.reduce(beds, axis=1)[:, None], beds.shape)
        impossible = (census > IMPOSSIBLE_LOAD * beds) & (census - beds >= IMPOSSIBLE_EXCESS)
        phrases = [
            f"{grid.hospitals[row]} ({census[row, day]:,.0f} patients in {beds[row, day]:,.0f} beds on {grid.day(day)})"
            for row, day in self._worst_days((census - beds) * impossible)
        ]
        return _sentence(f"The census is over {IMPOSSIBLE_LOAD} times the beds at", phrases)

    def _always_over(self) -> list[str]:
        census, beds = self.examined.reports["census"], carried_forward(self.examined.reports["beds"])
        days = np.isfinite(census + beds).sum(axis=1)
        always = (days >= ALWAYS_OVER_DAYS) & ((census > beds).sum(axis=1) == days)
        return _sentence(
            "The census has been over the beds in every report at",
            [f"{self.examined.grid.hospitals[row]} ({days[row]} days)" for row in np.flatnonzero(always).tolist()],
            "Check that the beds are all those open to these patients.",
        )

    def _shares(self) -> list[str]:
        """A percentage loses its sign when a spreadsheet is exported or read into a DataFrame."""
        census, beds = self.examined.reports["census"], self.examined.reports["beds"]
        highest = np.fmax.reduce(census, axis=1)
        like_shares = (highest >= SHARE_RANGE[0]) & (highest <= SHARE_RANGE[1]) & (census % 1 > 0).any(axis=1)
        like_shares &= np.fmax.reduce(beds, axis=1) >= FEWEST_BEDS_FOR_SHARE
        like_shares |= _gives_whole_patients_as_percentage(census, carried_forward(beds))
        # An average of a few patients looks the same, so most of the file must agree.
        return _sentence(
            "The census looks like a percentage of the beds (116.3 or 1.163 for 116.3%) at",
            self.examined.grid.hospitals[like_shares].tolist() if like_shares.mean() > 0.5 else [],
            "Give counts of patients.",
        )

    def _totals(self) -> list[str]:
        phrases = [f"{name} ({sum_of})" for name, sum_of in self.examined.totals.items()]
        return _sentence(
            "Left out, as a total is no hospital:", phrases, "To keep such rows, set cleaning.totals=false."
        )

    def _renamed(self) -> list[str]:
        grid = self.examined.grid
        matches = [match for match in self.examined.successions if match.day >= self._first_day]
        sentences = _sentence("Likely one hospital:", [self._succession(match) for match in matches])
        if matches:
            declared = [list(names) for names in self.settings.cleaning.same_hospital]
            found = [list(grid.hospitals[[*match.ended, match.successor]]) for match in matches[:8]]
            names = json.dumps([*declared, *found], ensure_ascii=False)
            sentences.append(
                f"Nobody is sent to a name that has stopped. To join them, set cleaning.same_hospital={names}."
            )
        known = {name_key(name) for name in self.examined.names_as_read.unique().tolist()}
        unknown = [
            name for names in self.settings.cleaning.same_hospital for name in names[:-1] if name_key(name) not in known
        ]
        return sentences + _sentence("The reports have no such name as cleaning.same_hospital gives:", unknown)

    def _succession(self, match: Succession) -> str:
        grid = self.examined.grid
        ended, successor = " and ".join(grid.hospitals[list(match.ended)]), grid.hospitals[match.successor]
        if match.is_interim:
            return f"{ended}, which took the place of {successor} for a time from {grid.day(match.day)}"
        verb = "merged into" if match.is_takeover or len(match.ended) > 1 else "renamed to"
        held = f" (which then receives nobody for {TAKEOVER_DAYS} days)" if match.is_takeover else ""
        return f"{ended}, {verb} {successor} on {grid.day(match.day)}{held}"

    def _old_beds(self) -> list[str]:
        grid, reports, rule = self.examined.grid, self.examined.reports, self.settings.capacity.rule
        first_day, phrases = self._last_day if self.ahead else grid.day_zero + 1, dict[int, str]()
        for census, column in grid.planned_pairs(by_bed_type=True) * (rule != "definitive"):
            given, counted = previous_report(reports[column]), np.cumsum(reports[census] > 0, axis=1)
            given = np.where(given < 0, next_report(reports[column]), given)
            # A hospital that reports nothing at all is silent, which has a check of its own.
            used = (np.abs(counted - on_days(counted, given)) > 1) & (grid.values["silent"] == 0)
            if rule != "daily":
                used &= given[:, -1:] <= grid.day_zero
            ages = (np.abs(np.arange(len(grid.dates)) - given) * used)[:, first_day:]
            for row in np.flatnonzero(ages.max(axis=1, initial=0) > OLD_BEDS_DAYS).tolist():
                oldest, day = ages[row].max(), given[row, first_day + ages[row].argmax()]
                age = f"{first_day - day} to {oldest}" if 0 < first_day - day < oldest else str(oldest)
                when = f"up to {oldest} days later" if day > first_day + ages[row].argmax() else f"{age} days old"
                phrases.setdefault(row, f"{grid.hospitals[row]} ({column} of {grid.day(day)}, {when})")
        advice = "If they have changed, the overflow is wrong. Beds that never change belong in the hospitals table."
        return _sentence("Old beds stand in for blank ones at", list(phrases.values()), advice)

    def _parts(self) -> list[str]:
        grid, reports, phrases = self.examined.grid, self.examined.reports, []
        for total in ("census", "beds", "admissions"):
            if total in reports and (columns := grid.parts(total)):
                parts = np.nansum([reports[column] for column in columns], axis=0)
                phrases += [
                    f"{grid.hospitals[row]} ({' + '.join(columns)} is {parts[row, day]:,.0f} but {total} is "
                    f"{reports[total][row, day]:,.0f} on {grid.day(day)})"
                    for row, day in self._worst_days(parts - reports[total] - 0.5)
                ]
        cause = "Likely the total leaves that part out, or the columns are swapped. A bed type is capped at its total."
        return _sentence("A part is above its total at", phrases, cause)

    def _admissions(self) -> list[str]:
        grid = self.examined.grid
        settings = with_counted_stay(self.settings, self.examined.dataset)
        misfits = [
            f"{grid.hospitals[misfit.hospital]} (about {misfit.modelled:,.0f} patients for a reported "
            f"{misfit.reported:,.0f}: {misfit.cause})"
            for misfit in find_misfits(grid, settings, max(self._first_day, grid.day_zero))
        ]
        advice = 'Correct the column or the stay (stay.fit=true fits one), or set admissions.source="estimate".'
        return _sentence("The reported admissions cannot give the census at", misfits, advice)

    def _position(self) -> list[str]:
        hospitals = self.examined.dataset.hospitals
        phrases = misplaced(hospitals[hospitals["hospital"].isin(self.examined.grid.hospitals)])
        return _sentence("A position is far from all the others:", phrases, "Its routes and distances depend on it.")


def _gives_whole_patients_as_percentage(census: np.ndarray, beds: np.ndarray) -> np.ndarray:
    """By hospital, whether its fractional census is always a whole count over its beds, to one decimal of a percent."""
    # From 1,000 beds on, every such figure is some whole count's.
    judged = (census % 1 > 0) & (beds > 0) & (beds < 1000)
    patients, rounding = census * beds / 100, beds / 2000
    fits = (np.abs(patients - patients.round()) <= rounding + 1e-9) | ~judged
    is_new = np.diff(census, prepend=np.nan) != 0
    return fits.all(axis=1) & (np.where(judged & is_new, 2 * rounding, 1).prod(axis=1) < LEAST_CHANCE_OF_FIT)


def _sentence(lead: str, phrases: list[str], advice: str = "") -> list[str]:
    return [f"{lead} {some_names(phrases)}. {advice}".strip()] if phrases else []
