"""The commands that watch a lake, back it up and restore it."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from surgeflow.flows.cli import options

BackupFile = Annotated[Path, Parameter(help="A tar file. If its name ends in .gz, it is compressed.")]
_WITHIN_REASON = validators.Number(gte=0, lte=100_000)


def status(
    cases: Annotated[
        list[str] | None, Parameter(help="Names in the lake, or case files. Default: all in the lake.", json_list=False)
    ] = None,
    /,
    *,
    grace: Annotated[
        float, Parameter(help="Minutes that a refresh may take once it is due.", validator=_WITHIN_REASON)
    ] = 60,
    days_behind: Annotated[
        int, Parameter(help="Days by which the orders may lag, for a feed that reports late.", validator=_WITHIN_REASON)
    ] = 0,
    as_json: options.Json = False,
    lake: options.Lake = options.DEFAULT_LAKE,
) -> int:
    """For a monitor: exit with 1 if a refresh is overdue or failing, or the data or orders are stale."""
    import datetime

    from surgeflow.config.errors import SurgeflowError
    from surgeflow.config.times import now
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import print_json, say
    from surgeflow.tasks.upkeep.status import Patience, case_status, known_cases

    store, patience = Lake(lake), Patience(datetime.timedelta(minutes=grace), days_behind)
    statuses = [case_status(store, case, now(), patience) for case in cases or known_cases(store)]
    if not statuses:
        raise SurgeflowError(f"No case has been refreshed in the lake {store.root}. Give --lake.")
    if as_json:
        print_json([{"ok": not each.problems, **vars(each)} for each in statuses])
    for each in [] if as_json else sorted(statuses, key=lambda each: not each.problems):
        for problem in each.problems:
            say(f"{each.case}: {' '.join(problem.split())}")
        if each.refreshed and not each.problems:
            orders = f", and its orders are for {each.orders_for}" if each.orders_for else ""
            say(f"{each.case}: OK. It was refreshed at {each.refreshed.astimezone():%Y-%m-%d %H:%M %Z}{orders}.")
    return int(any(each.problems for each in statuses))


def backup(file: BackupFile, /, *, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """Copy the lake, with the desk's log and accounts, into a tar file. Flows and the desk may be running."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.upkeep.backup import back_up

    store, file = Lake(lake), file.expanduser()
    count = back_up(store, file)
    say(f"Backed up {count:,} files of {store.root} to {file}: {file.stat().st_size / 1e6:,.1f} MB.")


def restore(file: BackupFile, /, *, lake: options.Lake = options.DEFAULT_LAKE) -> int:
    """Unpack a backup into an empty lake, and verify it."""
    from surgeflow.data_lake.lake import Lake
    from surgeflow.flows.cli import runs
    from surgeflow.flows.cli.output import say
    from surgeflow.tasks.upkeep import backup, catalog

    store = Lake(lake)
    say(f"Restored {backup.restore(store, file.expanduser()):,} files to {store.root}.")
    catalog.write_catalog(store)
    return runs.verify(lake=lake)
