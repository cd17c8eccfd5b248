"""Each reason for a level to move, one at a time. A is nearly full, and B, C and D have room."""

import numpy as np
import pandas as pd
import pytest
from support.planning import as_of_latest, steady

import surgeflow

REGION = {"A": (94, 100), "B": (50, 100), "C": (50, 100), "D": (50, 100)}
DAYS = np.arange(21)


def levels(changes=None, settings=None, **tables):
    result = as_of_latest(steady(REGION | (changes or {})), settings, **tables)
    return result.tables["standing_orders"].set_index("hospital")


@pytest.fixture(scope="module")
def usual():
    return levels()


def test_a_calm_hospital_sends_near_its_beds_and_accepts_a_little_below(usual):
    assert usual.columns[:5].tolist() == ["date", "bed_type", "capacity", "send_above", "accept_up_to"]
    assert (usual["date"] == "2025-03-22").all()
    assert usual.index[0] == "A"
    assert usual["send_above"].between(95, 110).all()
    assert (usual["accept_up_to"] <= usual[["send_above", "capacity"]].min(axis=1)).all()
    assert (usual["accept_up_to"] > 90).all()


def test_a_rising_census_sends_sooner_and_a_falling_one_later(usual):
    rising, falling = (levels({"A": (94 + step * (DAYS - 20), 100)}).loc["A"] for step in (3, -3))
    assert rising["send_above"] < usual.loc["A", "send_above"] <= falling["send_above"]
    wave = levels({name: (census * (1 + 0.03 * (DAYS - 20)), beds) for name, (census, beds) in REGION.items()}).loc["A"]
    assert wave["send_above"] < usual.loc["A", "send_above"]
    assert "forecast to rise" in wave["reason"]


@pytest.mark.parametrize("moving", ["census", "beds"])
def test_a_hospital_whose_free_beds_swing_keeps_more_in_hand(usual, moving):
    swing = np.random.default_rng(0).integers(-7, 8, 21) * (DAYS < 20)
    noisy = levels({"A": (94 + swing, 100) if moving == "census" else (94, 100 + swing)}).loc["A"]
    assert noisy["send_above"] < usual.loc["A", "send_above"]
    assert noisy["accept_up_to"] < usual.loc["A", "accept_up_to"] - 3
    assert "swing" in noisy["reason"]


def test_a_wide_range_in_the_users_forecast_does_the_same():
    forecast = steady(REGION, 40).query("date > '2025-03-21'").assign(admissions=lambda rows: rows["census"] / 12.25)
    forecast = forecast[["date", "hospital", "admissions"]]
    sure, unsure = (levels(forecast=forecast.assign(low=0, high=forecast["admissions"] + wide)) for wide in (0, 9))
    assert unsure.loc["A", "send_above"] < sure.loc["A", "send_above"]


@pytest.mark.parametrize("times_too_many", [0.5, 1, 2])
def test_reported_admissions_that_disagree_with_the_census_do_not_bend_its_forecast(times_too_many):
    census = steady(REGION).assign(admissions=lambda rows: times_too_many * rows["census"] / 10)
    result = as_of_latest(census, {"admissions.source": "reported", "stay.days": 10})
    orders = result.tables["standing_orders"].set_index("hospital")
    assert orders.loc["A", "expected_census"] == pytest.approx(94, abs=1)
    assert not orders["reason"].str.contains("forecast to").any()
    assert ("the census and the stay imply" in " ".join(result.notes)) == (times_too_many != 1)


def test_a_dearer_transfer_sends_later_and_one_dearer_than_a_stay_never(usual):
    cheap, dear, never = (levels(settings={"orders.transfer_cost": cost}).loc["A"] for cost in (0.2, 6, 20))
    assert cheap["send_above"] < usual.loc["A", "send_above"] < dear["send_above"]
    assert np.isnan(never["send_above"])


def test_a_short_stay_sends_later_as_a_transfer_saves_less():
    assert np.isnan(levels(settings={"stay.days": 1.5}).loc["A", "send_above"])
    assert levels(settings={"stay.days": 10}).loc["A", "send_above"] < 105


