"""A plan's surge beds as tables: the days that each tier is open, the notices to give, and the four outcomes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from surgeflow.models.audit import audit
from surgeflow.models.metrics import overflow, plan_metrics
from surgeflow.models.problem import Plan
from surgeflow.models.replay import Replay
from surgeflow.models.tiers import Tiers
from surgeflow.tasks.estimate.assembly import NOTICE_DELAY, Inputs


def surge_tables(inputs: Inputs, played: Replay, outcomes: Mapping[str, Plan]) -> dict[str, pd.DataFrame]:
    tiers, opened = played.problem.tiers, played.opened
    assert tiers is not None and opened is not None
    day, tier = np.nonzero(opened.T)
    return {
        "surge_plan": _named(inputs, tiers, tier).assign(date=inputs.dates[day]),
        "surge_notices": _notices(inputs, played, tiers, opened),
        "surge_outcomes": pd.DataFrame([_outcome(inputs, name, plan) for name, plan in outcomes.items()]),
    }


def _named(inputs: Inputs, tiers: Tiers, tier: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "hospital": pd.array(inputs.hospitals[tiers.hospital[tier]], dtype="str"),
            "tier": pd.array([tiers.name[each] for each in tier], dtype="str"),
            "beds": tiers.beds[tier],
            "bed_type": pd.array(np.array(inputs.problem.care.bed_types)[tiers.bed_type[tier]], dtype="str"),
        }
    )


def _notices(inputs: Inputs, played: Replay, tiers: Tiers, opened: np.ndarray) -> pd.DataFrame:
    """A row for each opening, dated the last day for its notice, and for each tier that closes as the plan begins."""
    tier, first = np.nonzero(tiers.openings(opened))
    closed_after = np.pad(~opened, [(0, 0), (0, 1)], constant_values=True)
    days_open = np.array([closed_after[each, day:].argmax() for each, day in zip(tier, first, strict=True)], dtype=int)
    opens = inputs.dates[first]
    is_given = np.zeros(len(tier), dtype=bool) if inputs.notices_given is None else inputs.notices_given[tier] == opens
    spells = np.column_stack([tier, first, days_open]).tolist()
    openings = _named(inputs, tiers, tier).assign(
        date=opens - pd.to_timedelta(tiers.lead_days[tier] - NOTICE_DELAY * bool(inputs.census_forecast), unit="D"),
        action=np.where(is_given, "under notice", "open"),
        effective=opens,
        days=days_open.astype(float),
        reason=[_why_open(played, tiers, *spell) for spell in spells],
    )
    closing = np.flatnonzero(tiers.was_open & ~opened[:, 0])
    closings = _named(inputs, tiers, closing).assign(
        date=inputs.dates[np.zeros(len(closing), dtype=int)],
        action="close",
        effective=inputs.dates[np.zeros(len(closing), dtype=int)],
        reason="Its beds would save less overflow than they cost to keep open.",
    )
    notices = pd.concat([openings, closings], ignore_index=True) if len(closing) else openings
    return notices.sort_values(["date", "effective"], kind="stable", ignore_index=True)


def _why_open(played: Replay, tiers: Tiers, tier: int, first: int, days: int) -> str:
    at = tiers.bed_type[tier], tiers.hospital[tier], slice(first, first + days)
    census, beds = played.after[at], played.open_capacity[at]
    spared = (overflow(census, beds - tiers.beds[tier]) - overflow(census, beds)).sum()
    peak = f"The census reaches {census.max():,.0f} in {played.problem.capacity[at].min():,.0f} usual beds"
    if spared < 0.5:
        return f"{peak}. The tier is a reserve, or must be open for the next one to be."
    received = played.received[: played.groups, at[1], at[2]].sum()
    others = f", with {received:,.0f} taken in from other hospitals" if received >= 0.5 else ""
    return f"{peak}{others}. These beds take {spared:,.0f} patient-days that would be overflow."


def _outcome(inputs: Inputs, name: str, plan: Plan) -> dict[str, object]:
    played, cost = audit(inputs.problem, plan)
    metrics = plan_metrics(played)
    return {
        "outcome": name,
        "overflow": metrics["overflow_after"],
        **{key: metrics[key] for key in ("patients_transferred", "opened_bed_days", "surge_cost")},
        "most_opened_beds": float(played.opened_beds.sum(axis=(0, 1)).max()),
        "objective": cost,
    }
