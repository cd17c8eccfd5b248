"""What the worker does. It keeps cleaned data and its estimates, so that the next question only has to solve."""

import io
import json
import pickle
import time
import zipfile
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from surgeflow.config.errors import InputError
from surgeflow.config.times import today
from surgeflow.data_lake.case_lock import one_at_a_time
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.runs import metrics_json
from surgeflow.tasks import steps
from surgeflow.tasks.estimate.recorded import Recorded
from surgeflow.tasks.fetch.snapshots import Snapshot
from surgeflow.tasks.jobs import Job
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.report.pages.comparison import Comparison
from surgeflow.tasks.report.pages.explored import explored_sections, pinned_blocks
from surgeflow.tasks.report.pages.export import table_csv, write_outputs
from surgeflow.tasks.report.pages.page import render_report
from surgeflow.tasks.report.render.html import render_blocks
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.comparison import Compared, told_apart
from surgeflow.tasks.steps import Prepared
from surgeflow.tasks.store.loading import new_view
from surgeflow.tasks.store.saving import store_result, stored_already

T = TypeVar("T")

# A publisher or a database is not asked again for every question. Local files are read each time.
FEED_SECONDS = 600
MOST_KEPT = 4


@dataclass(frozen=True)
class _Answer:
    """`data` tells what it was made from, and `estimates` names the tables that came before the solve."""

    job: Job
    data: Hashable
    view: RunView
    estimates: tuple[str, ...]


class Workbench:
    """Answers are kept as files in `folder`, where they outlast a worker that is killed."""

    def __init__(self, lake: Path, mirror: str | None, folder: Path, report: Callable[[dict[str, Any]], None]) -> None:
        self._lake, self._mirror, self._folder, self._report = Lake(lake), mirror, folder, report
        self._snapshots: dict[Hashable, Snapshot] = {}
        self._prepared: dict[Hashable, Prepared] = {}

    def outline(self, job: Job) -> dict[str, Any]:
        """The hospitals and the days that the page can offer."""
        census = steps.check(job, self._snapshot(job)).dataset.census.dropna(subset="census")
        first, last = (f"{day:%Y-%m-%d}" for day in (census["date"].min(), census["date"].max()))
        return {"hospitals": sorted(census["hospital"].unique()), "first_day": first, "last_day": last}

    def plan(self, identifier: str, job: Job) -> None:
        """Reports the finding as soon as it is known, and each further section once it is drawn."""
        data, prepared = self._data(job, self._snapshot(job))
        self._report({"step": "Estimating"})
        inputs = steps.estimate(prepared)
        self._report({"step": "Solving"})
        view = new_view(prepared, "plan", steps.with_checks(solve_inputs(inputs), prepared.checks))
        (self._folder / identifier).write_bytes(pickle.dumps(_Answer(job, data, view, tuple(inputs.tables))))
        news: dict[str, Any] = {"metrics": json.loads(metrics_json(view.metrics)), "files": downloads(view)}
        for section in explored_sections(view):
            self._report(news | {"part": {"title": section.title, "html": str(render_blocks(section.blocks))}})
            news = {}

    def download(self, identifier: str, name: str) -> bytes:
        view = self._answer(identifier).view
        if name.endswith(".csv"):
            return table_csv(view, name.removesuffix(".csv")).encode()
        if name == "report.html":
            return render_report(view).encode()
        with TemporaryDirectory(dir=self._folder) as folder, zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for path in write_outputs(view, Path(folder), workbook=True):
                archive.write(path, path.name, zipfile.ZIP_DEFLATED)
        return content.getvalue()

    def side_by_side(self, titles: Sequence[tuple[str, str]], as_page: bool) -> str:
        """Takes each pinned plan's id and title."""
        answers = [self._answer(identifier) for identifier, _ in titles]
        pinned = [
            Compared(str(place), title, answer.view)
            for place, ((_, title), answer) in enumerate(zip(titles, answers, strict=True), 1)
        ]
        comparison = Comparison(answers[0].job.case, told_apart(pinned), {})
        return comparison.page() if as_page else str(render_blocks(pinned_blocks(comparison)))

    def keep(self, identifier: str) -> str:
        """Stores the plan as a what-if, with the data that it was made from, and gives the run's id."""
        answer = self._answer(identifier)
        job, result = answer.job, answer.view.result
        with one_at_a_time(self._lake, [job.case.name]):
            data, prepared = self._data(job, steps.fetch(job, self._lake, self._mirror))
            if data != answer.data:
                self._snapshots.clear()
                raise InputError("The data has changed since this plan was made. Plan again, and then keep it.")
            estimates = {name: result.tables[name] for name in answer.estimates}
            stored = stored_already(self._lake, prepared, "plan")
            return (stored or store_result(self._lake, prepared, "plan", result, estimates)).run.manifest.id

    def _answer(self, identifier: str) -> _Answer:
        try:
            return pickle.loads((self._folder / identifier).read_bytes())
        except FileNotFoundError:
            raise InputError("That plan is no longer held. Plan it again.") from None

    def _snapshot(self, job: Job) -> Snapshot:
        self._report({"step": "Reading the data"})
        lake = steps.lake_for_downloads(job, self._lake.root, self._mirror)
        if not (lake or any(source.database for source in job.case.sources.values())):
            return steps.fetch(job, None, self._mirror)
        key = steps.source_key(job), time.monotonic() // FEED_SECONDS
        return _remembered(self._snapshots, key, lambda: steps.fetch(job, lake, self._mirror))

    def _data(self, job: Job, snapshot: Snapshot) -> tuple[Hashable, Prepared]:
        """Cleans again only if the files, the case, the desk's log or a setting that cleaning reads has changed."""
        recorded = Recorded.of(self._lake, job)
        files = tuple((name, file.sha256) for name, file in snapshot.files.items())
        key = steps.data_key(job), job.case.model_dump_json(), files, len(recorded.entries), today(job.case.zone)

        def prepare() -> Prepared:
            self._report({"step": "Cleaning"})
            return steps.prepare(job, snapshot, None, recorded)

        return key, replace(_remembered(self._prepared, key, prepare).shared_with(job), snapshot=snapshot)


def downloads(view: RunView) -> list[str]:
    tables = ("transfers", "occupancy", "risk", "surge_plan", "resource_transfers")
    return ["report.html", *(f"{name}.csv" for name in tables if name in view.result.tables), "everything.zip"]


def _remembered(kept: dict[Hashable, T], key: Hashable, make: Callable[[], T]) -> T:
    """Keeps the few that were used last."""
    kept[key] = kept.pop(key) if key in kept else make()
    while len(kept) > MOST_KEPT:
        del kept[next(iter(kept))]
    return kept[key]
