"""The pages of the Prefect UI: a dashboard per case, a page per study, and the overview."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from surgeflow.data_lake.orders_in_use import lead_rank
from surgeflow.tasks.report.charts import hospital_charts, move_charts, region_charts, study_charts, surge_charts
from surgeflow.tasks.report.render.markdown import render_markdown
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words import briefing, risk, studies, surge
from surgeflow.tasks.report.words.blocks import Block, Links, Section, Table, Text, section
from surgeflow.tasks.report.words.changes import changes
from surgeflow.tasks.report.words.headline import (
    ASSUMED_TIERS,
    DISCLAIMER,
    OVERFLOW_MEANING,
    SHORTAGE_NAMES,
    headline,
    not_in_use,
    quality,
    scope,
)
from surgeflow.tasks.report.words.orders import orders_section
from surgeflow.tasks.report.words.standing import (
    OUTLOOK_MEANING,
    orders_summary,
    orders_title,
    outlook_title,
    stale_warning,
    standing_orders,
)
from surgeflow.tasks.report.words.wording import listed, number, pair, percent

_TODAYS_ORDERS = 10
_EXAMPLE_ORDERS = 4
_AT_RISK = 8
_MOST_URGENT = 15


@dataclass(frozen=True)
class Page:
    """Both are Markdown. The UI shows the summary above the list of a page's versions."""

    text: str
    summary: str


def leading(views: Sequence[RunView]) -> RunView:
    """The plan to act on, ranked as the orders in use are. Of equals, it is the first that moves patients."""

    def rank(view: RunView) -> tuple[bool, ...]:
        settings = view.settings
        return *lead_rank(view.has_standing_orders, view.scenario, settings.rules.no_harm), settings.move_patients

    return max(views, key=rank)


def leading_on_beds(views: Sequence[RunView]) -> RunView:
    """The plan whose surge beds are to be opened, if any plans them."""
    return max([leading(views), *views], key=lambda each: (each.settings.surge.enabled, each.settings.rules.no_harm))


def plan_label(view: RunView) -> str:
    return f"plan {view.scenario}"


def case_page(
    views: Sequence[RunView],
    previous: Mapping[str, RunView],
    failures: Mapping[str, str],
    links: dict[str, str],
    news: Sequence[Block] = (),
) -> Page:
    """`news` is what the plans do not know of themselves, and opens both the page and its summary."""
    view = leading(views)
    news = [Text(warning, "warning"), *news] if (warning := not_in_use(view)) else news
    with_beds = leading_on_beds(views)
    orders, status = orders_section(view, _TODAYS_ORDERS, _EXAMPLE_ORDERS, "the plan"), _status(view)
    failed = [Text(f"Scenario {name} failed: {message}", "warning") for name, message in failures.items()]
    plan = Links({"Search the whole plan": links[plan_label(view)]})
    # Where the leading scenario failed, its plan is the previous run's.
    since = [] if view.scenario in failures else [partial(changes, previous=previous.get(view.scenario))]
    notices = section(
        surge.NOTICES_TITLE + _scenario_of(with_beds, view), with_beds, partial(surge.notices, most=_MOST_URGENT)
    )
    heading = [Text(scope(view) + " · simulated data" * view.simulated, "note"), *failed, *news]
    if view.has_standing_orders:
        tables = Links({f"Search all {label}": links[label] for label in ("orders", "destinations") if label in links})
        levels = standing_orders(view, view.today, _MOST_URGENT, 0, "the table of orders")
        opening = [
            Section("", [*heading, *briefing.warnings(view)]),
            Section(orders_title(view), [*levels, tables]),
            notices,
            orders,
            Section(outlook_title(view), [*briefing.opening(view), *status, Text(OUTLOOK_MEANING, "note"), plan]),
        ]
    else:
        stale = stale_warning(view, view.today)
        opening = [
            Section("", [*heading, *briefing.opening(view), *status, *briefing.warnings(view)]),
            notices,
            Section(orders.title, [*stale, *orders.blocks, plan]),
        ]
    sections = [
        *opening,
        section("Surge beds" + _scenario_of(with_beds, view), with_beds, surge.outcomes, surge_charts.timeline),
        section("Chances of going over", view, partial(risk.chances, most=_AT_RISK)),
        section(
            "Hospitals at risk",
            view,
            partial(briefing.at_risk, most=_AT_RISK),
            partial(briefing.staying_over, most=_AT_RISK),
            hospital_charts.heat_maps,
        ),
        section("Since the previous run", view, *since),
        section(
            "The region",
            view,
            region_charts.daily_overflow,
            region_charts.resources,
            region_charts.system_census,
            move_charts.flow_map,
        ),
        Section("Scenarios side by side", _scenarios(views) if len(views) > 1 else []),
        section("Without hindsight: the backtest", view, studies.backtest_table),
        section("The transfer budget", view, study_charts.sweep_chart),
        section("Data quality", view, briefing.data_quality),
        Section("Searchable tables", [Links(links), _footer(view)]),
    ]
    failed = [Text(f"The latest run failed for {listed(failures)}.", "warning")] if failures else []
    return markdown_page(view.title, sections, [*failed, *news, *stale_warning(view, view.today), Text(_brief(view))])


