"""Replays history a day at a time: draw up orders from the past alone, meet the day's calls, and move on."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Census
from surgeflow.models.audit import audit_rules
from surgeflow.models.orders.day_limits import patient_routes
from surgeflow.models.orders.morning import neighbourhoods
from surgeflow.models.problem import Problem
from surgeflow.models.replay import Replay, replay
from surgeflow.tasks.clean.cleaning import clean, without_totals
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.assembly import assemble
from surgeflow.tasks.estimate.census_arrays import CensusArrays
from surgeflow.tasks.plan.backtest.calls import Calls
from surgeflow.tasks.plan.backtest.forecast_scores import ForecastScores
from surgeflow.tasks.plan.backtest.hindsight import least_burden, under_hard_rules
from surgeflow.tasks.plan.backtest.known_days import KnownDays
from surgeflow.tasks.plan.backtest.policies import DailyOrders, FixedCounts, Policy, PrintedLevels, RuleOfThumb, Today
from surgeflow.tasks.plan.backtest.policy_scores import Scored, policy_metrics, policy_tables, trade_off_table
from surgeflow.tasks.plan.daily_orders import settings_note
from surgeflow.tasks.plan.plan_tables import plan_tables
from surgeflow.tasks.plan.solving import audited_plan
from surgeflow.tasks.result import Result

# The rule's levels for sending and for accepting, as shares of the beds. Of equal rules, the first counts as the best.
RULES = tuple(
    dict.fromkeys(
        (send, min(round(send - gap, 3), 1.0)) for send in (1.0, 1.05, 0.975, 0.95, 0.9, 0.85) for gap in (0, 0.05, 0.1)
    )
)
# The prices of a transfer that are replayed beside the chosen one.
PRICES = (0.5, 1.0, 2.0, 4.0)


def backtest(dataset: Dataset, settings: Settings, progress: Callable[[int, int], None]) -> Result:
    """What really happened is the cleaned reported census, with each policy's transfers added to it."""
    if settings.nurses.enabled or settings.supplies.enabled or settings.surge.enabled:
        raise InputError(
            "A backtest replays patient transfers only. Choose a scenario without nurses, supplies or surge beds."
        )
    if settings.what_if.is_set or settings.forecast.like:
        raise InputError(
            "A backtest replays what really happened, so it takes no what_if.* and no forecast.like. "
            "Leave them out, or plan the same days with hindsight."
        )
    notes = _notes(dataset, settings)
    # A forecast table does not say when it was made, so it may know the future.
    dataset = without_totals(replace(dataset, forecast=None, future_beds=None), settings)
    whole_period = clean(dataset, settings, None)
    known = KnownDays(dataset, whole_period, settings)
    as_it_was: dict[str, Any] = {"census": Census(baseline="reported")}
    if settings.stay.fit:
        stay = as_it_was["stay"] = known.final_stay()
        notes.append(f"The score uses the stay fitted to all the days: shape {stay.shape} and scale {stay.scale}.")
    inputs = assemble(whole_period, settings.model_copy(update=as_it_was), None)

    price, nothing = settings.orders.transfer_cost, Policy()
    chosen = "plan" if settings.objective == "balance" else settings.orders.policy
    by_calls = chosen == "calls"
    rules = {levels: RuleOfThumb(*levels) for levels in RULES}
    placed = {each: DailyOrders(each) for each in dict.fromkeys([price, *PRICES])}
    ours: dict[str, Policy] = {"calls" if by_calls else "live": placed[price], "levels": PrintedLevels(price)}
    if chosen == "plan":
        ours["plan"] = FixedCounts()
    policies = list(dict.fromkeys([nothing, *rules.values(), *placed.values(), *ours.values()]))

    forecasts = ForecastScores(inputs.problem, known.period.reported[:, 1:])
    as_seen = _replay_days(known, inputs.problem, policies, by_calls, forecasts, progress)
    for policy in policies:
        audit_rules(under_hard_rules(as_seen), policy.moves)

    truth = replace(as_seen, capacity=inputs.problem.capacity)
    best_possible, _, hindsight = audited_plan(least_burden(truth))
    scored = {
        policy: Scored.of(replay(truth, policy.moves), policy.without_a_bed, nothing.without_a_bed)
        for policy in policies
    }
    best_rule = min([*rules.values(), nothing], key=lambda policy: scored[policy].metrics["burden"])
    send, accept = (best_rule.send, best_rule.accept) if isinstance(best_rule, RuleOfThumb) else (None, None)
    compared = {
        "nothing": scored[nothing],
        "nearest": scored[rules[1, 1]],
        "surgeflow": scored[ours[chosen]],
        "hindsight": Scored.of(replay(least_burden(truth), best_possible.moves)),
        "best_rule": scored[best_rule],
        **{name: scored[policy] for name, policy in ours.items() if name != chosen},
    }
    metrics = policy_metrics(compared) | forecasts.metrics()
    metrics |= {
        "policy": chosen,
        "best_rule_cushion": None if send is None else round(1 - send, 3),
        "best_rule_send": send,
        "best_rule_accept": accept,
        "hindsight_burden": hindsight["bound"],
        "hindsight_gap": hindsight["gap"],
        "reported_overflow": inputs.reported_overflow,
        "timed_out": best_possible.timed_out or any(policy.timed_out for policy in policies),
    }
    if best_possible.timed_out:
        notes.append("The plan with hindsight ran into solver.time_limit, so its burden is only a lower bound.")
    notes += _beyond_reported_admissions(known.period, compared["surgeflow"].played)
    tables = inputs.tables | plan_tables(inputs, compared["surgeflow"].played) | policy_tables(compared, inputs.dates)
    by_price = {each: scored[policy] for each, policy in placed.items()}
    by_levels = {levels: scored[policy] for levels, policy in rules.items()}
    tables |= {"trade_off": trade_off_table(by_price, by_levels), "forecast_scores": forecasts.table()}
    return Result(metrics, tables, (*inputs.notes, *notes))


