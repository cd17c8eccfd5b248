"""Options side by side, in words and tables."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from surgeflow.config.case import Case
from surgeflow.config.dotted import flattened
from surgeflow.config.errors import InputError
from surgeflow.config.resolve import resolve_settings, scenario_descriptions
from surgeflow.config.settings import Settings
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block, Table, Text
from surgeflow.tasks.report.words.headline import SHORTAGE_NAMES, SHORTAGE_UNITS, cushion_beds
from surgeflow.tasks.report.words.money import money, prices
from surgeflow.tasks.report.words.what_if import on_the_future, what_if
from surgeflow.tasks.report.words.wording import counted, listed, number, pair

# These are said in words elsewhere, or have no bearing on the figures.
_UNLISTED = ("what_if.", "forecast.like", "alerts.", "execution.", "desk.")


@dataclass(frozen=True, eq=False)
class Compared:
    name: str
    title: str
    view: RunView
    description: str = ""


def told_apart(options: Sequence[Compared]) -> list[Compared]:
    """A chart would add up the options that share a title."""
    uses = Counter(option.title for option in options)
    return [replace(each, title=f"{each.title} ({each.name})") if uses[each.title] > 1 else each for each in options]


def priced_alike(options: Sequence[Compared]) -> bool:
    """Whether every option has a cost, in one currency."""
    currencies = {option.view.settings.money.currency for option in options}
    return len(currencies) == 1 and all("money_total" in option.view.metrics for option in options)


def finding(options: Sequence[Compared]) -> str:
    """One sentence. Options may assume different futures, so it gives their span and recommends none."""
    left = sorted(options, key=lambda option: option.view.metrics["overflow_after"])
    least, most = (option.view.metrics["overflow_after"] for option in (left[0], left[-1]))
    if number(least) == number(most):
        overflow = f"Every option leaves {counted(most, 'patient-day') + ' of' if most else 'no'} overflow"
    else:
        lowest = [each.title for each in left if number(each.view.metrics["overflow_after"]) == number(least)]
        overflow = (
            f"The overflow left ranges from {number(least) if least else 'none'} ({listed(lowest, 2)}) "
            f"to {counted(most, 'patient-day')} ({left[-1].title})"
        )
    if not priced_alike(options):
        return f"{overflow}."
    costs = sorted(options, key=lambda option: option.view.metrics["money_total"])
    low, high = (money(each.view.metrics["money_total"], each.view.settings) for each in (costs[0], costs[-1]))
    if low == high:
        return f"{overflow}, at a total cost of {low}."
    if (costs[0], costs[-1]) == (left[0], left[-1]) and number(least) != number(most):
        return f"{overflow}, and the total cost from {low} to {high}."
    return f"{overflow}, and the total cost from {low} ({costs[0].title}) to {high} ({costs[-1].title})."


def side_by_side(options: Sequence[Compared]) -> list[Block]:
    """A column that no option has a figure for is left out."""
    rows = [_figures(option.view) for option in options]
    columns = list(dict.fromkeys(column for row in sorted(rows, key=len, reverse=True) for column in row))
    cells = [
        [each.title, *(row.get(column, "-") for column in columns)] for each, row in zip(options, rows, strict=True)
    ]
    meaning = (
        "Each pair is without → with the option's plan. Overflow is in patient-days. The peak shortfall is the "
        "patients beyond their own hospital's beds on the worst day."
    )
    price_lists = dict.fromkeys(filter(None, (prices(option.view.settings) for option in options)))
    if len(price_lists) == 1:
        meaning += (
            f" The total cost is that of the overflow left, the surge beds and the transfers. {next(iter(price_lists))}"
        )
    elif price_lists:
        meaning += " The options have different prices, so their costs are not like for like."
    return [Table(["Option", *columns], cells), Text(meaning, "note")]


def _figures(view: RunView) -> dict[str, str]:
    metrics = view.metrics

    def both(name: str, figures: dict[str, float] = metrics) -> str:
        return pair(number(figures[f"{name}_before"]), number(figures[f"{name}_after"]))

    row = {
        "Overflow": both("overflow"),
        "Hospitals over": both("hospitals_over"),
        "Peak shortfall": both("peak_overflow"),
        "Patients moved": number(metrics["patients_transferred"]),
    }
    if view.settings.surge.enabled:
        row["Surge beds at the peak"] = number(metrics["most_opened_beds"])
        row["Surge bed-days"] = number(metrics["opened_bed_days"])
    for name, figures in (metrics.get("resources") or {}).items():
        row[f"{SHORTAGE_NAMES[name].capitalize()}, {SHORTAGE_UNITS[name]}"] = both("shortage", figures)
    if "money_total" in metrics:
        row["Total cost"] = money(metrics["money_total"], view.settings)
    elif view.settings.surge.enabled:
        row["Cost of beds, in patient-days"] = number(metrics["surge_cost"])
    return row


def assumptions(options: Sequence[Compared], case: Case) -> Table:
    scenarios, rows = scenario_descriptions(case), []
    for option in options:
        view, own = option.view, _own_settings(option.view, case)
        rules = f"{scenarios.get(view.scenario) or 'Planned as the case declares'} (scenario {view.scenario})"
        rules += f", but with {listed(own, len(own))}." if own else "."
        sentences = [option.description, *what_if(view), *on_the_future(view), rules, *cushion_beds(view)]
        rows.append([option.title, " ".join(filter(None, sentences))])
    return Table(["Option", "What it assumes"], rows, labels=2)


def _own_settings(view: RunView, case: Case) -> list[str]:
    """Those that depart from its scenario's. A transfer's price stands for the two costs that follow from it."""
    try:
        usual = flattened(resolve_settings(case, view.scenario).model_dump(mode="json"))
    except InputError:
        usual = flattened(Settings().model_dump(mode="json"))  # It is valid only with its own settings.
    unlisted = _UNLISTED + ("costs.sent", "orders.transfer_cost") * (view.settings.money.transfer is not None)
    return [
        f"{key} = {json.dumps(value, ensure_ascii=False).removesuffix('.0')}"
        for key, value in flattened(view.settings.model_dump(mode="json")).items()
        if value != usual.get(key) and not key.startswith(unlisted)
    ]