def study_page(view: RunView) -> Page:
    sections = [
        Section("", [Text(scope(view), "note")]),
        section("", view, briefing.opening, briefing.warnings),
        section(
            "Policies compared", view, studies.backtest_table, study_charts.trade_off_chart, study_charts.backtest_chart
        ),
        section("The transfer budget", view, studies.sweep_table, study_charts.sweep_chart, hospital_charts.bed_values),
        section("Data quality", view, briefing.data_quality),
        Section("", [_footer(view)]),
    ]
    return markdown_page(f"{view.title}: {view.kind}", sections, [Text(_brief(view))])


def overview_page(latest: Sequence[RunView], addresses: Mapping[str, str]) -> Page:
    """Live plans come first. `addresses` has each case's dashboard."""
    leads = [leading([view for view in latest if view.case == case]) for case in addresses]
    sections = [
        Section(
            view.title,
            [
                Text(scope(view), "note"),
                *stale_warning(view, view.today),
                *(Text(sentence, "lead") for sentence in _orders_in_brief(view)),
                *briefing.opening(view),
                *_status(view),
                Links({f"The dashboard of {view.case}": addresses[view.case]}),
            ],
        )
        for view in sorted(leads, key=lambda view: (view.as_of is None, view.case))
    ]
    sections.append(Section("", [Text(f"{OVERFLOW_MEANING} {DISCLAIMER}", "note")]))
    return markdown_page("All cases", sections, [Text(f"The latest plan for {listed(addresses)}.")])


def _scenario_of(shown: RunView, lead: RunView) -> str:
    """The end of a title for a part that comes from another scenario than the page leads with."""
    return "" if shown is lead else f", in scenario {shown.scenario}"


def markdown_page(title: str, sections: Sequence[Section], summary: Sequence[Block]) -> Page:
    return Page(render_markdown(title, sections), render_markdown("", [Section("", summary)]))


def _status(view: RunView) -> list[Block]:
    lines = [briefing.going_over(view), briefing.trust(view, view.today), risk.how_it_did(view.last_week)]
    return [Text(line) for line in lines if line]


def _brief(view: RunView) -> str:
    origin = "Simulated data. " * view.simulated + "Planned with hindsight. " * (
        view.kind != "backtest" and not view.as_of
    )
    origin += f"{ASSUMED_TIERS} " * view.assumes_tiers
    return origin + " ".join([*_orders_in_brief(view), headline(view), briefing.trust(view, view.today)])


def _orders_in_brief(view: RunView) -> list[str]:
    """A stored page cannot tell when its day has passed, so it says that they hold for no other."""
    return [f"{orders_title(view)}, and for that day only. {orders_summary(view)}"] if view.has_standing_orders else []


def _scenarios(views: Sequence[RunView]) -> list[Block]:
    rows = []
    for view in views:
        metrics = view.metrics
        if view.settings.counts_overflow:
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
        pair(number(figures[f"{trouble}_before"]), number(figures[f"{trouble}_after"])),
        percent(figures[f"{trouble}_reduction"]),
        number(figures[moved]),
        number(figures.get("harmed_hospital_days")),
    ]


def _footer(view: RunView) -> Text:
    export = f"For the full report and a workbook: surgeflow runs export {view.run_id} --out DIR"
    return Text(" ".join(filter(None, [quality(view), OVERFLOW_MEANING, DISCLAIMER, export])), "note")
