"""The pages of the Prefect UI: a dashboard per case, a page per study, and the overview."""

import datetime
from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from surgeflow.tasks.reports import briefing, hospital_charts, move_charts, region_charts, studies
from surgeflow.tasks.reports.blocks import Block, Links, Section, Table, Text, section
from surgeflow.tasks.reports.changes import changes
from surgeflow.tasks.reports.headline import (
    DISCLAIMER,
    OVERFLOW_MEANING,
    SHORTAGE_NAMES,
    basis,
    headline,
    quality,
    scope,
)
from surgeflow.tasks.reports.markdown import render_markdown
from surgeflow.tasks.reports.orders import all_moves, orders_of
from surgeflow.tasks.reports.view import RunView
from surgeflow.tasks.reports.wording import counted, day, number, percent

_TODAYS_ORDERS = 20
_EXAMPLE_ORDERS = 4
_AT_RISK = 8


def leading(views: Sequence[RunView]) -> RunView:
    """The plan to act on: `operational`, else the first that harms nobody, else the first that moves patients."""
    return max(views, key=lambda v: (v.scenario == "operational", v.settings.rules.no_harm, v.settings.move_patients))


def case_page(
    views: Sequence[RunView], previous: Mapping[str, RunView], failures: Mapping[str, str], links: dict[str, str]
) -> str:
    view = leading(views)
    orders = orders_of(view)
    failed = [Text(f"Scenario {name} failed: {message}", "warning") for name, message in failures.items()]
    top = section("", view, briefing.warnings, briefing.opening)
    most = _TODAYS_ORDERS if view.as_of else _EXAMPLE_ORDERS
    sections = [
        Section("", [Text(scope(view), "note"), *failed, *top.blocks, Text(_data_line(view))]),
        Section(orders.title, briefing.order_list(orders, most, "the plan table, linked below")),
        section("Hospitals at risk", view, partial(briefing.at_risk, most=_AT_RISK)),
        section("Since the previous run", view, partial(changes, previous=previous.get(view.scenario))),
        section(
            "The surge",
            view,
            region_charts.daily_overflow,
            region_charts.resources,
            region_charts.system_census,
            hospital_charts.heat_maps,
            move_charts.flow_map,
        ),
        Section("Scenarios side by side", _scenarios(views) if len(views) > 1 else []),
        section("Without hindsight: the backtest", view, studies.backtest_table),
        section("The transfer budget", view, studies.sweep_chart),
        section("Data quality", view, briefing.data_quality),
        Section("Searchable tables", [Links(links), _footer(view)]),
    ]
    return render_markdown(view.title, sections)


def study_page(view: RunView) -> str:
    sections = [
        Section("", [Text(scope(view), "note")]),
        section("", view, briefing.warnings, briefing.opening),
        section("Policies compared", view, studies.backtest_table, studies.backtest_chart),
        section("The transfer budget", view, studies.sweep_table, studies.sweep_chart, hospital_charts.bed_values),
        section("Data quality", view, briefing.data_quality),
        Section("", [_footer(view)]),
    ]
    return render_markdown(f"{view.title}: {view.kind}", sections)


def overview_page(latest: Sequence[RunView], addresses: Mapping[str, str]) -> str:
    """Live plans come first. `addresses` has each case's dashboard."""
    leads = [leading([view for view in latest if view.case == case]) for case in addresses]
    sections = []
    for view in sorted(leads, key=lambda view: (view.as_of is None, view.case)):
        blocks = [*briefing.warnings(view), Text(headline(view), "lead"), Text(f"{scope(view)}. {basis(view)}")]
        if view.as_of:
            orders = int((all_moves(view)["date"] == view.days[0]).sum())
            blocks.append(Text(f"{counted(orders, 'order')} for {day(view.days[0])}. {_data_line(view)}"))
        link = Links({f"Open the dashboard of {view.case}": addresses[view.case]})
        sections.append(Section(view.title, [*blocks, link]))
    return render_markdown("All cases", [*sections, Section("", [Text(f"{OVERFLOW_MEANING} {DISCLAIMER}", "note")])])


def stop_notice(checks: pd.DataFrame) -> str:
    when = day(datetime.date.today())
    warning = Text(f"On {when}, the data failed its checks and no new plan was made.", "warning")
    table = briefing.checks_table(checks[checks["level"] != "ok"])
    return render_markdown("The latest refresh was stopped", [Section("", [warning, table])])


def _data_line(view: RunView) -> str:
    """The age is counted on the day of publishing, as a page in the UI cannot count for itself."""
    today, last = datetime.date.today(), view.as_of or view.days[-1].date()
    age = (today - last).days
    old = f", {counted(age, 'day')} old on {day(today)}" if view.as_of and age >= 0 and not view.simulated else ""
    return f"Data up to {day(last)}{old}. {briefing.verdict(view)}"


def _scenarios(views: Sequence[RunView]) -> list[Block]:
    rows = []
    for view in views:
        metrics = view.metrics
        if view.settings.move_patients:
            rows.append(_scenario_row(view.scenario, metrics, "overflow", "patients_transferred"))
        for name, figures in (metrics.get("resources") or {}).items():
            rows.append(_scenario_row(f"{view.scenario}: {SHORTAGE_NAMES[name]}", figures, "shortage", "transferred"))
    note = (
        "Overflow, or shortage where named, without → with the plan. Harmed: hospital-days put over, or further over."
    )
    return [Table(["Scenario", "Overflow", "Removed", "Moved", "Harmed"], rows), Text(note, "note")]


def _scenario_row(label: str, figures: Mapping[str, float], trouble: str, moved: str) -> list[str]:
    return [
        label,
        f"{number(figures[f'{trouble}_before'])} → {number(figures[f'{trouble}_after'])}",
        percent(figures[f"{trouble}_reduction"]),
        number(figures[moved]),
        number(figures.get("harmed_hospital_days")),
    ]


def _footer(view: RunView) -> Text:
    export = f"For the full report and a workbook: surgeflow runs export {view.run_id} --out DIR"
    return Text(" ".join(filter(None, [quality(view), OVERFLOW_MEANING, DISCLAIMER, export])), "note")
