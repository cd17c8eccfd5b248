import pytest

from surgeflow.config.catalog import load_case
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import parse_overrides, resolve_settings

CASE = """
rules = { cushion = 0.2, max_km = 40 }
stay.days = 3

[scenario.mine]
extends = ["operational"]
costs.sent = 2

[scenario.paths.care]
enabled = true
groups.acute = { bed_type = "ward", next = "rehab" }
groups.rehab = { bed_type = "rehab", stay.days = 9 }
"""


@pytest.fixture(params=["utf-8", "utf-8-sig", "utf-16"])
def case(tmp_path, request):
    (tmp_path / "region.toml").write_text(CASE, request.param)
    return load_case(tmp_path / "region.toml")


def test_later_wins(case):
    assert resolve_settings(case, "base").rules.cushion == 0.2
    mine = resolve_settings(case, "mine", parse_overrides(["costs.smooth=3", "rules.max_km=none", "objective=balance"]))
    assert (mine.rules.cushion, mine.costs.sent, mine.costs.smooth) == (0.05, 2, 3)
    assert (mine.rules.max_km, mine.objective) == (None, "balance")


def test_a_later_form_of_stay_displaces_the_earlier(case):
    assert resolve_settings(case, "base", {"stay.scale": 7}).stay.days is None
    assert resolve_settings(case, "base", {"stay.survival": [1, 0.5]}).stay.days is None


def test_declared_groups_replace_the_built_in_ones(case):
    assert list(resolve_settings(case, "paths").care.groups) == ["acute", "rehab"]


def test_every_problem_is_named_at_once(case):
    mistakes = ["cushion=1", "rules.max_km=true", "solver.gap=nan", "stay.survival=[0.5]", "care.groups.icu.nxt=1"]
    with pytest.raises(InputError) as raised:
        resolve_settings(case, "base", parse_overrides(mistakes))
    for part in ("Did you mean rules.cushion?", "rules.max_km", "solver.gap", "start at 1", "care.groups.icu.next?"):
        assert part in str(raised.value)
