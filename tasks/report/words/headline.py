"""What a result comes to, in plain words and a few figures."""

from typing import Any

from surgeflow.models.metrics import NOISE
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.money import in_money
from surgeflow.tasks.report.words.what_if import assumed, left_in_closed_beds
from surgeflow.tasks.report.words.wording import counted, day, listed, number, percent

DISCLAIMER = "This is decision support on counts: clinicians choose the patients."
OVERFLOW_MEANING = "Overflow is in patient-days: one patient beyond a hospital's beds for one day."
# Beyond this share of the reported overflow, the headline gives the reported figure beside the model's.
LARGEST_MISFIT = 0.1
ASSUMED_TIERS = "The surge tiers are assumed shares of each hospital's beds, not real units."
SHORTAGE_UNITS = {"nurses": "nurse-days", "supplies": "units"}
SHORTAGE_NAMES = {"nurses": "nurse shortage", "supplies": "supply shortage"}


def headline(view: RunView) -> str:
    """What the plan is for, and more only where its starting figure is uncertain, or is not the reported one."""
    if view.kind == "backtest":
        return _backtest(view.metrics)
    supposing = "In this what-if, " * view.settings.what_if.is_set
    if not view.settings.counts_overflow:
        return _after(supposing, " ".join([*_shortages(view), *_against_the_reports(view)]))
    aim = _balance(view.metrics) if view.settings.objective == "balance" else _overflow(view)
    return " ".join([_after(supposing, aim), *_likely_range(view), *_against_the_reports(view)])


def also(view: RunView) -> list[str]:
    """What else the plan does, good or bad."""
    metrics, sentences = view.metrics, []
    if not view.settings.counts_overflow:
        overflow = metrics["overflow_before"]
        return [f"No patients move, so overflow stays at {counted(overflow, 'patient-day')}."] if overflow else []
    if view.kind != "backtest":
        before, after = metrics["overflow_before"], metrics["overflow_after"]
        if view.settings.objective == "balance" and (before or after):
            sentences.append(f"That would {_change('overflow', before, after, 'patient-days')}.")
        sentences += _shortages(view)
    sentences += _precautions(view)
    if (floor := metrics.get("system_overflow")) and metrics["overflow_after"]:
        beds = "usual bed" if view.settings.surge.enabled else "bed"
        sentences.append(
            f"Even with every {beds} pooled, the region would be short by {counted(floor, 'patient-day')}."
        )
    if harmed := metrics.get("harmed_hospital_days"):
        sentences.append(
            f"On {counted(harmed, 'hospital-day')}, transfers put a hospital over, or further over, capacity."
        )
    return [*sentences, *left_in_closed_beds(view), *cushion_beds(view), *_range_and_forecast(view), *in_money(view)]


def scope(view: RunView) -> str:
    days, hospitals = view.days, view.table("occupancy")["hospital"].nunique()
    span = f"{day(days[0])} to {day(days[-1])}" if len(days) > 1 else day(days[0])
    mark = f" · What if: {'; '.join(clauses)}" if (clauses := assumed(view.settings)) else ""
    return f"Scenario {view.scenario} · {counted(hospitals, 'hospital')} · {span}{mark}"


def not_in_use(view: RunView) -> str:
    """A what-if's orders look like any others, so every page that shows them says this."""
    return "This is a what-if. These are not the orders in use, so do not act on them." * bool(
        view.is_what_if and view.as_of
    )


def basis(view: RunView) -> str:
    """What the planner knew."""
    simulated = "Simulated data. " * view.simulated + f"{ASSUMED_TIERS} " * view.assumes_tiers
    if view.kind == "backtest":
        return (
            f"{simulated}Each day's orders were drawn up from the past alone, and then met that day's reported census."
        )
    if view.as_of:
        return f"{simulated}Planned without hindsight, from data up to {day(view.as_of)}: the figures are forecasts."
    return f"{simulated}Planned with hindsight, knowing every admission: a live plan may achieve less."


