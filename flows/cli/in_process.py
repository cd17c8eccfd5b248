"""The commands that run the steps in this process, without Prefect."""

from pathlib import Path
from typing import TYPE_CHECKING

from surgeflow.flows.cli import options

if TYPE_CHECKING:
    from surgeflow.tasks.report.run_view import RunView


def solve(
    case: options.Case,
    /,
    *,
    scenario: options.Scenario = "operational",
    assignments: options.Set = None,
    as_of: options.AsOf = None,
    out: options.Out = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> None:
    """Plan one scenario, in this process and without Prefect. No run is stored."""
    from surgeflow.config.resolve import parse_overrides
    from surgeflow.tasks.jobs import resolve_jobs

    [job] = resolve_jobs([case], [scenario], parse_overrides(assignments or []), options.parse_as_of(as_of))
    options.check_out_folder(out)

    from surgeflow.flows.cli.output import working
    from surgeflow.tasks.steps import solve_job
    from surgeflow.tasks.store.loading import new_view

    with working():
        prepared, result = solve_job(job, lake, mirror)
    _deliver(new_view(prepared, "plan", result), out, as_json)


def backtest(
    case: options.Case,
    /,
    *,
    scenario: options.Scenario = "operational",
    assignments: options.Set = None,
    force: options.Force = False,
    out: options.Out = None,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
    mirror: options.Mirror = None,
) -> None:
    """Replay history a day at a time, planning without hindsight, and store the result."""
    from surgeflow.config.resolve import parse_overrides
    from surgeflow.tasks.jobs import resolve_jobs

    [job] = resolve_jobs([case], [scenario], parse_overrides(assignments or []))
    options.check_out_folder(out)

    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import say, working
    from surgeflow.flows.runtime.terminal import progress_log
    from surgeflow.tasks.store.backtests import store_backtest
    from surgeflow.tasks.store.loading import stored_view
    from surgeflow.tasks.upkeep.catalog import write_catalog

    with working():
        stored = store_backtest(Lake(lake), job, mirror, force, progress_log("Days replayed"))
    write_catalog(Lake(lake))
    _deliver(stored_view(stored.run, stored.checks), out, as_json)
    if not as_json:
        say(f"Stored in {stored.run.folder}")


def _deliver(view: "RunView", out: Path | None, as_json: bool) -> None:
    from surgeflow.flows.cli.output import console, print_json, say
    from surgeflow.tasks.report.pages.terminal import print_summary

    written = []
    if out is not None:
        from surgeflow.tasks.report.pages.export import write_outputs

        written = write_outputs(view, out, workbook=True)
    if as_json:
        print_json(view.result.metrics)
        return
    print_summary(console(), view)
    say(f"\nWrote to {out}: {', '.join(path.name for path in written)}" if out else "\nAdd --out DIR to get the files.")
