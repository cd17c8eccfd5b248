"""Ranks the ways to read a census and beds from unknown columns: by their words, and by their numbers if given.

The numbers are those of any hospital: a census moves and beds hardly do, free beds fall as the census rises, parts add
up to their total, and patients mostly fit in their beds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from surgeflow.tasks.read.headers import vocabulary as known
from surgeflow.tasks.read.headers.column_map import match_columns
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.headers.vocabulary import plain_words, scope
from surgeflow.tasks.read.values.findings import listed, quoted

# A reading that scores less than this below the best, and gives other figures, leaves the choice open.
MARGIN, MOST_CHOICES = 2, 4
_MOST_COLUMNS, _MOST_PARTS, _FEWEST_STEPS, _AGREEING_SHARE = 14, 4, 8, 0.8
_NO_MEASURE = known.ADMITTED | known.NO_COUNT | known.OTHER_COUNTS
_OVERLAPPING = known.ICU | {"covid", "influenza", "flu", "grippe", "licensed", "sum"}

Parts = tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    """A heading in `census` is taken off if it starts with a minus. `doubts` say what speaks against the reading."""

    census: Parts
    beds: Parts
    score: float
    doubts: tuple[str, ...]
    support: tuple[str, ...]


class Columns:
    """`numbers` has a column for each heading, and a row for each hospital and day, sorted that way."""

    def __init__(self, headings: Sequence[str], numbers: pd.DataFrame | None = None) -> None:
        self._words = {heading: set(plain_words(heading)) for heading in headings}
        usable = [heading for heading in headings if not self._words[heading] & _NO_MEASURE]
        plainest = sorted(usable, key=lambda heading: (not self._role(heading), len(scope(heading))))[:_MOST_COLUMNS]
        self._headings = [heading for heading in usable if heading in plainest]
        numbers = pd.DataFrame(columns=self._headings) if numbers is None else numbers
        self._values = {heading: numbers[heading].to_numpy(float) for heading in self._headings}
        self._follows = numbers.index.get_level_values(0).duplicated()[1:]

    def readings(self) -> list[Reading]:
        """The best first."""
        found = [self._judged(census, beds) for census, beds in dict.fromkeys(self._pairs())]
        return sorted(found, key=lambda reading: -reading.score)

    def rivals(self, readings: Sequence[Reading]) -> list[Reading]:
        """The best reading, and those that give other figures and are near it, or next to it if it is in doubt."""
        kept: list[Reading] = []
        for reading in readings:
            near = readings[0].doubts or reading.score > readings[0].score - MARGIN
            if near and len(kept) < MOST_CHOICES and not any(self._agree(reading, other) for other in kept):
                kept.append(reading)
        return kept

    def _role(self, heading: str) -> str:
        own = self._words[heading]
        roles = {
            "free": own & (known.FREE | known.AVAILABLE) or {"not", "occupied"} <= own,
            "beds": own & {"capacity", "kap", "kapazitat"} and not own & known.OCCUPIED,
            "census": own & known.OCCUPIED or (own & known.PATIENTS and not own & known.BEDS) or "patients" in own,
        }
        return next((role for role, holds in roles.items() if holds), "beds" * bool(own & (known.BEDS | known.ALL_OF)))

    def _pairs(self) -> Iterator[tuple[Parts, Parts]]:
        alone = [(heading,) for heading in self._headings]
        free = [(heading,) for heading in self._headings if self._role(heading) == "free"] + self._groups("free")
        beds = alone + self._groups("beds")
        for census in [*alone, *self._groups("census"), *self._completing_a_total()]:
            options = [(), *beds, *(census + parts for parts in free)]
            yield from ((census, parts) for parts in options if not set(parts) <= set(census) or not parts)
        for total, parts in product(beds, free or [parts for parts in alone if not self._role(parts[0])]):
            if self._role(total[0]) in ("beds", "") and not set(total) & set(parts):
                yield (*total, *(f"-{heading}" for heading in parts)), total

    def _groups(self, role: str) -> list[Parts]:
        """Headings of one role that each narrow a scope in their own way, and that no heading of that scope covers."""
        scopes = {heading: scope(heading) for heading in self._headings if self._role(heading) == role}
        groups = []
        for shared in dict.fromkeys(one & other for one, other in combinations(scopes.values(), 2)):
            within = {heading: own for heading, own in scopes.items() if own >= shared}
            parts = tuple(
                heading for heading, own in within.items() if not any(other < own for other in within.values())
            )
            if len({within[heading] for heading in parts}) == len(parts) > 1:
                groups.append(parts)
        return groups

    def _completing_a_total(self) -> Iterator[Parts]:
        """Several columns that leave another as the rest of a steady total."""
        steady = [heading for heading in self._headings if self._movement((heading,)) < 0.3]
        moving = [h for h in self._headings if h not in steady and self._role(h) in ("census", "")]
        for size in range(2, min(len(moving), _MOST_PARTS) + 1) if steady and len(moving) < 9 else ():
            for parts in combinations(moving, size):
                if any(self._rest_of(parts, (total,)) for total in steady):
                    yield parts

    def _sum(self, parts: Parts) -> np.ndarray:
        signed = [self._values[part] if part in self._values else -self._values[part[1:]] for part in parts]
        return np.sum(signed, axis=0) if signed else np.zeros(0)

    def _steps(self, parts: Parts) -> np.ndarray:
        return np.diff(self._sum(parts))[self._follows]

    def _movement(self, parts: Parts) -> float:
        """The share of days on which it changes, or NaN if there are too few to tell."""
        steps = self._steps(parts)
        steps = steps[~np.isnan(steps)]
        return float((steps != 0).mean()) if len(steps) >= _FEWEST_STEPS else np.nan

    def _falls_as_it_rises(self, free: Parts, census: Parts) -> bool | None:
        """None if there are too few days to tell."""
        if not self._movement(census) > 0.1 or np.isnan(self._movement(free)):
            return None
        together = np.nan_to_num(np.sign(self._steps(free) * self._steps(census)))
        return bool(together.sum() < -0.2 * np.count_nonzero(np.nan_to_num(self._steps(census))))

    def _rest_of(self, census: Parts, beds: Parts) -> tuple[float, str] | None:
        """The column that holds the beds less the census, and on what share of the rows it does."""
        room, shares = self._sum(beds) - self._sum(census), []
        for heading in self._headings:
            if heading not in (*census, *beds) and self._role(heading) in ("free", "", "beds"):
                free = self._values[heading]
                if len(np.unique(free[(judged := ~np.isnan(room + free))])) > 2:
                    shares.append((float(((free == room) | (free == np.maximum(room, 0)))[judged].mean()), heading))
        return max(shares) if shares and max(shares)[0] >= _AGREEING_SHARE else None

    def _agree(self, one: Reading, other: Reading) -> bool:
        if bool(one.beds) != bool(other.beds) or not len(self._sum(one.census)):
            return False
        pairs = [(one.census, other.census), (one.beds, other.beds)][: 1 + bool(one.beds)]
        same = np.all([np.isclose(self._sum(own), self._sum(theirs), equal_nan=True) for own, theirs in pairs], axis=0)
        return bool(same.mean() >= _AGREEING_SHARE)

    def _judged(self, census: Parts, beds: Parts) -> Reading:
        signs = [*self._of_census(census), *(self._of_beds(census, beds) if beds else ())]
        doubts = tuple(remark for weight, remark in signs if remark and weight <= 0)
        support = tuple(remark for weight, remark in signs if remark and weight > 0)
        return Reading(census, beds, sum(weight for weight, _ in signs), doubts, support)

    def _of_census(self, census: Parts) -> Iterator[tuple[float, str]]:
        """Each sign's weight, and a remark: a doubt if the weight is not above 0."""
        if census[-1] not in self._values:
            is_free = self._role(census[-1][1:]) == "free"
            yield (2.5, "") if is_free else (-0.2, f"no word says that {quoted(census[-1][1:])} counts free beds")
        else:
            yield min({"census": 3, "": 0, "beds": -3, "free": -4}[self._role(part)] for part in census), ""
            yield 3 * (squashed(census[0]) == "census") + 0.2 * bool(self._words[census[0]] & known.OCCUPIED), ""
            if any(self._role(part) != "census" for part in census):
                yield 0, f"no word says that {_named(census)} counts patients, and not free beds or something else"
        narrowing = self._scope(census)
        yield -0.1 * len(narrowing) - 0.3 * bool(narrowing & known.ICU), ""
        if "sum" in narrowing:
            yield -2, f"{_named(census)} may add up several days"
        for other in self._headings:
            is_part = self._role(other) == "census" and other not in census and scope(other) > self._scope(census)
            if is_part and (self._values[other] > self._sum(census)).sum() > len(self._values[other]) / 2:
                yield -3, f"{_named(census)} is less than {quoted(other)}, which should be a part of it"
        if (movement := self._movement(census)) < 0.1:
            yield -5, f"{_named(census)} hardly changes from day to day, as a census would"
        elif movement > 0.3:
            yield 0.5, "the census moves from day to day"

    def _of_beds(self, census: Parts, beds: Parts) -> Iterator[tuple[float, str]]:
        own = tuple(part for part in beds if part not in census) or beds
        is_difference = census[-1] not in self._values
        if own != beds or (self._role(own[0]) == "free" and not is_difference):
            yield self._of_free_beds(census, own, added=own != beds)
        else:
            yield min({"beds": 2, "": 0, "census": -5, "free": -4}[self._role(part)] for part in beds), ""
            own_words = self._words[beds[0]]
            yield 3 * (squashed(beds[0]) == "beds") + ("staffed" in own_words) / 2, ""
            # "Inpatient beds" goes with "Inpatient beds used", where "Total beds" may count others too.
            yield 0.7 * (len(own_words) > 1 and own_words < self._words[census[0]]), ""
        rest = None if own != beds or is_difference else self._rest_of(census, beds)
        if rest:
            yield 3 * rest[0], f"{quoted(rest[1])} is the beds less the census"
        counted = tuple(part[1:] for part in census[len(beds) :]) if is_difference else census
        yield from self._of_scopes(counted, own, is_proved=bool(rest))
        if self._movement(beds) < min(0.3, self._movement(census)):
            yield 1, "the beds hardly move"
        elif self._movement(beds) > 0.1 and np.nansum(abs(self._steps(beds))) > 1.5 * np.nansum(
            abs(self._steps(census))
        ):
            yield -2, f"{_named(beds)} moves more than the census does"
        patients, room = self._sum(census), self._sum(beds)
        if (judged := (room > 0) & ~np.isnan(patients)).any():
            load = float(np.median(patients[judged] / room[judged]))
            if not 0.03 <= load <= 1.1:
                yield -2 if 0 <= load < 1.3 else -5, f"the usual hospital would be {load:.0%} full"

    def _of_free_beds(self, census: Parts, free: Parts, added: bool) -> tuple[float, str]:
        """Whether a column that is called free is to be `added` to the census, or is itself all the beds."""
        falls, name = self._falls_as_it_rises(free, census), _named(free)
        is_vague = bool(self._words[free[0]] & known.AVAILABLE)
        if falls is None:
            unsure = f"there are too few days to tell whether {name} is the free beds or all of them" * is_vague
            return (0 if is_vague else 1.5) if added else (-0.1 if is_vague else -4), unsure
        if falls:
            return (1.5, f"{name} falls as the census rises, as free beds do") if added else (-5, "")
        remark = f"{name} does not fall as the census rises, so it is not the free beds"
        return (-4, remark) if added else (2 if is_vague and self._movement(free) < 0.3 else 0, remark)

    def _of_scopes(self, census: Parts, beds: Parts, is_proved: bool) -> Iterator[tuple[float, str]]:
        """The patients and the beds must be of the same kind, and the more of the hospital that is, the better."""
        patients, room = self._scope(census), self._scope(beds)
        if patients == room:
            yield 2 + 2.2 * (not patients), ""
        elif not self._role(beds[0]):
            yield 0, f"no word says that {_named(beds)} counts the beds of these patients"
        elif not is_proved and self._role(census[0]):
            yield -1 if patients > room else -1.5, f"{_named(census)} and {_named(beds)} may not count the same beds"
        narrowed = [{frozenset(scope(part) - self._scope(parts)) for part in parts} for parts in (census, beds)]
        varying = {word for own in narrowed[0] for word in own}
        is_whole = any(word[1:] in varying or word == "-" for word in varying if word.startswith("-"))
        is_paired = narrowed[0] == narrowed[1] and not varying & _OVERLAPPING
        if not (is_proved or is_whole or is_paired) and (len(census) > 1 or len(beds) > 1):
            yield -0.5, f"nothing shows that {_named(max(census, beds, key=len))} are apart, and can be added up"

    def _scope(self, parts: Parts) -> frozenset[str]:
        if match_columns(parts, ["census", "beds"], {}) and len(parts) == 1:
            return frozenset()
        return frozenset.intersection(*map(scope, parts))


def _named(parts: Parts) -> str:
    return listed(map(quoted, parts))
