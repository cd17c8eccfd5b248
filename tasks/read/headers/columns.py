"""Declares each column of a user's tables once. The forms of the tables, and each step of the reader, follow from it.

To add a column, add it to `_DECLARED`. Its place there is its place in every table that takes it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal


class Kind(Enum):
    """How a cell is read."""

    COUNT = auto()
    DEGREES = auto()
    DISTANCE = auto()
    DURATION = auto()  # In minutes, or as "1 h 20" or "1:20".
    LIMIT = auto()  # Whole patients, or "no limit".
    SWITCH = auto()  # Yes or no.
    TEXT = auto()


class Role(Enum):
    """What a value holds for."""

    PLAIN = auto()  # Its row.
    FLOW = auto()  # What happened in a whole day.
    FACT = auto()  # A number that a hospital has on all days.
    LABEL = auto()  # A text that a hospital has on all days.
    RULE = auto()  # What a hospital may do. A day's value displaces its usual one, and is never interpolated.


@dataclass(frozen=True)
class Column:
    """`tables` are those that take it, with spaces between, and `headings` its other names, with commas between.

    A number must lie within `span`. `blank` is what a blank stands for, if not for "unknown".
    `of_wards` makes a hospital's value of those in its wards' rows.
    """

    name: str
    tables: str = ""
    kind: Kind = Kind.COUNT
    role: Role = Role.PLAIN
    headings: str = ""
    span: tuple[int, float] = (0, 1e7)
    blank: float | None = None
    of_wards: Literal["sum", "least"] = "sum"

    @property
    def synonyms(self) -> list[str]:
        return self.headings.split(", ") if self.headings else []

    @property
    def takes_markers(self) -> bool:
        """Whether a publisher's mark for a withheld or unknown value, such as `*` or -99, is read as one."""
        return self.kind in (Kind.COUNT, Kind.DEGREES)

    @property
    def is_incidental(self) -> bool:
        """Exports hold columns of such names for their own ends, so a row that ends before one is still whole."""
        return self.role in (Role.LABEL, Role.RULE) or self.kind is Kind.DURATION


def _rule(name: str, kind: Kind, blank: float) -> Column:
    """A ward that is closed to transfers closes its hospital, as its beds are in the sum."""
    return Column(name, "census hospitals counts", kind, Role.RULE, blank=blank, of_wards="least")


_DECLARED = (
    # What a row is of, and the two columns of a table with a row for each measure.
    Column(
        "date",
        kind=Kind.TEXT,
        headings="day, report date, reporting date, date reported, census date, as of, as of date, collection date, "
        "datetime, timestamp, forecast date, datum, fecha",
    ),
    Column(
        "hospital",
        kind=Kind.TEXT,
        headings="facility, hospital name, facility name, site, site name, name, provider, provider name, institution",
    ),
    Column(
        "hospital_id",
        kind=Kind.TEXT,
        headings="facility id, site id, hospital code, facility code, site code, provider id, ccn, id, code",
    ),
    Column(
        "from",
        kind=Kind.TEXT,
        headings="origin, source, sender, from hospital, hospital from, from facility, sending hospital",
    ),
    Column(
        "to",
        kind=Kind.TEXT,
        headings="destination, target, receiver, to hospital, hospital to, to facility, receiving hospital",
    ),
    Column("measure", kind=Kind.TEXT, headings="metric, variable, indicator"),
    # Patients and beds.
    Column(
        "census",
        "census counts",
        headings="occupied, occupied beds, beds occupied, patients, inpatients, patient count, patient census, "
        "total census, daily census, midnight census, current census, total patients, current patients, "
        "hospitalized, hospitalised, beds in use, beds used, total occupied",
    ),
    Column(
        "beds",
        "census hospitals surge counts",
        headings="staffed beds, beds staffed, capacity, bed capacity, total beds, total staffed beds, bed count, "
        "number of beds, staffed capacity",
    ),
    Column("waiting", "counts"),
    Column(
        "icu_census",
        headings="icu occupied, occupied icu, icu patients, icu occupied beds, occupied icu beds, icu beds occupied, "
        "census icu",
    ),
    Column("icu_beds", headings="icu capacity, staffed icu beds, icu staffed beds, total icu beds, beds icu"),
    # "Available" beds are free ones in some files, and all of them in others.
    Column(
        "free",
        headings="free beds, beds free, vacant, vacant beds, beds vacant, empty beds, unoccupied, unoccupied beds",
    ),
    Column(
        "admissions",
        "census forecast",
        headings="admits, admitted, new admissions, new admits, daily admissions, total admissions, new patients, "
        "arrivals, forecast, expected admissions, forecast admissions",
        role=Role.FLOW,
    ),
    Column("admissions_low", "census", headings="admissions lower, admissions min"),
    Column("admissions_high", "census", headings="admissions upper, admissions max"),
    Column("low", "forecast", headings="admissions low, admissions lower, lower, lower bound, min"),
    Column("high", "forecast", headings="admissions high, admissions upper, upper, upper bound, max"),
    Column(
        "sent", "census counts", headings="transfers out, transferred out, patients sent", role=Role.FLOW, blank=0.0
    ),
    Column(
        "received",
        "census counts",
        headings="transfers in, transferred in, patients received",
        role=Role.FLOW,
        blank=0.0,
    ),
    # What a hospital is, and what it may do.
    Column("latitude", "census hospitals", Kind.DEGREES, Role.FACT, headings="lat", span=(-90, 90), of_wards="least"),
    Column(
        "longitude",
        "census hospitals",
        Kind.DEGREES,
        Role.FACT,
        headings="lon, long, lng",
        span=(-180, 180),
        of_wards="least",
    ),
    Column(
        "nurses",
        "census hospitals",
        headings="nurse count, nursing staff, rns, registered nurses, total nurses",
        role=Role.FACT,
    ),
    _rule("can_send", Kind.SWITCH, blank=1.0),
    _rule("can_receive", Kind.SWITCH, blank=1.0),
    _rule("max_received", Kind.LIMIT, blank=math.inf),
    Column("care_type", "census hospitals", Kind.TEXT, Role.LABEL),
    Column("system", "census hospitals", Kind.TEXT, Role.LABEL, headings="health system, hospital system"),
    Column(
        "phone", "census hospitals", Kind.TEXT, Role.LABEL, headings="telephone, phone number, telephone number, tel"
    ),
    Column("capabilities", "census hospitals", Kind.TEXT, Role.LABEL),
    # Routes, supplies and surge tiers.
    Column("allowed", "routes", Kind.SWITCH, headings="allow, permitted, open", blank=1.0),
    Column("km", "routes", Kind.DISTANCE, headings="distance km, kilometres, kilometers, road km", span=(0, 40_000)),
    Column("minutes", "routes", Kind.DURATION, headings="drive minutes, driving minutes, travel minutes"),
    Column("stock", "supplies", headings="inventory, on hand, stock on hand, supply, supplies", span=(0, 1e12)),
    Column("delivery", "supplies", headings="deliveries, delivered", role=Role.FLOW, span=(0, 1e12), blank=0.0),
    Column("lead_days", "surge", headings="lead time, lead time days, notice days, days of notice"),
    Column("daily_cost", "surge", headings="cost per bed day, cost per day"),
    Column("opening_cost", "surge", blank=0.0),
    Column("min_days", "surge", headings="minimum days, least days, minimum days open", blank=1.0),
    Column("tier", "surge", Kind.TEXT, headings="tier name, surge tier, surge unit, surge level, unit, level"),
    Column("bed_type", "surge", Kind.TEXT),
    Column("open", "surge", Kind.TEXT),
)
COLUMNS = {column.name: column for column in _DECLARED}


