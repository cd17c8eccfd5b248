"""The columns of each table that a run can hold."""

import pyarrow as pa


def _schema(**kinds: str) -> pa.Schema:
    types = {"dates": pa.date32(), "texts": pa.string(), "numbers": pa.float64()}
    return pa.schema([(name, types[kind]) for kind, names in kinds.items() for name in names.split()])


RUN_TABLES = {
    # Every plan and backtest.
    "transfers": _schema(dates="date", texts="from to group", numbers="patients km"),
    "occupancy": _schema(
        dates="date",
        texts="hospital bed_type",
        numbers="capacity admissions sent received census_before census_after",
    ),
    "hospitals": _schema(texts="hospital", numbers="latitude longitude"),
    "corrections": _schema(dates="date", texts="hospital column reason", numbers="reported cleaned"),
    "checks": _schema(texts="check level message"),
    # The days that admissions were estimated on: the planned days, or those up to the as-of date.
    "history": _schema(dates="date", texts="hospital bed_type", numbers="capacity admissions reported cleaned fitted"),
    "fit": _schema(texts="hospital bed_type", numbers="rmse"),
    # Where the settings call for them.
    "forecast": _schema(dates="date", texts="hospital group", numbers="admissions low high"),
    "stress": _schema(numbers="path overflow_before overflow_after"),
    "bed_values": _schema(texts="hospital bed_type", numbers="value checked_value"),
    "resource_transfers": _schema(dates="date", texts="from to resource", numbers="amount km"),
    "resources": _schema(
        dates="date",
        texts="hospital resource",
        numbers="sent received demand_before demand_after supply_before supply_after shortage_before shortage_after",
    ),
    # A backtest's policies are `nothing`, `nearest`, `surgeflow` and `hindsight`.
    "policies": _schema(
        texts="policy", numbers="overflow overflow_reduction patients_transferred harmed_hospital_days"
    ),
    "policy_days": _schema(dates="date", texts="policy", numbers="overflow patients_transferred"),
    "sweep": _schema(texts="status", numbers="budget patients_transferred overflow_after overflow_reduction gap"),
}
