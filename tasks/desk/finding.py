"""Finds the case and the orders that a name stands for, and keeps what it has read while the lake stays as it is."""

import datetime
from functools import lru_cache

from surgeflow.config.errors import InputError
from surgeflow.config.times import local, now
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import find_run
from surgeflow.data_lake.names import safe_name
from surgeflow.data_lake.orders_in_use import Issued, Issues, has_orders, issues_file, orders_in_use, read_issues
from surgeflow.data_lake.runs import Run, list_runs, open_run
from surgeflow.tasks.desk.shift import Plan, Report, Shift

When = datetime.datetime | str | None

# Another machine's clock may be this far ahead of ours.
_CLOCK_SKEW = datetime.timedelta(minutes=1)
_FIRST_YEAR = 1971


class OrdersFinder:
    """Takes a case, CASE/SCENARIO, a run's id or `latest`."""

    def __init__(self, lake: Lake, reference: str) -> None:
        self.lake, self._scenario, self._run = lake, None, None
        if (lake.root / "runs" / safe_name(reference)).is_dir():
            self.case = reference
        else:
            run = find_run(lake, reference)
            self.case = run.manifest.case
            if reference == f"{self.case}/{run.manifest.scenario}":
                self._scenario = run.manifest.scenario
            elif reference not in ("latest", self.case):
                self._run = run
        self._folder = lake.root / "runs" / safe_name(self.case)
        self._issues = lru_cache(maxsize=1)(lambda _: read_issues(lake, self.case))
        self._plan = lru_cache(maxsize=3)(lambda run_id: Plan.of(open_run(self._folder / run_id)))

    def issues(self) -> Issues:
        paths = (path for path in (issues_file(self.lake, self.case), self._folder) if path.exists())
        return self._issues(
            tuple((stat.st_ino, stat.st_mtime_ns, stat.st_size) for stat in (path.stat() for path in paths))
        )

    def shift(self, when: When = None) -> Shift:
        issues = self.issues()
        zone = self._run.manifest.timezone if self._run and not issues.days else issues.timezone
        at = _moment(when, zone)
        in_use = orders_in_use(self.lake, self.case, at, issues)
        if in_use and not self._run and (report := self._report(in_use.issued)):
            return Shift(at, zone, report, self._report(in_use.coming) if in_use.coming else None, in_use)
        manifest = (self._run or self._newest_of_scenario()).manifest
        is_in_use = in_use and manifest.id in in_use.issued.runs.values()
        seen = in_use.issued.reported_at if in_use and is_in_use else manifest.fetched_at
        return Shift(at, zone, Report(self._plan(manifest.id), seen), None, in_use)

    def _report(self, issued: Issued) -> Report | None:
        run_id = issued.runs.get(self._scenario) if self._scenario else next(iter(issued.runs.values()))
        return Report(self._plan(run_id), issued.reported_at) if run_id else None

    def _newest_of_scenario(self) -> Run:
        """With no orders at all, a run whose lack of them the desk will then report."""
        runs = [run for run in list_runs(self.lake, self.case) if self._scenario in (None, run.manifest.scenario)]
        plans = [run for run in runs if has_orders(run.manifest) and run.manifest.purpose != "what-if"]
        if not plans:
            raise InputError(
                f"{self.case} has no standing orders to place patients by. They come with a plan that moves patients "
                "against overflow as of a date, such as `surgeflow run CASE --as-of latest`."
            )
        return max(plans, key=lambda run: (run.manifest.purpose == "plan", run.manifest.as_of))


def _moment(when: When, zone: str | None) -> datetime.datetime:
    present = now()
    if when is None:
        return present
    try:
        given = when if isinstance(when, datetime.datetime) else datetime.datetime.fromisoformat(str(when).strip())
        at = local(given, zone).astimezone(datetime.UTC)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"--at {str(when)[:60]}: write a time such as 2025-01-21T14:30.") from None
    if at.year < _FIRST_YEAR:
        raise InputError(f"--at {when}: check the year.")
    if at > present + _CLOCK_SKEW:
        raise InputError(f"--at {when} is in the future. It is now {local(present, zone):%Y-%m-%dT%H:%M%z}.")
    return min(at, present)
