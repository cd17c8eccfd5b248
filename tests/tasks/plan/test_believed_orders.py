"""Real days on which the printed orders were once not to be believed."""

import datetime

import pytest

from surgeflow.tasks.estimate.recorded import Recorded
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan.daily_orders import daily_order_tables
from surgeflow.tasks.steps import estimate, fetch, prepare


@pytest.fixture
def orders(mirror):
    def orders(case, as_of):
        [job] = resolve_jobs([case], ["operational"], {}, datetime.date.fromisoformat(as_of))
        prepared = prepare(job, fetch(job, None, str(mirror)), None, Recorded.of(None, job))
        tables = daily_order_tables(estimate(prepared))
        return tables["standing_orders"], tables["destinations"]

    return orders


def test_new_yorks_send_levels_lie_near_the_beds(orders):
    levels, _ = orders("new-york-live", "2025-10-21")
    above = levels["send_above"] - levels["capacity"]
    assert ((above > 3) & (above > levels["capacity"] / 10)).sum() <= 5
    assert above.notna().sum() > 170


def test_new_jerseys_senders_do_not_all_phone_one_hospital(orders):
    levels, destinations = orders("new-jersey", "2020-04-10")
    first = destinations.query("rank == 1").set_index("from")["to"]
    expected_to_send = levels.query("expected_census > send_above")["hospital"]
    for choices in (first, first[expected_to_send]):
        assert choices.value_counts(normalize=True).max() <= 0.3
