"""The desk's log as one more source of a plan: its transfers, its surge notices, and the reports it vouches for."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.config.times import local, now, start_of, today
from surgeflow.data_lake.desk_entries import Entry, Transfer, calls_of
from surgeflow.data_lake.desk_log import DeskLog
from surgeflow.data_lake.lake import Lake
from surgeflow.models.beds import WARD, without_surge_beds
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.open_tiers import OpenTiers, listed_open_from
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.read.values.names import name_key

# An older disagreement between the census table and the log no longer sways the forecast much.
COMPARED_DAYS = 14
_ENDS = {"sent": "from", "received": "to"}


@dataclass(frozen=True)
class Recorded:
    """What the log held when it was read. With no entries, only the surge table's open tiers are taken into account."""

    entries: Sequence[Entry] = ()
    zone: str | None = None

    @classmethod
    def of(cls, lake: Lake | None, job: Job) -> Self:
        """A plan for a past date reads no further than that date, and a backfill nothing that was written later."""
        zone = job.case.zone
        if lake is None or not (log := DeskLog(lake, job.case.name)).exists():
            return cls((), zone)
        until, is_backfill = None, job.purpose == "backfill"
        if isinstance(job.as_of, datetime.date) and (is_backfill or (today(zone) - job.as_of).days > 1):
            until = start_of(job.as_of, zone, days_later=1)
        with log.reading() as reader:
            return cls(reader.known(until, until if is_backfill else None), zone)

    def before_cleaning(self, dataset: Dataset, settings: Settings) -> Dataset:
        """Cleaning must know of a transfer or an opened tier, or it would take the step in the reports for a slip."""
        dataset = self._with_notices(dataset, settings)
        if not self.entries:
            return dataset
        census, transfers = self._with_vouched(dataset.census), self._transfers(dataset.census["date"].max(), settings)
        own = [column for column in _ENDS if column in census]
        warnings = [sentence for column in own for sentence in _disagreement(census, transfers, column)]
        if len(transfers):
            census = _with_transfers(census, transfers, [column for column in _ENDS if column not in own])
        return replace(dataset, census=census, warnings=(*dataset.warnings, *warnings))

    def after_cleaning(self, cleaned: Dataset, as_read: Dataset, settings: Settings) -> Dataset:
        """Every day has a row now, so a transfer on a day without a report finds its place too."""
        census = cleaned.census
        if not self.entries or (transfers := self._transfers(census["date"].max(), settings)).empty:
            return cleaned
        transfers = transfers[transfers["date"] >= census["date"].min()].reset_index(drop=True)
        census = _with_transfers(census, transfers, [column for column in _ENDS if column not in as_read.census])
        notes = []
        if len(unconfirmed := transfers.loc[~transfers["arrived"], "id"]):
            notes.append(
                "These transfers count as made, though the desk's log does not confirm that they arrived: "
                f"{some_names(map(str, unconfirmed[::-1]))}. Mark them, and the next plan is corrected."
            )
        recorded = transfers[["date", "from", "to", "patients"]]
        return replace(cleaned, census=census, recorded_transfers=recorded, notes=(*cleaned.notes, *notes))

    def _transfers(self, last_day: pd.Timestamp, settings: Settings) -> pd.DataFrame:
        """Those that stand, each on the day whose report is the first to show it."""
        renamed = {name_key(name): names[-1] for names in settings.cleaning.same_hospital for name in names}
        rows = [
            (
                self._day_moved(transfer),
                *(renamed.get(name_key(name), name) for name in (transfer.sender, transfer.receiver)),
                float(transfer.patients),
                transfer.id,
                "arrived" in transfer.marks,
            )
            for call in calls_of(self.entries).values()
            for transfer in call.transfers
            if transfer.stands
        ]
        table = pd.DataFrame(rows, columns=["date", "from", "to", "patients", "id", "arrived"])
        table = table.astype({"date": "datetime64[us]", "from": "str", "to": "str", "arrived": bool})
        return table[table["date"] <= last_day].sort_values(["date", "id"], ignore_index=True)

    def _day_moved(self, transfer: Transfer) -> datetime.date:
        booked = local(transfer.at, self.zone).date()
        midnight = start_of(booked, self.zone, days_later=1)
        return booked + datetime.timedelta(0 if transfer.is_in_report("arrived", midnight, now()) else 1)

    def _with_vouched(self, census: pd.DataFrame) -> pd.DataFrame:
        """Marks each report that a person confirmed, by giving the same figures on its day or the next."""
        vouched: dict[tuple[int, str], list[Entry]] = {}
        for entry in self.entries:
            if entry.kind == "count" and entry.tag in ("census", "beds"):
                vouched.setdefault((entry.action, str(entry.hospital)), []).append(entry)
        confirmed, rows = np.zeros(len(census), dtype=bool), census.groupby("hospital").indices if vouched else {}
        for (_, hospital), counts in vouched.items():
            reports = census.iloc[own := rows.get(hospital, [])]
            age = (pd.Timestamp(local(counts[0].at, self.zone).date()) - reports["date"]).dt.days
            agrees = [reports[str(count.tag)] == count.details["value"] for count in counts]
            confirmed[own] |= np.logical_and.reduce([age.between(0, 1), *agrees])
        return census.assign(confirmed=np.where(confirmed, 1.0, np.nan)) if confirmed.any() else census

    def _with_notices(self, dataset: Dataset, settings: Settings) -> Dataset:
        """A notice replaces what the `open` column says of its tier."""
        if (table := dataset.surge) is None:
            return dataset
        tiers = OpenTiers.of(table).after((entry for entry in self.entries if entry.kind == "notice"), self.zone)
        if settings.surge.in_reported_beds:
            dataset = replace(dataset, census=_in_usual_beds(dataset.census, tiers))
        if not tiers.notices:
            return dataset
        days, noticed = tiers.newest_open_from(), np.isin(range(len(table)), [row for row, *_ in tiers.notices])
        dates = pd.Series([datetime.date.fromordinal(int(day)) if day < np.inf else None for day in days], table.index)
        table = table.assign(
            listed_open_from=listed_open_from(table),
            is_open=table["is_open"] & ~noticed,
            open_from=table["open_from"].mask(noticed, dates.astype("datetime64[us]")),
        )
        # A hospital may really have opened a later tier first, and its others then follow that one.
        reordered = table["hospital"].isin(table.loc[noticed, "hospital"])
        order = np.argsort(np.where(reordered, days, np.inf), kind="stable")
        return replace(dataset, surge=table.iloc[order].reset_index(drop=True))


