"""The surge tiers that a scenario plans: the case's own table, or else the assumed ones."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.beds import bed_type_numbers
from surgeflow.models.care import CarePaths
from surgeflow.models.tiers import Tiers, assumed_tiers
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.open_tiers import OpenTiers


def planned_tiers(
    cleaned: Dataset, care: CarePaths, settings: Settings, capacity: np.ndarray, dates: pd.DatetimeIndex, delay: int
) -> tuple[Tiers | None, list[str]]:
    """The tiers, with what a reader must know of them. Nobody can give notice in the first `delay` days."""
    if not settings.surge.enabled:
        return None, []
    if cleaned.surge is None:
        tiers = assumed_tiers(settings, capacity)
        tiers = replace(tiers, lead_days=tiers.lead_days + delay)
        shares = ", ".join(f"{tier.name} ({tier.share:.0%} more beds)" for tier in settings.surge.tiers)
        notes = [f"The surge tiers are assumed, as the case has no surge table. Every hospital is given {shares}."]
    else:
        tiers = _listed_tiers(
            cleaned.surge.assign(lead_days=cleaned.surge["lead_days"] + delay),
            pd.Index(cleaned.hospitals["hospital"]),
            care,
            dates,
        )
        price = settings.money.overflow_day or 1.0
        tiers = replace(tiers, daily_cost=tiers.daily_cost / price, opening_cost=tiers.opening_cost / price)
        notes = ["The beds of open tiers are added to the reported beds, so those must leave them out."]
        notes = notes if tiers.was_open.any() and not settings.surge.in_reported_beds else []
    too_slow = (tiers.lead_days > len(dates)) & ~tiers.was_open & ~tiers.committed.any(axis=1)
    if too_slow.any():
        names = some_names(dict.fromkeys(np.array(tiers.name)[too_slow].tolist()))
        notes.append(f"These tiers need more notice than the {len(dates)} days planned, so they cannot open: {names}.")
    return tiers, notes


def recorded_surge_beds(cleaned: Dataset, care: CarePaths, dates: pd.DatetimeIndex) -> np.ndarray:
    """Those of the tiers that are open, or due to be under a notice, as bed types by hospitals by days."""
    hospitals = cleaned.hospitals["hospital"].tolist()
    if cleaned.surge is None:
        return np.zeros((len(care.bed_types), len(hospitals), len(dates)))
    return OpenTiers.of(cleaned.surge).surge_beds(hospitals, care.bed_types, dates)


def notices_given(cleaned: Dataset) -> pd.DatetimeIndex | None:
    """By tier, the opening date that the surge table gives. None where the tiers are not a table's."""
    return None if cleaned.surge is None else pd.DatetimeIndex(_with_beds(cleaned.surge)["open_from"])


def _with_beds(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["beds"] > 0].sort_values("hospital", kind="stable")


def _listed_tiers(table: pd.DataFrame, hospitals: pd.Index, care: CarePaths, dates: pd.DatetimeIndex) -> Tiers:
    table = _with_beds(table)
    # Counted as the planned days are, so that a tier which opened before the plan has a negative day.
    first_day = (table["open_from"] - dates[0]).dt.days.to_numpy(float)[:, None]
    min_days, day = table["min_days"].to_numpy(int), np.arange(len(dates))
    tiers = Tiers(
        hospital=hospitals.get_indexer(pd.Index(table["hospital"])),
        bed_type=bed_type_numbers(table["bed_type"], care.bed_types),
        beds=table["beds"].to_numpy(float),
        lead_days=table["lead_days"].to_numpy(int),
        daily_cost=table["daily_cost"].to_numpy(float),
        opening_cost=table["opening_cost"].to_numpy(float),
        min_days=min_days,
        was_open=table["is_open"].to_numpy(bool) | (first_day[:, 0] < 0),
        committed=(first_day <= day) & (day < first_day + np.maximum(min_days, 1)[:, None]),
        name=tuple(table["tier"]),
    )
    return _in_order(tiers, hospitals, dates)


def _in_order(tiers: Tiers, hospitals: pd.Index, dates: pd.DatetimeIndex) -> Tiers:
    """A tier that must be open needs those before it. Refuses a table in which they could not be."""
    committed, problems = tiers.committed.copy(), []
    could_be_open = np.logical_or.accumulate(tiers.may_start, axis=1) | tiers.was_open[:, None]
    for lower, upper in reversed(list(zip(*tiers.steps, strict=True))):
        subject = f"The surge table has {tiers.name[upper]} at {hospitals[tiers.hospital[upper]]}"
        advice = "Tiers open in the order of their rows, so reorder them, or correct the open column."
        if tiers.was_open[upper] and not tiers.was_open[lower]:
            problems.append(f"{subject} open, but not {tiers.name[lower]} before it. {advice}")
        elif (too_soon := committed[upper] & ~could_be_open[lower]).any():
            day = dates[too_soon.argmax()].date()
            problems.append(f"{subject} opening on {day}, before {tiers.name[lower]} can. {advice}")
        committed[lower] |= committed[upper]
    if problems:
        raise InputError(*reversed(problems))
    return replace(tiers, committed=committed)
