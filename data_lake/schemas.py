"""The columns of each table that a run can hold."""

import pyarrow as pa


def _schema(**kinds: str) -> pa.Schema:
    """Columns stand in the order given. A kind can be given again with a prefix, as `more_texts`."""
    types = {"dates": pa.date32(), "texts": pa.string(), "numbers": pa.float64()}
    return pa.schema(
        [(name, types[kind.rpartition("_")[2]]) for kind, names in kinds.items() for name in names.split()]
    )


RUN_TABLES = {
    # Every plan and backtest.
    "transfers": _schema(dates="date", texts="from to group", numbers="patients km", more_texts="reason"),
    "occupancy": _schema(
        dates="date",
        texts="hospital bed_type",
        numbers="capacity admissions sent received census_before census_after opened_beds",
    ),
    "hospitals": _schema(texts="hospital", numbers="latitude longitude"),
    "corrections": _schema(dates="date", texts="hospital column reason", numbers="reported cleaned"),
    "checks": _schema(texts="check level message"),
    # The days that admissions were estimated on: the planned days, or those up to the as-of date.
    "history": _schema(dates="date", texts="hospital bed_type", numbers="capacity admissions reported cleaned fitted"),
    "fit": _schema(texts="hospital bed_type", numbers="rmse"),
    # A plan that moves patients: why each hospital-day is still over capacity.
    "remaining_overflow": _schema(dates="date", texts="hospital bed_type", numbers="overflow", more_texts="reason"),
    # An as-of plan that moves patients against overflow.
    "standing_orders": _schema(
        dates="date",
        texts="hospital bed_type",
        numbers="capacity send_above accept_up_to last_census expected_census",
        more_texts="reason",
    ),
    "destinations": _schema(
        dates="date",
        texts="from",
        numbers="rank",
        more_texts="to",
        more_numbers="km minutes",
        last_texts="bed_type",
    ),
    # An as-of plan: the transfers that it took from the desk's log.
    "recorded_transfers": _schema(dates="date", texts="from to", numbers="patients"),
    # Where the settings call for them.
    "forecast": _schema(dates="date", texts="hospital group", numbers="admissions low high"),
    "risk": _schema(
        dates="date",
        texts="hospital bed_type",
        numbers="census_low census_high chance_over chance_over_by expected_overflow",
    ),
    "stress": _schema(numbers="path overflow_before overflow_after"),
    "bed_values": _schema(texts="hospital bed_type", numbers="value checked_value"),
    "resource_transfers": _schema(dates="date", texts="from to resource", numbers="amount km"),
    "resources": _schema(
        dates="date",
        texts="hospital resource",
        numbers="sent received demand_before demand_after supply_before supply_after shortage_before shortage_after",
    ),
    # A plan of surge beds.
    "surge_plan": _schema(dates="date", texts="hospital tier", numbers="beds", more_texts="bed_type"),
    "surge_notices": _schema(
        dates="date",
        texts="hospital tier bed_type action",
        more_dates="effective",
        numbers="beds days",
        more_texts="reason",
    ),
    "surge_outcomes": _schema(
        texts="outcome", numbers="overflow patients_transferred opened_bed_days most_opened_beds surge_cost objective"
    ),
    # A backtest.
    "policies": _schema(
        texts="policy",
        numbers="overflow overflow_reduction patients_transferred harmed_hospital_days burden mean_km waiting",
    ),
    "trade_off": _schema(texts="policy", numbers="setting overflow patients_transferred burden"),
    "forecast_scores": _schema(texts="measure", numbers="days_ahead forecast same_as_yesterday same_as_last_week"),
    "policy_days": _schema(dates="date", texts="policy", numbers="overflow patients_transferred"),
    "sweep": _schema(texts="status", numbers="budget patients_transferred overflow_after overflow_reduction gap"),
}

# What `surgeflow place` decides from. They are stored with the standing orders, but not exported.
PLACING_TABLES = {
    "placing_hospitals": _schema(
        texts="hospital bed_type arrival_beds",
        numbers="expected_admissions may_send may_send_with_a_count may_receive most_sent most_received surge_beds "
        "may_receive_once_confirmed",
        more_texts="phone capabilities",
    ),
    # Each row of placing_hospitals has the same number of rows here, in the same order.
    "placing_curves": _schema(numbers="census cost"),
    # Hospitals are numbered from 0 in the order of placing_hospitals.
    "placing_routes": _schema(numbers="origin destination km minutes cost"),
    "placing_rules": _schema(
        numbers="most_in_all most_per_route fewest_per_route one_way keep_free",
        texts="capacity_rule",
        more_numbers="capacity_share",
    ),
    # The surge table, with the day from which its own `open` column has each tier open.
    "placing_tiers": _schema(texts="hospital tier bed_type", numbers="beds lead_days", dates="open_from"),
}