def test_a_region_that_is_about_to_fill_gives_up_the_last_beds_and_sends_later():
    noise = np.random.default_rng(1).integers(-3, 4, (3, 21))
    roomy = {"A": (94 + noise[0], 100), "B": (85 + noise[1], 100), "C": (20 + noise[2], 400), "D": (20, 100)}
    calm, tight = levels(roomy), levels(roomy | {"C": (130 + noise[2], 100), "D": (125, 100)})
    assert tight.loc["B", "accept_up_to"] > calm.loc["B", "accept_up_to"]
    assert not tight.loc["A", "send_above"] <= calm.loc["A", "send_above"]
    assert "within reach" in tight.loc["A", "reason"]


def test_beds_that_have_risen_with_the_census_put_off_sending():
    census = 100 + 3 * (DAYS - 20)
    fixed, following = (levels(dict.fromkeys("AB", (census, beds)) | {"C": (50, 900)}) for beds in (100, census))
    assert following.loc["A", "send_above"] > fixed.loc["A", "send_above"]


def test_the_cushion_does_not_move_the_levels_but_keep_free_does(usual):
    result = as_of_latest(steady(REGION), {"rules.cushion": 0.3, "costs.smooth": 1})
    assert result.tables["standing_orders"].set_index("hospital").equals(usual)
    assert any("not the standing orders: rules.cushion, costs.smooth" in note for note in result.notes)
    assert (levels(settings={"orders.keep_free": 0.3})["accept_up_to"] == 70).all()


def test_destinations_are_the_nearest_with_room_that_the_rules_allow():
    def destinations(changes=None, settings=None, **columns):
        table = as_of_latest(steady(REGION | (changes or {}), **columns), settings).tables["destinations"]
        assert table.columns[:5].tolist() == ["date", "from", "rank", "to", "km"]
        return table[table["from"] == "A"].sort_values("rank")["to"].tolist()

    assert destinations() == ["B", "C", "D"]
    assert destinations({"B": (104, 100)}) == ["C", "D"]
    assert destinations(settings={"rules.max_km": 25}) == ["B", "C"]
    assert destinations(care_type={"B": "eye and ear"}) == ["C", "D"]
    assert destinations(can_receive={"C": "no"}) == ["B", "D"]
    owners = {"A": "North", "B": "South", "C": "South", "D": "North"}
    assert destinations(settings={"rules.same_system": True}, system=owners) == ["D"]
    assert destinations(settings={"costs.other_system": 1}, system=owners) == ["D", "B", "C"]


@pytest.mark.parametrize(
    ("columns", "blank", "reason"),
    [
        ({"can_send": {"A": "no"}}, ["send_above"], "unable to send"),
        ({"can_receive": {"A": "no"}}, ["accept_up_to"], "unable to receive"),
        ({"care_type": {"A": "cancer"}}, ["send_above", "accept_up_to"], "no route"),
    ],
)
def test_a_level_that_a_rule_forbids_is_blank_with_the_reason(columns, blank, reason):
    order = as_of_latest(steady(REGION, **columns)).tables["standing_orders"].set_index("hospital").loc["A"]
    assert order.index[order.isna()].tolist() == blank
    assert reason in order["reason"]


def test_each_bed_type_has_its_own_levels_under_care_paths():
    icu = {"icu_census": {"A": 24, "B": 5, "C": 5, "D": 19}, "icu_beds": dict.fromkeys("ABCD", 20)}
    result = as_of_latest(steady(REGION, **icu), scenario="care-paths")
    orders = result.tables["standing_orders"].set_index(["hospital", "bed_type"])
    assert orders.index[0] == ("A", "icu")
    assert orders.loc["A", "capacity"].to_dict() == {"icu": 20, "ward": 80}
    assert orders.loc[("A", "icu"), "send_above"] < 24
    assert orders.loc[("A", "ward"), "send_above"] > 70
    assert set(surgeflow.place(result, sender="A", patients=2, bed_type="icu")["to"]) <= {"B", "C"}
    assert surgeflow.place(result, sender="A", patients=2).empty
    now = pd.DataFrame({"hospital": ["A"], "census": 99, "icu_census": 26, "waiting": 3, "icu_waiting": 2})
    assert surgeflow.place(result, now).groupby("bed_type")["patients"].sum().to_dict() == {"icu": 2}