def quality(view: RunView) -> str:
    """How near the best plan this one is proven to be. A gap on a tiny objective looks large, so both are given."""
    metrics = view.metrics
    if view.kind == "backtest":
        return ""
    if metrics["gap"] < 1e-6:
        return "The plan is proven optimal."
    excess = metrics["objective"] - metrics["bound"]
    in_patient_days = view.settings.objective != "balance" and view.settings.counts_overflow
    distance = counted(excess, "patient-day") if in_patient_days else number(excess)
    rounding = metrics.get("rounding_cost") or 0
    whole = f" Of that, {number(rounding)} is the cost of moving whole patients." * (rounding > 0.005)
    status = "is optimal within tolerance" if metrics["status"] == "optimal" else "keeps every rule"
    return (
        f"The plan {status}. Its total cost is proven within {distance} "
        f"of the best possible (gap {percent(metrics['gap'], 2)}).{whole}"
    )


def _after(opening: str, sentence: str) -> str:
    return opening + sentence[:1].lower() + sentence[1:] if opening else sentence


def _change(subject: str, before: float, after: float, unit: str) -> str:
    """Such as: cut overflow by 90.0%, from 100 to 10 patient-days."""
    if abs(after - before) < NOISE:
        return f"leave {subject} at {number(before)} {unit}"
    if not after:
        return f"cut {subject} from {number(before)} {unit} to none"
    share = f" by {percent(abs(1 - after / before))}," if before else ""
    return f"{'cut' if after < before else 'raise'} {subject}{share} from {number(before)} to {number(after)} {unit}"


def _overflow(view: RunView) -> str:
    before, after, moved = (view.metrics[key] for key in ("overflow_before", "overflow_after", "patients_transferred"))
    subject = "forecast overflow" if view.as_of else "overflow"
    if opened := view.metrics.get("opened_bed_days"):
        beds = f"Opening {'assumed ' * view.assumes_tiers}surge beds for {counted(opened, 'bed-day')}"
        transfers = f" and transferring {counted(moved, 'patient')}" if moved else ""
        return f"{beds}{transfers} would {_change(subject, before, after, 'patient-days')}."
    if not before and not after:
        calm = f"No hospital {'is forecast to go' if view.as_of else 'goes'} over capacity"
        return f"{calm}; {counted(moved, 'patient')} would move as a precaution." if moved else f"{calm}."
    if not moved:
        return f"Overflow stays at {counted(before, 'patient-day')}: the plan finds no transfer worth making."
    return f"Transferring {counted(moved, 'patient')} would {_change(subject, before, after, 'patient-days')}."


def _likely_range(view: RunView) -> list[str]:
    if not (risk := view.metrics.get("risk")) or not risk["high_before"]:
        return []
    span = f"{risk['low_before']:,.0f} to {risk['high_before']:,.0f}"
    return [f"Without {view.remedy}, overflow has 8 chances in 10 of being {span} patient-days."]


def _range_and_forecast(view: RunView) -> list[str]:
    """Why the one figure can lie outside its own range."""
    risk, forecast = view.metrics.get("risk"), view.metrics["overflow_before"]
    if risk and forecast > risk["high_before"] + 1:
        return [
            "The forecast lies above its range, as it takes the trend in full and the beds as they stand. The range "
            "allows for trends that fade, and for any beds that hospitals here have been adding as they fill."
        ]
    if risk and forecast < risk["low_before"] - 1:
        return ["The forecast lies below its range, as it leaves out the swings that put a nearly full hospital over."]
    return []


def cushion_beds(view: RunView) -> list[str]:
    metrics, cushion = view.metrics, view.settings.rules.cushion
    if not (bare := metrics.get("without_cushion")):
        return []
    opened, needed = metrics["opened_bed_days"], bare["opened_bed_days"]
    if needed >= opened:
        return []
    aims = [f"keep {percent(cushion, 0)} of beds free"] * bool(cushion)
    aims += ["allow for forecast error"] * bool(view.as_of and view.settings.forecast.margin)
    share = f"{number(opened - needed)} of the" if needed else "All"
    beds = (
        f"{counted(needed, 'bed-day')} ({number(bare['most_opened_beds'])} beds at once)" if needed else "no surge beds"
    )
    moved = f" and about {counted(round(bare['patients_transferred']), 'transfer')}" * view.settings.move_patients
    return [
        f"{share} {counted(opened, 'opened bed-day')} only serve to {' and '.join(aims)}: the plan has up to "
        f"{counted(metrics['most_opened_beds'], 'surge bed')} open, where the worst day is "
        f"{number(metrics['peak_overflow_before'])} short. Planning for the overflow alone would take {beds}{moved}, "
        f"and leave {counted(round(bare['overflow_after']), 'patient-day')}."
    ]


