"""report.html: one file that needs no network."""

from collections.abc import Iterator
from functools import partial

from markupsafe import Markup

from surgeflow.config.dotted import flattened
from surgeflow.config.settings import Settings
from surgeflow.tasks.report.charts import (
    hospital_charts,
    move_charts,
    region_charts,
    risk_charts,
    study_charts,
    surge_charts,
)
from surgeflow.tasks.report.render.html import render_blocks
from surgeflow.tasks.report.render.templating import TEMPLATES
from surgeflow.tasks.report.render.vega import vega_script
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words import briefing, risk, studies, surge
from surgeflow.tasks.report.words.blocks import Block, Chart, Section, Table, Text, failure, section
from surgeflow.tasks.report.words.figures import leading_figures, measures
from surgeflow.tasks.report.words.headline import DISCLAIMER, OVERFLOW_MEANING, not_in_use, scope
from surgeflow.tasks.report.words.orders import orders_section
from surgeflow.tasks.report.words.standing import (
    OUTLOOK_MEANING,
    order_details,
    orders_summary,
    orders_title,
    outlook_title,
)

_TODAYS_ORDERS = 2000
_EXAMPLE_ORDERS = 6
_AT_RISK, _STAYING_OVER = 12, 50
_MOST_URGENT, _MOST_LISTED = 300, 300


def render_report(view: RunView) -> str:
    sections = report_sections(view)
    try:
        script = vega_script()
    except Exception as error:
        script = ""
        sections = [Section(each.title, [b for b in each.blocks if not isinstance(b, Chart)]) for each in sections]
        sections[0] = Section(sections[0].title, [*sections[0].blocks, failure("The charts", error)])
    return TEMPLATES.get_template("report.html").render(
        view=view,
        scope=scope(view),
        render_blocks=render_blocks,
        what_if=not_in_use(view),
        sections=[each for each in sections if each.blocks],
        footer=f"{OVERFLOW_MEANING} {DISCLAIMER}",
        vega=Markup(script),
    )


def report_sections(view: RunView) -> list[Section]:
    """The first opens with the finding and a chart of it."""
    backtest = section(
        "Backtest", view, study_charts.trade_off_chart, study_charts.backtest_chart, studies.backtest_table
    )
    sweep = section("Transfer budget", view, study_charts.sweep_chart, studies.sweep_table)
    moves = orders_section(view, _TODAYS_ORDERS, _EXAMPLE_ORDERS, "the exported CSV files")
    first = {"plan": moves, "backtest": backtest, "sweep": sweep}[view.kind]
    notices = section(surge.NOTICES_TITLE, view, partial(surge.notices, most=_MOST_URGENT))
    finding = [briefing.opening, leading_figures, _status]
    beds = [region_charts.daily_overflow, region_charts.system_census]
    daily = [*beds, region_charts.resources]
    # A plan's finding is drawn by what it is for. A study has charts of its own.
    drawn = [] if view.kind != "plan" else beds if view.settings.counts_overflow else [region_charts.resources]
    if view.has_standing_orders:
        orders = [_orders_summary, hospital_charts.fullest, briefing.warnings, _standing_orders]
        outlook = section(outlook_title(view), view, *finding, *drawn, _outlook_meaning)
        leading = [section(orders_title(view), view, *orders), notices, first, outlook]
    else:
        leading = [section("", view, *finding, *drawn, briefing.warnings), notices, first]
    return [
        *leading,
        section("Surge beds", view, surge.outcomes, surge_charts.timeline),
        section("Chances of going over", view, partial(risk.chances, most=_AT_RISK), risk_charts.census_ranges),
        section(
            "Hospitals at risk",
            view,
            hospital_charts.heat_maps,
            partial(briefing.at_risk, most=_AT_RISK),
            partial(briefing.staying_over, most=_STAYING_OVER),
        ),
        section(
            "The region",
            view,
            *(chart for chart in daily if chart not in drawn),
            region_charts.load_distribution,
            hospital_charts.bed_values,
        ),
        section(
            "Transfers",
            view,
            move_charts.playing_map,
            move_charts.flow_map,
            move_charts.flow_diagram,
            move_charts.matrices,
        ),
        section("Each hospital", view, hospital_charts.census_panels, hospital_charts.chosen_hospital),
        section(
            "Uncertainty",
            view,
            region_charts.forecast,
            region_charts.stress_test,
            region_charts.fitted_census,
            hospital_charts.fit_errors,
        ),
        *(study for study in (backtest, sweep) if study is not first),
        section("Data quality", view, briefing.data_quality),
        section("All figures", view, measures, _settings),
    ]


def _status(view: RunView) -> Iterator[Block]:
    yield Text(f"{briefing.going_over(view)} {briefing.trust(view)}")


def _orders_summary(view: RunView) -> Iterator[Block]:
    yield Text(orders_summary(view), "lead")


def _standing_orders(view: RunView) -> Iterator[Block]:
    yield from order_details(view, _MOST_URGENT, _MOST_LISTED, "standing_orders.csv")
    yield Text("Among the exported files, orders.html has a page for each hospital to print.", "note")


def _outlook_meaning(view: RunView) -> Iterator[Block]:
    yield Text(OUTLOOK_MEANING, "note")


def _settings(view: RunView) -> Iterator[Block]:
    chosen, defaults = (flattened(settings.model_dump(mode="json")) for settings in (view.settings, Settings()))
    rows = [
        [name, str(value).lower() if isinstance(value, bool) else str(value)]
        for name, value in chosen.items()
        if value != defaults.get(name)
    ]
    if rows:
        yield Table(["Setting, where not the default", "Value"], rows)
