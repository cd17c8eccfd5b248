"""What was known on each day of a backtest. Nothing here uses a later row, but for beds that are fixed."""

import datetime
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Stay, Window
from surgeflow.models.care import CarePaths
from surgeflow.models.limits import TransferLimits
from surgeflow.tasks.clean.cleaning import clean
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import HISTORY_DAYS, Inputs, ReportedDays, inputs_ahead
from surgeflow.tasks.estimate.census_arrays import WARD, CensusArrays
from surgeflow.tasks.estimate.demand import fitted_stay, real_transfers, without_real_transfers


@dataclass(frozen=True)
class KnownDay:
    """The reports up to one day as they would stand had nobody been moved, and the problem of the days after it."""

    date: datetime.date
    cleaned: Dataset
    has_reported: np.ndarray  # by hospital
    settings: Settings  # with the stay as it could be fitted by then
    past: ReportedDays
    ahead: Inputs
    limits: TransferLimits  # as they stand on this day, which the next morning takes to hold

    @property
    def census(self) -> np.ndarray:
        """By bed type, hospital and day."""
        return self.past.reports.by_bed_type(self.past.care, "census")

    @property
    def beds(self) -> np.ndarray:
        """On this day, by bed type and hospital."""
        return self.ahead.problem.capacity[:, :, 0]


class KnownDays:
    """Every day has all the hospitals of the whole period. One that has yet to report is silent."""

    def __init__(self, dataset: Dataset, whole_period: Dataset, settings: Settings) -> None:
        self.period, self.hospitals = CensusArrays.of(whole_period), whole_period.hospitals
        self.fixed_beds = [] if settings.capacity.rule == "daily" else _columns(self.period, "beds")
        day_zero, census = self.period.dates[0], dataset.census
        first = max(census["date"].min(), day_zero - pd.Timedelta(days=HISTORY_DAYS))
        self.settings = settings.model_copy(update={"window": Window(start=(first + pd.Timedelta(days=1)).date())})
        if first < day_zero:
            # Transfers before the backtest are part of the census that it starts from.
            real = census.columns.intersection(["sent", "received"])
            census = census.assign(**{name: census[name].where(census["date"] > day_zero, 0) for name in real})
        if self.fixed_beds:
            usual = pd.Series(self.period.columns["beds"][:, 0], self.period.hospitals)
            census = census.assign(beds=census["beds"].fillna(census["hospital"].map(usual)))
        self.dataset = replace(dataset, census=census)

    def on(self, date: datetime.date) -> KnownDay:
        known = clean(self.dataset, self.settings, date)
        reports, settings = self._for_every_hospital(CensusArrays.of(known)), self.settings
        if settings.stay.fit:
            stay = settings.stay.model_copy(update={"fit": False})
            # Until there are days enough to fit it, the declared stay holds.
            with suppress(InputError):
                stay = fitted_stay(reports, settings)
            settings = settings.model_copy(update={"stay": stay})
        if real_transfers(reports).any():
            care = CarePaths.declared(settings.care, settings.stay)
            reports = with_census(reports, care, without_real_transfers(reports, care))
        reports = replace(reports, columns={n: v for n, v in reports.columns.items() if n not in ("sent", "received")})
        cleaned = replace(known, census=reports.rows(), hospitals=self.hospitals)
        past = ReportedDays.of(cleaned, settings, looking_ahead=True)
        ahead = inputs_ahead(cleaned, past, settings)
        has_reported = pd.Index(reports.hospitals).isin(known.hospitals["hospital"])
        return KnownDay(date, cleaned, has_reported, settings, past, ahead, TransferLimits.of(ahead.problem))

    def final_stay(self) -> Stay:
        """The stay fitted to the whole period and the history before it."""
        every_day = clean(self.dataset, self.settings, self.period.dates[-1].date())
        return fitted_stay(CensusArrays.of(every_day), self.settings)

    def _for_every_hospital(self, reports: CensusArrays) -> CensusArrays:
        rows = pd.Index(reports.hospitals).get_indexer(pd.Index(self.period.hospitals))
        counted = {*_columns(self.period, "census"), *_columns(self.period, "beds")}
        columns = {}
        for name in dict.fromkeys([*self.period.columns, *reports.columns]):
            blank = 1.0 if name == "silent" else 0.0 if name in counted else np.nan
            columns[name] = np.full((len(rows), len(reports.dates)), blank)
            if name in self.fixed_beds:
                columns[name][:] = self.period.columns[name][:, :1]
            elif name in reports.columns:
                columns[name][rows >= 0] = reports.columns[name][rows[rows >= 0]]
        return CensusArrays(self.period.hospitals, reports.dates, columns)


def with_census(reports: CensusArrays, care: CarePaths, census: np.ndarray) -> CensusArrays:
    """The reports with another census, given by bed type, hospital and day."""
    columns = {f"{name}_census": counts for name, counts in zip(care.bed_types, census, strict=True) if name != WARD}
    columns = columns if len(census) > 1 else {}
    return replace(reports, columns=reports.columns | columns | {"census": census.sum(axis=0)})


def _columns(reports: CensusArrays, measure: str) -> list[str]:
    """The total of a measure, and its bed types' parts."""
    return [name for name in reports.columns if name.endswith(measure) and name != "reported_census"]