def declared(name: str) -> Column:
    """The column of a bed type or a patient group, such as `stepdown_census`, is a plain count."""
    return COLUMNS.get(name) or Column(name)


def _with_role(role: Role) -> tuple[str, ...]:
    return tuple(column.name for column in _DECLARED if column.role is role)


FLOW_COLUMNS = _with_role(Role.FLOW)
STATIC_COLUMNS = _with_role(Role.FACT)
TEXT_COLUMNS = _with_role(Role.LABEL)
RULE_COLUMNS = _with_role(Role.RULE)


@dataclass(frozen=True)
class Form:
    """What a table holds. `keys` identify a row; `main` is the value that a column per date carries.

    A file that is `dated_by_name` needs no date column. Only a table that `has_source` has settings in a case file.
    """

    name: str
    keys: tuple[str, ...]
    values: tuple[str, ...]
    main: str | None = None
    texts: tuple[str, ...] = ()
    dated_by_name: bool = False
    has_source: bool = True

    @property
    def columns(self) -> tuple[str, ...]:
        identifier = ("hospital_id",) if "hospital" in self.keys else ()
        return (*self.keys, *identifier, *self.values, *self.texts, "measure", "value")

    @property
    def blanks(self) -> dict[str, float]:
        """What the reader puts for a blank. A rule's stays, since another table or day may yet give its value."""
        columns = (declared(name) for name in self.values if name not in RULE_COLUMNS)
        return {column.name: column.blank for column in columns if column.blank is not None}

    def with_values(self, values: Iterable[str]) -> "Form":
        return replace(self, values=tuple(dict.fromkeys([*self.values, *values])))

    def or_set(self, setting: str) -> str:
        """The end of a piece of advice: the setting of the table's source that would also mend the fault."""
        return f", or set sources.{self.name}.{setting}" if self.has_source else ""


def _form(name: str, *keys: str, main: str | None = None, has_source: bool = True) -> Form:
    taken = [column for column in _DECLARED if name in column.tables.split()]
    values = tuple(column.name for column in taken if column.kind is not Kind.TEXT)
    texts = tuple(column.name for column in taken if column.kind is Kind.TEXT)
    return Form(name, keys, values, main, texts, has_source=has_source)


# The tables of a case.
FORMS = {
    form.name: form
    for form in (
        _form("census", "date", "hospital", main="census"),
        _form("hospitals", "hospital"),
        _form("routes", "from", "to"),
        _form("forecast", "date", "hospital", main="admissions"),
        _form("supplies", "date", "hospital"),
        _form("surge", "hospital"),
    )
}
NEWER_COUNTS = _form("counts", "hospital", has_source=False)
