"""Picks the admissions out of a forecast hub's file, which mixes targets, kinds of output and rounds."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from surgeflow.config.case import Source
from surgeflow.config.errors import InputError
from surgeflow.tasks.read.formats.cells import Cell, Grid
from surgeflow.tasks.read.headers.column_map import ColumnMap, names_in
from surgeflow.tasks.read.headers.headings import squashed
from surgeflow.tasks.read.tables.table import Table, per_cell
from surgeflow.tasks.read.values.dates import parse_date, possible_orders
from surgeflow.tasks.read.values.findings import listed, quoted
from surgeflow.tasks.read.values.names import keyword
from surgeflow.tasks.read.values.numbers import is_count, parse_number

# Today's hubs share the first heading of each list. The COVID-19 Forecast Hub used the second.
_HEADINGS = {"measure": ("output_type_id", "quantile"), "date": ("target_end_date", "target_date"), "value": ("value",)}
_TITLE_ROWS = 20
_SATURDAY, _SUNDAY, _LONGEST_HORIZON = 5, 6, 1000
_POINTS = ("median", "point", "mean")
# A round is named after the Saturday that follows its Wednesday deadline, or else after the day it was made.
_ROUND_LEADS = {"reference_date": 3, "forecast_date": 0, "origin_date": 0}
_ADMISSIONS = re.compile(r"hosp|admi")
_NOT_ADMISSIONS = re.compile(r"\b(peak|rate|prop|cum\w*|change|perc\w*|pct|max|prev\w*|death|case|visits?)\b")
_HORIZON = re.compile(r"^-?\d+ | ahead")
# The built-in forecast's range holds 80% of outcomes.
_LOW_QUANTILE = 0.1


def hub_map(grid: Grid, mapped: ColumnMap) -> ColumnMap | None:
    """The column map of a hub's file, with the user's own entries winning. None for any other file."""
    rows = ({squashed(cell) for cell in row} for row in grid.rows[:_TITLE_ROWS])
    headings = next((row for row in rows if "value" in row), set())
    found: dict[str, str | list[str]] = {}
    for column, names in (_HEADINGS | {"hospital": ("location",)}).items():
        if present := [name for name in names if squashed(name) in headings]:
            found[column] = present[0]
    if "date" not in found and "horizon" in headings and headings & set(map(squashed, _ROUND_LEADS)):
        found["date"] = "horizon"
    if "measure" not in found or "value" not in found or "admissions" in headings:
        return None
    if squashed(mapped.get("measure", found["measure"])) != squashed(found["measure"]):
        return None
    if "hospital" in headings:
        found.pop("hospital", None)
    return {**found, **mapped}


def hub_rows(
    table: Table, mapped: ColumnMap, source: Source | None, until: date | None, forecast_dates: str
) -> tuple[Table, ColumnMap]:
    """The rows of one target and round, and a map that names the quantiles to use. `weekly` marks a weekly target."""
    chosen = source is not None and ("measure" in source.columns or "target" in map(squashed, source.match))
    table = _one_model(_one_target(table, chosen))
    if mapped.get("date") == "horizon":
        table = _dated_by_horizon(table, forecast_dates)
    table = _newest_round(table, until)
    levels = per_cell(table.cells["measure"], _level, object)
    if (kinds := _column(table, "output_type", "type")) is not None:
        kinds = kinds.map(keyword)
        levels = np.where(kinds == "quantile", levels, np.where(kinds.isin(_POINTS), kinds, "other outputs"))
    table = table.assign(measure=pd.Series(levels, index=table.cells.index, dtype=object), hub=True)
    declared = {
        column: [_level(name) for name in names_in(entry)] if column in table.form.values else entry
        for column, entry in mapped.items()
    }
    offered = set(levels)
    defaults = _usual_levels(offered)
    if "admissions" in declared:
        defaults = {}  # The range may not hold the level that the user chose.
    elif defaults:
        table.note(f"read {listed(f'the output {level} as {column}' for column, level in defaults.items())}.")
    used = {name for entry in ({**defaults, **declared}).values() for name in names_in(entry)}
    if used & offered:
        table = table.keep(table.cells["measure"].isin(used))
    return table, {**defaults, **declared}


def _level(cell: Cell) -> str:
    """0.5, 0.50 and 0.500 are one quantile."""
    return f"{parse_number(str(cell).replace(',', '.')):.4g}" if re.fullmatch(r"\d*[.,]\d+", str(cell)) else str(cell)


def _usual_levels(offered: set[str]) -> dict[str, str]:
    middles = [level for level in ("0.5", *_POINTS) if level in offered]
    levels = {"admissions": middles[0]} if middles else {}
    lows = [float(level) for level in offered if is_count(level) and re.fullmatch(r"0\.[0-4]\d*", level)]
    if "0.5" in offered and (paired := [low for low in lows if f"{1 - low:.4g}" in offered]):
        low = min(paired, key=lambda low: (round(abs(low - _LOW_QUANTILE), 6), low))
        levels |= {"low": f"{low:.4g}", "high": f"{1 - low:.4g}"}
    return levels


def _column(table: Table, *names: str) -> pd.Series | None:
    found = [str(heading) for name in names for heading in table.others if squashed(heading) == squashed(name)]
    table.mark_used(*found[:1])
    return table.other(found[0]).astype(str) if found else None


def _one_target(table: Table, chosen: bool) -> Table:
    written = _column(table, "target", "target_variable")
    if written is None or written.empty:
        return table
    targets = pd.Series(per_cell(written, lambda name: _HORIZON.sub("", keyword(name)), object), index=written.index)
    offered = sorted(set(targets))
    possible = [target for target in offered if not _NOT_ADMISSIONS.search(target.replace("_", " "))]
    fitting = offered if chosen and len(offered) == 1 else [*filter(_ADMISSIONS.search, possible)] or possible
    if len(fitting) != 1:
        example = written[targets == (fitting or offered)[0]].iloc[0]
        fault = "several could be" if fitting else "none is"
        raise InputError(
            f"{table.origin}: of the targets {listed(map(quoted, offered))}, {fault} the number of admissions. Choose "
            f'one under [sources.forecast], as in match = {{ target = "{example}" }}.'
        )
    if len(offered) > 1:
        table.note(f"only the target {quoted(fitting[0])} was used.")
    name = fitting[0].replace("_", " ")
    weekly, daily = (bool(re.search(unit, name)) for unit in (r"\b(wk|week)", r"\b(day|daily)\b"))
    return table.assign(weekly=weekly, daily=daily).keep(targets == fitting[0])


def _dated_by_horizon(table: Table, forecast_dates: str) -> Table:
    """Gives each row the date that lies `horizon` days or weeks after that of its round."""
    rounds = _column(table, *_ROUND_LEADS)
    if rounds is None:
        raise InputError(f"{table.origin} has a horizon, but no origin_date or reference_date to count it from.")
    order = possible_orders(set(rounds))
    made = pd.Series(per_cell(rounds, lambda cell: parse_date(cell, order[0]), "datetime64[D]"), rounds.index)
    if made.isna().any() or any(parse_date(cell, order[0]) != parse_date(cell, order[-1]) for cell in set(rounds)):
        raise InputError(f"{table.origin}, column {quoted(rounds.name)}: write every date as YYYY-MM-DD.")
    steps = pd.Series(per_cell(table.cells["date"], _whole_steps, float), rounds.index)
    table.refuse(steps.isna(), "date", lambda row: f"{quoted(row['date'])} is not a whole number of days or weeks.")
    weekly = _counts_weeks(table, made, steps, forecast_dates)
    days = steps * (7 if weekly else 1)
    if weekly and forecast_dates != "week-start":
        # A round that opens on a Sunday counts that very week as its first.
        days -= made.dt.day_of_week == _SUNDAY
        if (made.dt.day_of_week < _SATURDAY).any():
            table.warn(f"each week was taken to end a whole number of weeks after {rounds.name}. Hubs differ in this.")
    table.note(f"each forecast was dated by its horizon, in {'weeks' if weekly else 'days'} from {rounds.name}.")
    dates = (made + pd.to_timedelta(days, unit="D")).dt.strftime("%Y-%m-%d").astype(object)
    table = table.assign(date=dates, weekly=weekly).keep(steps.notna())
    return replace(table, headings=table.headings | {"date": "horizon's end"})


def _whole_steps(cell: Cell) -> float:
    steps = parse_number(cell)
    return steps if steps is not None and steps.is_integer() and abs(steps) <= _LONGEST_HORIZON else np.nan


def _counts_weeks(table: Table, made: pd.Series, steps: pd.Series, forecast_dates: str) -> bool:
    """The first sign that holds decides. Weekly hubs date a round at a weekend, or look only a few weeks ahead."""
    units = _column(table, "temporal_resolution", "horizon_unit")
    stated = set() if units is None else {keyword(unit)[:1] for unit in units}
    signs = [
        (forecast_dates != "auto", forecast_dates != "day"),
        (stated in ({"w"}, {"d"}), stated == {"w"}),
        (np.any(table.cells.get("weekly", False)), True),
        (np.any(table.cells.get("daily", False)), False),
        ((made.dt.day_of_week == _SATURDAY).all() and steps.max() <= 4, True),
        ((made.dt.day_of_week < _SATURDAY).all() and steps.max() >= 7, False),
    ]
    for holds, weekly in signs:
        if holds:
            return weekly
    raise InputError(
        f"{table.origin} does not say whether its horizon counts days or weeks. "
        "Set tables.forecast_dates to day or week-end."
    )


def _one_model(table: Table) -> Table:
    models = _column(table, "model_id", "model")
    if models is not None and models.nunique() > 1:
        raise InputError(
            f"{table.origin} holds the forecasts of {listed(map(quoted, sorted(set(models))))}. Choose one under "
            f'[sources.forecast], as in match = {{ {models.name} = "{models.iloc[0]}" }}.'
        )
    return table


def _newest_round(table: Table, until: date | None) -> Table:
    """For each place and date, the newest forecast that had been made by `until`; failing that, the first round."""
    for heading, lead in _ROUND_LEADS.items():
        rounds = _column(table, heading)
        if rounds is None or rounds.empty:
            continue
        made = pd.Series(per_cell(rounds, lambda cell: (parse_date(cell) or date.min).toordinal(), int), rounds.index)
        today = (until or date.max).toordinal()
        known = made <= max(today + lead, made.min())
        if made.min() > today + 7:
            table.warn(f"its first {heading}, {date.fromordinal(made.min())}, is over a week after the as-of date.")
        newest = made.where(known).groupby([table.cells["hospital"], table.cells["date"]]).transform("max")
        if made.nunique() > 1:
            table.note(f"of its rounds, the newest used is that of {date.fromordinal(made[known].max())}.")
        return table.keep(made == newest)
    return table
