"""Real processes that start at once, as they are forked from one that has done the imports. They draw no charts."""

import itertools
import multiprocessing
import os
import signal
import sys
import tempfile
from contextlib import nullcontext
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

import cloudpickle
from support.writers import quick_report

_FILE_EVENTS = ("open", "os.rename", "os.mkdir", "os.remove")


def start(function, *arguments):
    # The new process cannot import a test's module, so what it needs from one is sent whole.
    for name in [name for name in sys.modules if name.startswith("tests.")]:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    process = _context().Process(target=_without_charts, args=(cloudpickle.dumps((function, arguments)),), daemon=True)
    process.start()
    return process


def exit_code(process, seconds=300):
    process.join(seconds)
    if process.exitcode is None:
        process.kill()
        raise AssertionError("the process did not end")
    return process.exitcode


class Command:
    """The command line, recording on `server`. `first` is called in the new process before it.

    With no arguments, `first` is all that is done, as in a user's own script. The UI's pages are left
    blank unless `pages` asks for their words.
    """

    def __init__(self, *arguments, server=None, env=None, first=None, pages=False):
        self._folder = tempfile.TemporaryDirectory()
        self._files = [Path(self._folder.name, name) for name in ("stdout", "stderr")]
        for file in self._files:
            file.touch()
        api = server and server.api
        self.process = start(_main, list(map(str, arguments)), self._files, api, env or {}, first, pages)

    @property
    def stdout(self):
        return self._files[0].read_text()

    @property
    def stderr(self):
        return self._files[1].read_text()

    def signal(self, number):
        os.kill(self.process.pid, number)

    def wait(self):
        return exit_code(self.process)

    def ends_with(self, code):
        assert self.wait() == code, self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        assert "Could not publish" not in self.stderr, self.stderr
        return self


def kill_at_touch(root, point):
    """From now on, dies at the `point`th touch of the lake's data or sync of a file. Gives the count of touches."""
    touches, sync = itertools.count(), os.fsync

    def touch():
        if next(touches) == point:
            os.kill(os.getpid(), signal.SIGKILL)

    def watch(event, arguments):
        if event in _FILE_EVENTS and str(arguments[0]).startswith(str(root)) and "locks" not in str(arguments[0]):
            touch()

    os.fsync = lambda descriptor: (touch(), sync(descriptor))
    sys.addaudithook(watch)
    return touches


@cache
def _context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["support.preloaded"])
    # The fork server does not inherit this process's search path.
    folders = [str(Path(__file__).parent.parent), os.environ.get("PYTHONPATH")]
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, folders)), PYTHONSAFEPATH="1"):
        forkserver.ensure_running()
    return context


def _without_charts(call):
    from surgeflow.tasks.report.pages import dashboard, export
    from surgeflow.tasks.store import saving

    def words_only(title, view, *parts):
        return section(title, view, *(part for part in parts if "charts" not in getattr(part, "__module__", "")))

    section, dashboard.section = dashboard.section, words_only
    saving.render_report = export.render_report = quick_report
    function, arguments = cloudpickle.loads(call)
    function(*arguments)


def _main(arguments, files, api, env, first, pages):
    from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, temporary_settings

    from surgeflow.flows.cli import main
    from surgeflow.tasks.report.pages import dashboard

    for stream, file in zip((sys.stdout, sys.stderr), files, strict=True):
        os.dup2(os.open(file, os.O_WRONLY), stream.fileno())
    os.environ.update(env)
    if not pages:
        dashboard.case_page = dashboard.study_page = dashboard.overview_page = lambda *views: dashboard.Page("-", "-")
    pointed = {PREFECT_API_URL: api, PREFECT_UI_URL: api and api.removesuffix("/api")}
    with temporary_settings(pointed) if api else nullcontext():
        if first:
            first()
        sys.exit(main(arguments) if arguments else 0)
