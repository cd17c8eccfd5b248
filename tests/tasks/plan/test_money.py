"""Prices, and the surge beds that only serve a cushion. North holds 40 patients, and the plan covers 10 days."""

import numpy as np
import pandas as pd
import pytest
from support.planning import census_table

import surgeflow
from surgeflow.config.case import Case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.settings import Settings
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.figures import key_figures
from surgeflow.tasks.report.words.headline import also

USUAL = {"stay.days": 4, "admissions.source": "reported", "cleaning.doubt": False, "window.start": "2025-03-11"}
POUNDS = {"money.overflow_day": 1000, "money.currency": "£"}


def planned(daily_cost, opening_cost=0, beds=30, scenario="surge", **changes):
    tiers = pd.DataFrame(
        {"hospital": ["A"], "tier": "Annex", "beds": 6, "lead_days": 0, "daily_cost": daily_cost}
    ).assign(opening_cost=opening_cost)
    census = census_table([np.full(20, 10), np.zeros(20)], [beds, 0])
    return surgeflow.solve(census, surge=tiers, scenario=scenario, settings=USUAL | changes)


def view_of(result, scenario="surge", **changes):
    settings = resolve_settings(Case(name="test"), scenario, USUAL | changes)
    return RunView("test", "Test", scenario, "plan", None, True, settings, result)


def warnings(result):
    return " ".join(result.tables["checks"].query("level == 'warn'")["message"])


def test_costs_in_money_give_the_plan_of_the_same_costs_in_patient_days():
    priced, plain = planned(350, 2000, **POUNDS), planned(0.35, 2)
    assert priced.tables["surge_plan"].equals(plain.tables["surge_plan"])
    # Six beds for ten days, one opening, and the four patients a day who still have no bed.
    assert priced.metrics["money_total"] == pytest.approx(6 * 10 * 350 + 2000 + 4 * 10 * 1000)
    assert "money_total" not in plain.metrics
    assert "pay" not in warnings(priced) + warnings(plain)
    view = view_of(priced, **POUNDS)
    assert "£63,000 (£40,000 for overflow and £23,000 for surge beds), against £100,000" in " ".join(also(view))
    assert {figure.label: figure.text for figure in key_figures(view)}["Their cost"] == "£23,000"


@pytest.mark.parametrize(
    ("daily_cost", "changes", "warning"),
    [(350, {}, "can never pay: 'Annex' at 'A'"), (1000, POUNDS, "can never pay"), (0.35, POUNDS, "all but free")],
)
def test_a_cost_in_the_wrong_unit_is_warned_of(daily_cost, changes, warning):
    assert warning in warnings(planned(daily_cost, **changes))


def test_a_transfers_price_gives_its_costs_unless_they_are_overridden():
    case = Case(name="test", settings={"money": {"overflow_day": 1000, "transfer": 400}})
    settings = resolve_settings(case, "operational")
    assert (settings.costs.sent, settings.orders.transfer_cost) == (0.4, 0.4)
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings
    assert resolve_settings(case, "operational", {"costs.sent": 2}).costs.sent == 2
    with pytest.raises(InputError, match=r"set money\.overflow_day too"):
        resolve_settings(Case(name="test"), None, {"money.transfer": 400})


def test_transfers_are_made_only_while_they_pay():
    census = census_table([np.full(20, 10), np.zeros(20)], [30, 99])
    cheap, dear = (
        surgeflow.solve(census, scenario="base", settings=USUAL | POUNDS | {"money.transfer": price}).metrics
        for price in (500, 3001)  # A patient who is sent spares at most three days.
    )
    assert (dear["patients_transferred"], dear["money_total"]) == (0, 100_000)
    assert cheap["money_total"] == 1000 * cheap["overflow_after"] + 500 * cheap["patients_transferred"] < 100_000


def test_the_page_says_which_beds_only_serve_the_cushion():
    # 40 patients fit in 40 beds, but not in 95% of them.
    cushioned = planned(0.1, beds=40, scenario="surge-operational")
    assert (cushioned.metrics["opened_bed_days"], cushioned.metrics["without_cushion"]["opened_bed_days"]) == (60, 0)
    said = " ".join(also(view_of(cushioned, "surge-operational")))
    assert "All 60 opened bed-days only serve to keep 5% of beds free" in said
    assert "would take no surge beds" in said
    needed = planned(0.1, beds=35, scenario="surge-operational")
    assert needed.metrics["without_cushion"]["opened_bed_days"] == 60
    assert "only serve" not in " ".join(also(view_of(needed, "surge-operational")))