def _replay_days(
    known: KnownDays,
    truth: Problem,
    policies: Iterable[Policy],
    by_calls: bool,
    forecasts: ForecastScores,
    progress: Callable[[int, int], None],
) -> Problem:
    """Lets each policy act on each day, and gives the problem with the admissions, beds and limits that they met."""
    day_zero, *dates = (day.date() for day in known.period.dates)
    morning = known.on(day_zero)
    routes, admitted, seen = patient_routes(morning.limits), np.zeros(truth.admissions.shape[:2]), []
    neighbours = neighbourhoods(routes, truth.hospitals)
    trusted = morning.ahead.problem.admissions[:, :, 0]
    for number, date in enumerate(dates):
        live = known.on(date)
        # Each day's admissions are those that the reports showed on that day. A slip in a report brings no patients to
        # call about, so an estimate from one in doubt is held to that of the last trusted day.
        shown = live.past.demand.unrounded[:, :, -1]
        in_doubt = live.past.reports.marked("doubted", 1)[:, 0] & (live.settings.admissions.source != "reported")
        trusted = np.where(in_doubt, trusted, shown)
        # Their running total is kept whole.
        before, admitted = admitted, admitted + np.minimum(shown, trusted)
        admissions = admitted.round() - before.round()
        calls = Calls.drawn(admissions, known.period.hospitals, date) if by_calls else Calls.in_one_batch(admissions)
        today = Today(number, morning, live, admissions, calls, routes, neighbours)
        for policy in policies:
            policy.act(today)
        forecasts.add(number, morning)
        seen.append(_as_seen(today))
        morning = live
        progress(number + 1, len(dates))
    days: dict[str, Any] = {name: np.stack([day[name] for day in seen], axis=-1) for name in seen[0]}
    abilities = {name: days.pop(name) for name in ("can_send", "can_receive", "max_received")}
    return replace(truth, hospital_rules=replace(truth.abilities, **abilities), low=None, high=None, **days)


def _as_seen(today: Today) -> dict[str, np.ndarray]:
    problem = today.live.ahead.problem
    by_day = vars(problem.abilities) | vars(problem)
    names = ("capacity", "doubtful", "silent", "can_send", "can_receive", "max_received")
    return {"admissions": today.admissions} | {name: by_day[name][..., 0].copy() for name in names}


def _beyond_reported_admissions(reports: CensusArrays, played: Replay) -> list[str]:
    """Says so if the estimate let a hospital send more than the admissions column, which it does not use, has."""
    if played.problem.settings.admissions.source == "reported" or "admissions" not in reports.columns:
        return []
    excess = played.sent.sum(axis=0) - reports.columns["admissions"][:, 1:]
    if not (days := int((excess >= 1).sum())):
        return []
    return [
        f"Every policy may send a day's estimated admissions, which differ from the data's admissions column. On "
        f"{days:,} of the hospital-days the orders sent more than that column has, by {excess[excess >= 1].sum():,.0f} "
        "in all. Set admissions.source=reported to keep to it."
    ]


def _notes(dataset: Dataset, settings: Settings) -> list[str]:
    notes = {
        "A backtest uses the built-in forecast, not the forecast table.": dataset.forecast is not None,
        "Each hospital's fixed beds count as known in advance.": settings.capacity.rule != "daily",
        "Standing orders aim at overflow, so with objective=balance the outlook's first day is carried out.": (
            settings.objective == "balance"
        ),
    }
    return [note for note, applies in notes.items() if applies] + settings_note(settings)
