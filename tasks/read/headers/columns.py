"""The columns of each table, and the headings that stand for them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

STATIC_COLUMNS = ("latitude", "longitude", "nurses")
TEXT_COLUMNS = ("care_type", "system", "phone", "capabilities")
RULE_COLUMNS = ("can_send", "can_receive", "max_received")
# Exports hold columns of these names for their own ends, so a row that ends before one is still whole.
INCIDENTAL_COLUMNS = (*TEXT_COLUMNS, *RULE_COLUMNS, "minutes")


@dataclass(frozen=True)
class Form:
    """What a table holds. `keys` identify a row; `main` is the value that a column per date carries.

    A file that is `dated_by_name` needs no date column.
    """

    name: str
    keys: tuple[str, ...]
    values: tuple[str, ...]
    main: str | None = None
    texts: tuple[str, ...] = ()
    dated_by_name: bool = False

    @property
    def columns(self) -> tuple[str, ...]:
        identifier = ("hospital_id",) if "hospital" in self.keys else ()
        return (*self.keys, *identifier, *self.values, *self.texts, "measure", "value")

    def with_values(self, values: Iterable[str]) -> "Form":
        return replace(self, values=tuple(dict.fromkeys([*self.values, *values])))


_FLOWS = ("admissions", "admissions_low", "admissions_high", "sent", "received")
FORMS = {
    form.name: form
    for form in (
        Form(
            "census",
            ("date", "hospital"),
            ("census", "beds", *_FLOWS, *STATIC_COLUMNS, *RULE_COLUMNS),
            main="census",
            texts=TEXT_COLUMNS,
        ),
        Form("hospitals", ("hospital",), ("beds", *STATIC_COLUMNS, *RULE_COLUMNS), texts=TEXT_COLUMNS),
        Form("routes", ("from", "to"), ("allowed", "km", "minutes")),
        Form("forecast", ("date", "hospital"), ("admissions", "low", "high"), main="admissions"),
        Form("supplies", ("date", "hospital"), ("stock", "delivery")),
        Form(
            "surge",
            ("hospital",),
            ("beds", "lead_days", "daily_cost", "opening_cost", "min_days"),
            texts=("tier", "bed_type", "open"),
        ),
    )
}

_SYNONYMS = {
    "date": "day, report date, reporting date, date reported, census date, as of, as of date, collection date, "
    "datetime, timestamp, forecast date, datum, fecha",
    "hospital": "facility, hospital name, facility name, site, site name, name, provider, provider name, institution",
    "hospital_id": "facility id, site id, hospital code, facility code, site code, provider id, ccn, id, code",
    "census": "occupied, occupied beds, beds occupied, patients, inpatients, patient count, patient census, "
    "total census, daily census, midnight census, current census, total patients, current patients, hospitalized, "
    "hospitalised, beds in use, beds used, total occupied",
    "beds": "staffed beds, beds staffed, capacity, bed capacity, total beds, total staffed beds, bed count, "
    "number of beds, staffed capacity",
    # "Available" beds are free ones in some files, and all of them in others.
    "free": "free beds, beds free, vacant, vacant beds, beds vacant, empty beds, unoccupied, unoccupied beds",
    "admissions": "admits, admitted, new admissions, new admits, daily admissions, total admissions, new patients, "
    "arrivals, forecast, expected admissions, forecast admissions",
    "admissions_low": "admissions lower, admissions min",
    "admissions_high": "admissions upper, admissions max",
    "low": "admissions low, admissions lower, lower, lower bound, min",
    "high": "admissions high, admissions upper, upper, upper bound, max",
    "icu_census": "icu occupied, occupied icu, icu patients, icu occupied beds, occupied icu beds, "
    "icu beds occupied, census icu",
    "icu_beds": "icu capacity, staffed icu beds, icu staffed beds, total icu beds, beds icu",
    "sent": "transfers out, transferred out, patients sent",
    "received": "transfers in, transferred in, patients received",
    "nurses": "nurse count, nursing staff, rns, registered nurses, total nurses",
    "latitude": "lat",
    "longitude": "lon, long, lng",
    "from": "origin, source, sender, from hospital, hospital from, from facility, sending hospital",
    "to": "destination, target, receiver, to hospital, hospital to, to facility, receiving hospital",
    "allowed": "allow, permitted, open",
    "km": "distance km, kilometres, kilometers, road km",
    "minutes": "drive minutes, driving minutes, travel minutes",
    "system": "health system, hospital system",
    "phone": "telephone, phone number, telephone number, tel",
    "stock": "inventory, on hand, stock on hand, supply, supplies",
    "delivery": "deliveries, delivered",
    "tier": "tier name, surge tier, surge unit, surge level, unit, level",
    "lead_days": "lead time, lead time days, notice days, days of notice",
    "daily_cost": "cost per bed day, cost per day",
    "min_days": "minimum days, least days, minimum days open",
    "measure": "metric, variable, indicator",
}
# Only remarks that cannot change a column's meaning: "Beds (free)" and "Census (%)" are other things.
_REMARK = re.compile(r"\s*[(\[](n|count|number|total|patients|beds|units|deg\w*|utc|local|[dmy/.\- ]+|\d)[)\]]\s*$")


@lru_cache(maxsize=2**14)
def _squashed(heading: str) -> str:
    text = re.sub("[\xb9\xb2\xb3]", "", _REMARK.sub("", heading.casefold()))
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if letter.isalnum() or letter == "%")


def squashed(heading: object) -> str:
    """A heading without its case, accents, spacing, punctuation and footnote marks."""
    return _squashed(str(heading))


def words(heading: object) -> list[str]:
    """The words of a heading in lower case, whether it is written `Bed Type`, `bed_type` or `BedType`."""
    return re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)).lower())


def holds_percentages(heading: object) -> bool:
    """A heading such as "Occupancy (%)" does, but "Beds at 85% occupancy" does not."""
    return bool(re.search(r"(^|\D )(%|percent|percentage|pct)( |$)", " ".join(words(heading))))


def names_a_week(heading: object) -> bool:
    return bool(re.fullmatch(r"week(end|ending|start|starting|beginning|commencing|of)(date)?", squashed(heading)))


def matches(column: str, headings: Mapping[str, list[int]]) -> list[int]:
    """The places of the squashed headings that mean a column. Its own name displaces any synonym."""
    if own := headings.get(squashed(column)):
        return own
    synonyms = _SYNONYMS.get(column, "").split(", ")
    return sorted(place for synonym in synonyms if synonym for place in headings.get(squashed(synonym), ()))


def care_columns(headings: Iterable[object]) -> list[str]:
    """The columns of the bed types and patient groups that headings name, such as `stepdown_census`."""
    known = {squashed(synonym) for synonyms in _SYNONYMS.values() for synonym in synonyms.split(", ")}
    columns = []
    for heading in headings:
        found = re.fullmatch(r"([a-z][a-z0-9_-]*)_(census|admissions)", str(heading))
        if found and squashed(heading) not in known:
            columns += [found[0], f"{found[1]}_beds"] if found[2] == "census" else [found[0]]
    return columns
