"""Costs in money, where a case gives a price for a patient-day of overflow."""

from surgeflow.config.settings import Settings
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.wording import listed


def money(amount: float, settings: Settings) -> str:
    """A sign such as £ goes before the figure, and a code such as EUR after it."""
    unit = settings.money.currency.strip()
    figure = f"{amount:,.0f}" if amount >= 100 or round(amount, 2).is_integer() else f"{amount:,.2f}"
    return f"{figure} {unit}" if unit[-1:].isalpha() else f"{unit}{figure}"


def money_parts(settings: Settings) -> dict[str, str]:
    """By metric, the name of each part of the total that has a price."""
    parts = {
        "money_overflow": ("overflow", True),
        "money_surge": ("surge beds", settings.surge.enabled),
        "money_transfers": ("transfers", settings.money.transfer is not None),
    }
    return {metric: name for metric, (name, applies) in parts.items() if applies}


def prices(settings: Settings) -> str:
    if (overflow := settings.money.overflow_day) is None:
        return ""
    transfer = settings.money.transfer
    moving = "transfers have no price" if transfer is None else f"a transfer at {money(transfer, settings)}"
    return f"A patient-day of overflow is priced at {money(overflow, settings)}, and {moving}."


def in_money(view: RunView) -> list[str]:
    metrics, settings = view.metrics, view.settings
    if view.kind == "backtest" or not metrics.get("money_total", 0) + metrics.get("money_before", 0):
        return []
    total, before = (money(metrics[name], settings) for name in ("money_total", "money_before"))
    parts = [f"{money(metrics[metric], settings)} for {name}" for metric, name in money_parts(settings).items()]
    split = f" ({listed(parts)})" if len(parts) > 1 else ""
    return [f"The plan comes to {total}{split}, against {before} for the overflow without it. {prices(settings)}"]
