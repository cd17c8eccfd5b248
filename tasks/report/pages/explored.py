"""The answer that Explore shows, from the report's own parts."""

from collections.abc import Iterator
from functools import partial

from surgeflow.tasks.report.charts import hospital_charts, move_charts, region_charts, risk_charts, surge_charts
from surgeflow.tasks.report.charts.comparison_charts import overflow_by_option
from surgeflow.tasks.report.pages.comparison import Comparison
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words import briefing, risk, surge
from surgeflow.tasks.report.words.blocks import Block, Maker, Section, Text, section
from surgeflow.tasks.report.words.comparison import side_by_side
from surgeflow.tasks.report.words.figures import leading_figures, measures
from surgeflow.tasks.report.words.headline import scope

_MOST_LISTED = 12


def explored_sections(view: RunView) -> Iterator[Section]:
    """Made one at a time, so that the finding can be shown while the rest is drawn."""
    over_time = [region_charts.daily_overflow, region_charts.system_census, region_charts.resources]
    makers: dict[str, list[Maker]] = {
        "": [_scope, briefing.opening, leading_figures, *over_time, briefing.warnings],
        "Risk": [partial(risk.chances, most=_MOST_LISTED), risk_charts.census_ranges],
        "Each hospital": [
            hospital_charts.heat_maps,
            partial(briefing.staying_over, most=_MOST_LISTED),
            hospital_charts.chosen_hospital,
        ],
        "Surge beds": [surge.outcomes, surge_charts.timeline],
        "Transfers": [move_charts.playing_map, move_charts.flow_diagram],
        "Data quality": [briefing.data_quality],
        "All figures": [measures],
    }
    sections = (section(title, view, *own) for title, own in makers.items())
    return (each for each in sections if each.blocks)


def pinned_blocks(comparison: Comparison) -> list[Block]:
    """Without the finding, which on this page is that of the plan below."""
    options, (_, *warnings) = comparison.options, comparison.opening()
    return [*warnings, *side_by_side(options), *([overflow_by_option(options)] if len(options) > 1 else [])]


def _scope(view: RunView) -> Iterator[Block]:
    yield Text(scope(view), "note")
