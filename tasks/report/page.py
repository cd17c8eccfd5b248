"""report.html: one file that needs no network."""

from collections.abc import Iterator
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from surgeflow.config.dotted import flattened
from surgeflow.config.settings import Settings
from surgeflow.tasks.report import briefing, hospital_charts, move_charts, region_charts, studies, study_charts
from surgeflow.tasks.report.blocks import Block, Chart, Figures, Section, Table, Text, failure, section
from surgeflow.tasks.report.headline import DISCLAIMER, OVERFLOW_MEANING, key_figures, scope
from surgeflow.tasks.report.measures import measures
from surgeflow.tasks.report.orders import orders_of
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.vega import vega_script
from surgeflow.tasks.report.wording import one_line

_TODAYS_ORDERS = 2000
_EXAMPLE_ORDERS = 6
_AT_RISK = 12

_TEMPLATES = Environment(
    loader=PackageLoader("surgeflow.tasks.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: value if isinstance(value, Markup) else one_line(value),
)
_TEMPLATES.filters["kind"] = lambda block: type(block).__name__
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render_report(view: RunView) -> str:
    top = list(section("", view, briefing.opening, _key_figures, briefing.warnings).blocks)
    sections = report_sections(view)
    try:
        script = vega_script()
    except Exception as error:
        script = ""
        top.append(failure("The charts", error))
        sections = [Section(each.title, [b for b in each.blocks if not isinstance(b, Chart)]) for each in sections]
    return _TEMPLATES.get_template("report.html").render(
        view=view,
        scope=scope(view),
        top=top,
        sections=[each for each in sections if each.blocks],
        footer=f"{OVERFLOW_MEANING} {DISCLAIMER}",
        vega=Markup(script),
    )


def report_sections(view: RunView) -> list[Section]:
    backtest = section("Backtest", view, study_charts.backtest_chart, studies.backtest_table)
    sweep = section("Transfer budget", view, study_charts.sweep_chart, studies.sweep_table)
    first = {"plan": _orders(view), "backtest": backtest, "sweep": sweep}[view.kind]
    return [
        first,
        section("Hospitals at risk", view, partial(briefing.at_risk, most=_AT_RISK), hospital_charts.heat_maps),
        section(
            "The region",
            view,
            region_charts.system_census,
            region_charts.daily_overflow,
            region_charts.resources,
            region_charts.load_distribution,
            hospital_charts.bed_values,
        ),
        section("Transfers", view, move_charts.flow_map, move_charts.matrices),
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


def _key_figures(view: RunView) -> Iterator[Block]:
    yield Figures(key_figures(view))
    yield Text(f"{briefing.outlook(view)} {briefing.trust(view)}")


def _orders(view: RunView) -> Section:
    orders = orders_of(view)
    most = _TODAYS_ORDERS if view.as_of else _EXAMPLE_ORDERS
    return Section(orders.title, briefing.order_list(orders, most, "the exported CSV files"))


def _settings(view: RunView) -> Iterator[Block]:
    chosen, defaults = (flattened(settings.model_dump(mode="json")) for settings in (view.settings, Settings()))
    rows = [
        [name, str(value).lower() if isinstance(value, bool) else str(value)]
        for name, value in chosen.items()
        if value != defaults.get(name)
    ]
    if rows:
        yield Table(["Setting, where not the default", "Value"], rows)
