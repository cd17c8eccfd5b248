"""The commands that read and prune the lake."""

import logging
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from surgeflow.config.errors import InputError
from surgeflow.flows.cli import options

Reference = Annotated[str, Parameter(help="A run's id or the start of it, `latest`, CASE, or CASE/SCENARIO.")]

_MOVES_SHOWN = 20
_NOT_NEGATIVE = validators.Number(gte=0)

log = logging.getLogger(__name__)


def list_(
    case: Annotated[str | None, Parameter(help="Only the runs of the case with this name.")] = None,
    /,
    *,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """List the stored runs, newest first."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.latest import latest_runs
    from surgeflow.data_lake.runs import list_runs
    from surgeflow.data_lake.verify import own_damage
    from surgeflow.flows.cli.output import (
        HEADLINE_COLUMNS,
        headline,
        print_json,
        print_table,
        run_entry,
        run_label,
        say,
    )

    store = Lake(lake)
    runs, marks = list_runs(store, case), {}
    # Reading every run's files would take ever longer, and is left to `runs verify`.
    for run in latest_runs(store, case):
        if damage := own_damage(run):
            log.warning("%s Run %s is not marked as the latest. Run its case again.", damage, run.manifest.id)
        marks[run.manifest.id] = " (damaged)" if damage else "*"
    if as_json:
        print_json([run_entry(run) | {"latest": marks.get(run.manifest.id) == "*"} for run in runs])
        return
    if not runs:
        say(f"The lake {store.root} holds no runs{f' of {case}' if case else ''}. Make one with `surgeflow run`.")
        return
    rows = [
        [
            manifest.id + marks.get(manifest.id, ""),
            f"{manifest.created.astimezone():%Y-%m-%d %H:%M}",
            run_label(manifest),
            *headline(manifest),
        ]
        for manifest in (run.manifest for run in runs)
    ]
    columns = ["Run", "Created", "Case/scenario", *HEADLINE_COLUMNS]
    print_table(f"Runs in {store.root}, with overflow in patient-days. * marks the latest.", columns, rows, numbers=4)


def show(run: Reference, /, *, as_json: options.Json = False, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """Show a run's figures, and what it was made from."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.latest import find_run
    from surgeflow.flows.cli.output import console, print_json, print_table
    from surgeflow.tasks.report.pages.terminal import print_summary
    from surgeflow.tasks.store.loading import stored_view

    found = find_run(Lake(lake), run)
    manifest = found.manifest
    if as_json:
        print_json({**manifest.model_dump(mode="json"), "metrics": found.metrics(), "path": str(found.folder)})
        return
    print_summary(console(), stored_view(found))
    facts = {
        "Created": f"{manifest.created.astimezone():%Y-%m-%d %H:%M:%S %Z}",
        "Code": manifest.code_version,
        "Solver": manifest.solver_version,
        **({"Data": manifest.data_vintage} if manifest.data_vintage else {}),
        **{f"Source {name}": f"{file.origin} ({file.sha256[:12]})" for name, file in manifest.inputs.items()},
        "Files": ", ".join(manifest.files),
    }
    print_table(f"Run {manifest.id}, in {found.folder}", ["What", "Value"], facts.items())


def diff(
    before: Reference, after: Reference, /, *, as_json: options.Json = False, lake: options.Lake = options.DEFAULT_LAKE
) -> None:
    """Show what changed between two runs, in inputs, settings, plan and metrics."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.latest import find_run
    from surgeflow.flows.cli.output import print_json, print_table, say
    from surgeflow.tasks.store.comparison import compare_runs

    old, new = find_run(Lake(lake), before), find_run(Lake(lake), after)
    comparison = asdict(compare_runs(old, new))
    if as_json:
        print_json({"before": old.manifest.id, "after": new.manifest.id, **comparison})
        return
    say(f"From run {old.manifest.id} to run {new.manifest.id}")
    for part, changes in comparison.items():
        title, rows = part.capitalize(), [list(change.values()) for change in changes]
        if part == "tiers" and not rows:
            continue
        if not rows:
            say(f"\n{title}: no change")
            continue
        if part == "inputs":
            rows = [[name, *(checksum and checksum[:12] for checksum in checksums)] for name, *checksums in rows]
        if part == "plan":
            title += f": {len(rows):,} moves differ" + (
                "; the first are shown, and --json gives all" * (len(rows) > _MOVES_SHOWN)
            )
            rows = rows[:_MOVES_SHOWN]
        print_table(title, [column.capitalize() for column in changes[0]], rows, numbers=2)


def export(
    run: Reference,
    /,
    *,
    out: Annotated[Path, Parameter(help="The folder to write to.")],
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Write a run as CSV files, a workbook, metrics.json and report.html."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.latest import find_run
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.report.pages.export import write_outputs
    from surgeflow.tasks.store.loading import stored_view, with_studies

    options.check_out_folder(out)
    store = Lake(lake)
    view = with_studies(store, stored_view(find_run(store, run)))
    written = write_outputs(view, out, workbook=True)
    say(f"Wrote run {view.run_id} to {out}: {', '.join(path.name for path in written)}")


def sources(
    run: Reference,
    /,
    *,
    out: Annotated[Path, Parameter(help="The folder to write to.")],
    on: Annotated[str | None, Parameter(help="Take the case's files as they stood on this day (YYYY-MM-DD).")] = None,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Write the source files that a run was made from, or those that its case had on a day."""
    from surgeflow.config.times import local
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.latest import find_run
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.report.pages.replacing import replace_files
    from surgeflow.tasks.upkeep.sources import last_snapshot_by, source_files

    options.check_out_folder(out)
    store = Lake(lake)
    manifest = find_run(store, run).manifest
    record = last_snapshot_by(store, manifest, options.parse_date("--on", on)) if on else None
    fetched = (record or manifest).fetched_at or manifest.created
    if not (files := source_files(store, record.files if record else manifest.inputs)):
        raise InputError(f"Run {manifest.id} was made from no file.")
    if taken := [name for name in files if (out / name).exists()]:
        raise InputError(f"{out / taken[0]} exists, and may be today's data. Give another folder.")
    replace_files(out, files)
    say(f"Wrote {', '.join(files)} to {out}, as fetched at {local(fetched, manifest.timezone):%Y-%m-%d %H:%M %Z}.")


def catalog(*, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """Bring catalog.parquet up to date, as every flow does. It lists each run's tables for other tools."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.runs import run_folders
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.upkeep.catalog import CATALOG, write_catalog

    if not run_folders(store := Lake(lake)):
        raise InputError(f"The lake {store.root} holds no runs. Make one with `surgeflow run`, or give --lake.")
    write_catalog(store)
    say(store.root / CATALOG)


def verify(*, lake: options.Lake = options.DEFAULT_LAKE) -> int:
    """Check every stored file against its checksum, and name any that is damaged."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.verify import verify_lake
    from surgeflow.flows.cli.output import say

    store = Lake(lake)
    runs, damage = verify_lake(store)
    for error in damage:
        say(error)
    if not damage:
        say(f"Runs checked in {store.root}: {runs}. Every file is sound." if runs else f"{store.root} holds no runs.")
        return 0
    log.error(
        "Damaged files: %d. Restore them from a backup, or delete the folders of their runs and run again.", len(damage)
    )
    return 1


def prune(
    case: Annotated[str | None, Parameter(help="Only the runs of the case with this name.")] = None,
    /,
    *,
    older_than: Annotated[
        float | None, Parameter(help="Remove runs made more than this many days ago.", validator=_NOT_NEGATIVE)
    ] = None,
    keep: Annotated[
        int | None,
        Parameter(help="Keep this many of the newest runs of each case, kind and scenario.", validator=_NOT_NEGATIVE),
    ] = None,
    dry_run: Annotated[bool, Parameter(help="Only show what would be removed.", show_default=False)] = False,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Remove old runs to free space. Latest runs, and the data that backfills need, always stay."""
    from surgeflow.data_lake import pruning
    from surgeflow.data_lake.lake import Lake
    from surgeflow.data_lake.runs import run_folders
    from surgeflow.flows.cli.output import print_json, print_table, run_entry, run_label, say
    from surgeflow.tasks.upkeep.catalog import write_catalog
    from surgeflow.tasks.upkeep.packing import pack_old_sources

    if older_than is None and keep is None:
        raise InputError("Say which runs to remove, with --older-than DAYS, --keep COUNT, or both.")
    store = Lake(lake)
    if case and not run_folders(store, case):
        raise InputError(f"The lake {store.root} holds no runs of {case}. See `surgeflow runs list`.")
    pruned = pruning.prune(store, case, older_than, keep, dry_run)
    if not dry_run:
        pack_old_sources(store)
        if pruned.runs:
            write_catalog(store)
    for note in pruned.notes:
        log.warning("%s", note)
    if as_json:
        removed = {"runs": [run_entry(run) for run in pruned.runs], "shared": [str(path) for path in pruned.shared]}
        print_json({"dry_run": dry_run, **removed, "bytes": pruned.freed_bytes})
        return
    verb = "Would remove" if dry_run else "Removed"
    if pruned.runs:
        manifests = [run.manifest for run in pruned.runs]
        rows = [[each.id, f"{each.created.astimezone():%Y-%m-%d %H:%M}", run_label(each)] for each in manifests]
        print_table(verb, ["Run", "Created", "Case/scenario"], rows)
    say(
        f"{verb} {len(pruned.runs):,} of the runs in {store.root}, and {len(pruned.shared):,} of the files and folders "
        f"that runs are made from: {pruned.freed_bytes / 1e6:,.1f} MB."
    )
