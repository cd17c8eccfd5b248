"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import logging
import os
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

from surgeflow.config.addresses import without_secrets
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.flows.cli import alerts, cases, desk, in_process, pipeline, place, planning, runs, upkeep, users, web
from surgeflow.flows.runtime.startup import collect_garbage_seldom, use_one_thread_for_matrices
from surgeflow.flows.runtime.stopping import run_stoppably
from surgeflow.flows.runtime.terminal import failure_message, log_to_terminal

log = logging.getLogger(__name__)


def _version() -> str:
    from importlib.metadata import version

    return f"surgeflow {version('surgeflow')}"


def _add(app: App, *commands: Callable[..., object]) -> None:
    for command in commands:
        app.command(command, sort_key=len(list(app)))


def _app() -> App:
    app = App(
        name="surgeflow",
        help="Plans patient, nurse and supply transfers between hospitals in a surge.\n\n"
        "Try `surgeflow solve demo`, then `surgeflow init DIR` for your own data.",
        help_format="plaintext",
        version=_version,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
    )
    _add(app, pipeline.run, in_process.solve, place.place, web.web)
    _add(app, in_process.backtest, pipeline.backfill, pipeline.sweep, planning.compare, pipeline.serve)
    _add(app, cases.cases, cases.init, cases.check)
    _add(app, upkeep.status, upkeep.backup, upkeep.restore)
    shift = App(name="desk", help="Work a shift: the board, counts, bookings, the queue and the review.")
    _add(
        shift, desk.board, desk.count, desk.mark, desk.queue, desk.close, desk.notice, desk.undo, desk.log, desk.review
    )
    app.command(shift)
    accounts = App(name="users", help="Manage the accounts of the web pages.")
    _add(accounts, users.add, users.list_, users.remove, users.password, users.sign_out)
    app.command(accounts)
    stored = App(name="runs", help="List, show, compare, score, export, verify and prune stored runs.")
    _add(
        stored,
        runs.list_,
        runs.show,
        runs.diff,
        planning.score,
        runs.export,
        runs.sources,
        runs.catalog,
        runs.verify,
        runs.prune,
    )
    app.command(stored)
    alerting = App(name="alerts", help="Try out a case's alerts.")
    _add(alerting, alerts.test)
    app.command(alerting)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Gives the exit code: 0 when done, 2 for bad input or usage, and 1 for any other failure."""
    if arguments is None:
        collect_garbage_seldom()
        use_one_thread_for_matrices()
    log_to_terminal()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = run_stoppably(lambda: _app()(arguments, print_error=False, exit_on_error=False))
        sys.stdout.flush()
    except CycloptsError as error:
        help_command = " ".join([*(error.command_chain or ()), "--help"])
        log.error("%s See `surgeflow %s`.", without_secrets(str(error)), help_command)
        return 2
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python must not flush into the pipe again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (SurgeflowError, OSError, MemoryError) as error:
        log.error("%s", failure_message(error))
        return 2 if isinstance(error, InputError) else 1
    return code or 0
