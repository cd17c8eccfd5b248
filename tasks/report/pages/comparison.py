"""A comparison of options: one page for a board, the same as an artifact, and its figures as a CSV file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from markupsafe import Markup

from surgeflow.config.case import Case
from surgeflow.config.dotted import flattened
from surgeflow.tasks.report.charts.comparison_charts import cost_by_option, daily_overflow_by_option, overflow_by_option
from surgeflow.tasks.report.pages.export import spreadsheet_csv
from surgeflow.tasks.report.render.html import render_blocks
from surgeflow.tasks.report.render.templating import TEMPLATES
from surgeflow.tasks.report.render.vega import vega_script
from surgeflow.tasks.report.words import briefing
from surgeflow.tasks.report.words.blocks import Block, Section, Table, Text, section
from surgeflow.tasks.report.words.comparison import Compared, assumptions, finding, side_by_side
from surgeflow.tasks.report.words.headline import ASSUMED_TIERS, DISCLAIMER, OVERFLOW_MEANING, basis
from surgeflow.tasks.report.words.wording import counted, day, number, percent

# A plan that is proven only this loosely could rank otherwise than its option deserves.
_LOOSE_GAP = 0.1


@dataclass(frozen=True)
class Comparison:
    """`failures` gives the reason, by title, for each option that could not be planned."""

    case: Case
    options: Sequence[Compared]
    failures: Mapping[str, str]

    @property
    def title(self) -> str:
        return self.case.title or self.case.name

    @property
    def scope(self) -> str:
        first = self.options[0].view
        days, hospitals = first.days, counted(first.metrics["hospitals"], "hospital")
        return f"{counted(len(self.options), 'option')} compared · {hospitals} · {day(days[0])} to {day(days[-1])}"

    def opening(self) -> list[Block]:
        failed = [Text(f"{title} could not be planned: {why}", "warning") for title, why in self.failures.items()]
        spans = {(each.view.days[0], each.view.days[-1], each.view.metrics["hospitals"]) for each in self.options}
        unlike = "The options do not all cover the same days and hospitals, so their totals are not like for like."
        return [Text(finding(self.options), "lead"), *failed, *[Text(unlike, "warning")] * (len(spans) > 1)]

    @cached_property
    def sections(self) -> list[Section]:
        options, first = self.options, self.options[0].view
        return [
            section("", first, lambda _: self.opening(), lambda _: [overflow_by_option(options)]),
            section(
                "Side by side",
                first,
                lambda _: side_by_side(options),
                lambda _: cost_by_option(options),
                lambda _: daily_overflow_by_option(options),
            ),
            Section("What each option assumes", [assumptions(options, self.case)]),
            section("How sure this is", first, lambda _: self._certainty(), briefing.warnings),
        ]

    def _certainty(self) -> list[Block]:
        first = self.options[0].view
        assumed = [ASSUMED_TIERS] * (not first.assumes_tiers and any(each.view.assumes_tiers for each in self.options))
        blocks: list[Block] = [Text(" ".join([basis(first), *assumed, briefing.trust(first)]))]
        ranges = [
            [
                each.title,
                *(f"{number(risk[f'low_{side}'])} to {number(risk[f'high_{side}'])}" for side in ("before", "after")),
            ]
            for each in self.options
            if (risk := each.view.metrics.get("risk"))
        ]
        if ranges:
            blocks.append(Text("The overflow has 8 chances in 10 of lying in these ranges, given what each assumes."))
            blocks.append(
                Table(["Option", "Overflow without a plan", "With its plan, if that is never revised"], ranges)
            )
        for option in (each for each in self.options if each.view.metrics["gap"] > _LOOSE_GAP):
            gap = percent(option.view.metrics["gap"], 0)
            blocks.append(Text(f"{option.title}: a plan up to {gap} cheaper may exist.", "note"))
        return blocks

    def files(self) -> dict[str, bytes]:
        table = pd.DataFrame({"option": each.name, **flattened(each.view.metrics)} for each in self.options)
        return {"comparison.csv": spreadsheet_csv(table).encode(), "comparison.html": self.page().encode()}

    def page(self) -> str:
        return TEMPLATES.get_template("comparison.html").render(
            comparison=self,
            render_blocks=render_blocks,
            footer=f"{OVERFLOW_MEANING} {DISCLAIMER}",
            vega=Markup(vega_script()),
        )