def _in_usual_beds(census: pd.DataFrame, tiers: OpenTiers) -> pd.DataFrame:
    parts = [str(column).removesuffix("_beds") for column in census if str(column).endswith("_beds")]
    (hospital, names), (day, dates) = (pd.factorize(census[column]) for column in ("hospital", "date"))
    surge = tiers.surge_beds(list(names), [WARD, *parts], dates)[:, hospital, day]
    opened = {"beds": surge.sum(axis=0)} | {f"{part}_beds": beds for part, beds in zip(parts, surge[1:], strict=True)}
    return census.assign(**{name: without_surge_beds(census[name].to_numpy(), beds) for name, beds in opened.items()})


def _by_row(census: pd.DataFrame, transfers: pd.DataFrame, column: str) -> np.ndarray:
    """The patients that the log has sent, or received, on each row's day and at its hospital."""
    spelling = {name_key(name): name for name in census["hospital"].unique()}
    hospital = transfers[_ENDS[column]].map(lambda name: spelling.get(name_key(name), name))
    totals = transfers["patients"].groupby([transfers["date"], hospital]).sum()
    return totals.reindex(pd.MultiIndex.from_frame(census[["date", "hospital"]]), fill_value=0.0).to_numpy(float)


def _with_transfers(census: pd.DataFrame, transfers: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    census = census.assign(**{column: _by_row(census, transfers, column) for column in columns})
    return census.assign(left=census["sent"]) if "sent" in columns else census


def _disagreement(census: pd.DataFrame, transfers: pd.DataFrame, column: str) -> list[str]:
    if transfers.empty:
        return []
    first = max(transfers["date"].min(), census["date"].max() - pd.Timedelta(days=COMPARED_DAYS))
    recent = census[census["date"] >= first]
    rows = recent.assign(own=recent[column].fillna(0), logged=_by_row(recent, transfers, column)).query("own != logged")
    cases = [
        f"{row['hospital']} on {row['date']:%Y-%m-%d} ({row['own']:g} against {row['logged']:g})"
        for row in rows.sort_values("date", ascending=False, kind="stable").to_dict("records")
    ]
    sentence = f"The census table's {column} column disagrees with the desk's log, and is used: {some_names(cases)}."
    return [sentence] * bool(cases)