def _against_the_reports(view: RunView) -> list[str]:
    modelled, reported = view.metrics["overflow_before"], view.metrics.get("reported_overflow")
    if reported is None or abs(modelled - reported) <= max(LARGEST_MISFIT * reported, NOISE):
        return []
    settings, checks = view.settings, view.table("checks")
    if settings.census.baseline == "reported" or any("really took place" in note for note in view.result.notes):
        cause = "transfers that really took place are taken out of it"
    elif settings.admissions.source == "reported":
        warned = ((checks["check"] == "admissions") & (checks["level"] != "ok")).any()
        cause = "the reported admissions and the stay do not give the reported census"
        cause += ", so the stay is probably wrong (see the data warning)" if warned else ""
    else:
        cause = "the model's census is smoother than the reports"
    advice = " Set census.baseline=reported to plan on the reports." * (settings.census.baseline == "model")
    return [
        f"The reports themselves show {counted(reported, 'patient-day')} of overflow, where the model has "
        f"{number(modelled)}: {cause}.{advice}"
    ]


def _precautions(view: RunView) -> list[str]:
    """Why a plan moves more patients than the overflow alone would explain."""
    settings, metrics = view.settings, view.metrics
    if metrics.get("policy") in ("calls", "live", "levels"):
        return []
    aims = {
        f"to keep {percent(settings.rules.cushion, 0)} of beds free": settings.rules.cushion,
        "to allow for forecast error": (view.as_of or view.kind == "backtest") and settings.forecast.margin,
        "to allow for high admissions": settings.robust.budget,
    }
    reasons = listed(aim for aim, applies in aims.items() if applies)
    many = metrics["patients_transferred"] > metrics["overflow_before"] - metrics["overflow_after"]
    return [f"The plan also moves patients {reasons}."] if reasons and many and metrics["patients_transferred"] else []


def _balance(metrics: dict[str, Any]) -> str:
    before, after = (percent(metrics.get(f"max_load_{side}"), 0) for side in ("before", "after"))
    change = (
        f"leave the highest load at {before}" if before == after else f"take the highest load from {before} to {after}"
    )
    return (
        f"Transferring {counted(metrics['patients_transferred'], 'patient')} to even out load would {change} of beds."
    )


def _shortages(view: RunView) -> list[str]:
    sentences = []
    for name, figures in (view.metrics.get("resources") or {}).items():
        before, after, subject = figures["shortage_before"], figures["shortage_after"], SHORTAGE_NAMES[name]
        if before or after:
            sentences.append(f"Moving {name} would {_change(f'the {subject}', before, after, SHORTAGE_UNITS[name])}.")
        else:
            sentences.append(f"No hospital has a {subject}.")
    return sentences


def _backtest(metrics: dict[str, Any]) -> str:
    before, after = metrics["overflow_before"], metrics["overflow_after"]
    if not before and not after:
        return "No hospital went over capacity, with or without the daily orders."
    moved = counted(metrics["patients_transferred"], "transfer")
    outcome = f"Daily orders without hindsight {_change('overflow', before, after, 'patient-days')}, with {moved}."
    if "burden" not in metrics:
        return f"{outcome} With hindsight, {number(metrics.get('hindsight_overflow'))} would have remained."
    ours, rule = metrics["burden"], metrics["best_rule_burden"]
    verdict = "the same as" if number(ours) == number(rule) else "better than" if ours < rule else "worse than"
    return f"{outcome} That is a burden of {number(ours)}, {verdict} the best rule of thumb's {number(rule)}."
