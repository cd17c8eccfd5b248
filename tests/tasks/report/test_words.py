import datetime
import io
from dataclasses import replace

import pandas as pd
import pytest
from rich.console import Console
from support.views import MONDAY, ODD_NAMES, TUESDAY, by_hand

from surgeflow.tasks.report.pages.terminal import print_summary
from surgeflow.tasks.report.words import briefing
from surgeflow.tasks.report.words.changes import changes
from surgeflow.tasks.report.words.headline import also, headline, quality
from surgeflow.tasks.report.words.orders import orders_of
from surgeflow.tasks.report.words.wording import number, percent

SUNDAY = datetime.date(2025, 3, 2)


def printed(view):
    console = Console(file=io.StringIO(), width=60)
    print_summary(console, view)
    return console.file.getvalue()


def test_fixed_orders_come_first_and_hold_only_the_first_planned_day():
    text = printed(by_hand(as_of=SUNDAY))
    title, age, order, blank = text.splitlines()[3:7]
    assert (title, order, blank) == (
        "Orders for Monday 3 Mar 2025",
        "  Send up to 1 new admission from North to South, 12 km.",
        "",
    )
    assert "days old" in age
    assert "without hindsight" in text and "Simulated" in text and "clinicians choose the patients" in text


def test_a_quiet_day_does_not_borrow_the_next_ones_orders():
    orders = orders_of(by_hand(as_of=SUNDAY, transfers=by_hand().table("transfers")[1:]))
    assert (orders.sentences, orders.remark) == (
        [],
        "No transfers on that day. The plan's first move is on 4 Mar 2025.",
    )


def test_a_plan_of_the_past_has_no_today():
    text = printed(by_hand())
    assert "Today's" not in text and "with hindsight" in text
    assert "Send up to 3 new admissions from North to South" in text


def test_nurses_are_ordered_like_patients_and_an_unknown_distance_is_left_out():
    moves = pd.DataFrame({"date": [MONDAY], "from": "South", "to": "North", "resource": "nurses", "amount": 2})
    assert (
        orders_of(by_hand(as_of=SUNDAY, resource_transfers=moves)).sentences[1] == "Send 2 nurses from South to North."
    )


@pytest.mark.parametrize(
    ("before", "after", "moved", "expected"),
    [
        (7, 2, 4, "Transferring 4 patients would cut overflow by 71.4%, from 7 to 2 patient-days."),
        (7, 0, 1, "Transferring 1 patient would cut overflow from 7 patient-days to none."),
        (4, 5, 2, "Transferring 2 patients would raise overflow by 25.0%, from 4 to 5 patient-days."),
        (7, 7, 0, "Overflow stays at 7 patient-days: the plan finds no transfer worth making."),
        (0, 0, 0, "No hospital goes over capacity."),
    ],
)
def test_the_headline_says_what_happens_even_when_it_is_bad(before, after, moved, expected):
    metrics = {"overflow_before": before, "overflow_after": after, "patients_transferred": moved}
    assert headline(by_hand(metrics=metrics)) == expected


def test_shortage_leads_when_only_nurses_move():
    view = by_hand(
        settings={"move_patients": False, "nurses": {"enabled": True}},
        metrics={"resources": {"nurses": {"shortage_before": 40, "shortage_after": 10}}},
    )
    assert headline(view) == "Moving nurses would cut the nurse shortage by 75.0%, from 40 to 10 nurse-days."
    assert also(view) == ["No patients move, so overflow stays at 7 patient-days."]


def test_transfers_out_of_proportion_are_explained():
    careful = {"as_of": SUNDAY, "settings": {"rules": {"cushion": 0.05}}}
    assert also(by_hand(**careful)) == []
    assert also(by_hand(**careful, metrics={"patients_transferred": 90})) == [
        "The plan also moves patients to keep 5% of beds free and to allow for forecast error."
    ]


def test_an_unproven_plan_is_not_called_optimal():
    said = quality(by_hand(metrics={"status": "feasible", "objective": 50, "bound": 30, "gap": 0.4}))
    assert "optimal" not in said and "within 20 patient-days" in said and "40.00%" in said


def test_rounding_makes_neither_all_nor_none():
    assert [percent(share) for share in (0.99999, 1, 0.00001, 0, None)] == ["99.9%", "100.0%", "<0.1%", "0.0%", "n/a"]
    assert [number(value) for value in (0.03, 2.0, 2.54, 1234.6, -1e-12)] == ["0.03", "2", "2.5", "1,235", "0"]


def test_hospitals_at_risk():
    view = by_hand(as_of=SUNDAY)
    table, _ = briefing.at_risk(view, most=5)
    assert [[cell.replace("\xa0", " ") for cell in row] for row in table.rows] == [
        ["North", "3 Mar", "150% → 110%", "7 → 2"]
    ]
    assert briefing.going_over(view).startswith("1 hospital goes over capacity without transfers, and 1 with them.")


def test_the_age_of_live_data_is_counted_to_today():
    checks = pd.DataFrame({"check": ["age", "stale", "vanished"], "level": ["ok", "warn", "ok"], "message": "."})
    view = replace(by_hand(as_of=SUNDAY, checks=checks), simulated=False)
    assert briefing.trust(view, TUESDAY).startswith("Data up to 2 Mar 2025, 2 days old on 4 Mar 2025. It passed 1 of 2")


def test_changes_since_the_previous_run():
    old = by_hand()
    new = by_hand(
        settings={"rules": {"max_km": 30}},
        metrics={"patients_transferred": 5},
        transfers=old.table("transfers")[1:].assign(patients=5),
        occupancy=old.table("occupancy").assign(capacity=4),
    )
    found, other = changes(replace(new, run_id="run-2"), old)
    assert other.text == "Compared with run run-1."
    assert found.items == [
        "Settings: rules.max_km unset → 30.0.",
        "Transfers: 4 → 5 patients.",
        "Newly over capacity without transfers: South.",
        "Orders on the days both plans cover: 0 new, 1 dropped, 1 changed in size.",
    ]
    assert next(changes(old, old)).text.startswith("Nothing.")


@pytest.mark.parametrize("name", ODD_NAMES)
def test_names_stay_text_in_the_terminal(name):
    assert f"from {name} to South" in printed(by_hand(north=name))


def test_a_name_cannot_steer_the_terminal():
    assert r"from a\x1b[2J b\u202e to South" in printed(by_hand(north="a\x1b[2J\nb\u202e"))