def test_only_an_as_of_plan_against_overflow_has_standing_orders():
    assert "standing_orders" not in as_of_latest(steady(REGION), scenario="balance").tables
    assert "standing_orders" not in surgeflow.solve(steady(REGION, 4)).tables


def test_in_a_calm_region_every_hospital_accepts_and_none_is_told_that_beds_are_scarce():
    swings = np.random.default_rng(2).integers(-6, 7, (4, 21))
    orders = levels({name: (70 + 4 * place + swings[place], 100) for place, name in enumerate(REGION)})
    assert (orders["accept_up_to"] >= 80).all()
    assert not orders["reason"].str.contains("scarce").any()


def test_a_hospital_that_is_far_from_full_still_sends_near_its_beds():
    orders = levels({"A": (20, 100), "B": (3, 12)}, {"stay.shape": 1.1, "stay.scale": 4})
    assert (orders["send_above"] - orders["capacity"]).between(-3, 3).all()


def test_senders_are_spread_over_the_receivers_by_their_room():
    # The nearest receiver has room for a few, and the two beyond it for many.
    region = {f"S{number}": (110, 100) for number in range(9)} | {"near": (85, 100), "mid": (50, 100), "far": (40, 100)}
    first = as_of_latest(steady(region)).tables["destinations"].query("rank == 1 and `from`.str.startswith('S')")
    chosen_by = first["to"].value_counts()
    assert chosen_by["near"] <= 2 < min(chosen_by["mid"], chosen_by["far"])


@pytest.mark.parametrize("seed", range(4))
def test_each_reason_agrees_with_the_levels_and_the_reports(seed):
    random = np.random.default_rng(seed)
    ends, slopes = random.integers(40, 90 + 15 * seed, 12), random.choice([-2, 0, 1.5], 12)
    census = np.maximum(ends[:, None] + slopes[:, None] * (DAYS - 20) + random.integers(-4, 5, (12, 21)), 0).round()
    orders = as_of_latest(steady({f"H{n}": (row, 100) for n, row in enumerate(census)})).tables["standing_orders"]
    fullest, level = np.maximum(orders["last_census"], orders["expected_census"].round()), orders["send_above"]
    claims = {
        "before it is full": (fullest < 100) & (level < 100),
        "until it has beds in hand": (fullest >= 100) & (level < 100),
        "only once it is full": level.between(100, 110),
        "a smaller excess": level > 100,
        "scarce": pd.Series(census[:, -1].mean() > 80, orders.index),
    }
    for words, is_true in claims.items():
        assert is_true[orders["reason"].str.contains(words)].all(), words
    assert orders["reason"].str.startswith("It sends").equals(level.notna())


@pytest.mark.parametrize(
    ("forecasts", "reported", "scaled"),
    [
        ([16, 16, 16], None, True),
        ([16, 6.5, 6.5], [16, 6.5, 6.5], True),
        ([16, 6.5, 6.5], None, False),
        ([16, 16, 16], [6.5, 6.5, 6.5], None),
        ([6.5, 6.5, 6.5], [16, 16, 16], None),
    ],
)
def test_a_users_forecast_is_checked_against_the_stay(forecasts, reported, scaled):
    """Under the default stay of 12.25 days, 6.5 admissions a day keep up a census of 80."""
    region = dict.fromkeys("ABC", (80, 100))
    columns = {"admissions": dict(zip("ABC", reported, strict=True))} if reported else {}
    table = steady(region, 40, admissions=dict(zip("ABC", forecasts, strict=True))).query("date > '2025-03-21'")
    result = as_of_latest(steady(region, **columns), forecast=table[["date", "hospital", "admissions"]])
    order = result.tables["standing_orders"].set_index("hospital").loc["A"]
    assert order["expected_census"] == pytest.approx(80 if scaled else 80 + forecasts[0] - 6.5, abs=0.5)
    assert order["accept_up_to"] > 80 or not scaled
    warnings = result.tables["checks"].query("check == 'forecast' and level == 'warn'")["message"].tolist()
    assert ["scale it to the census" in warning for warning in warnings] == [scaled] * (scaled is not None)
