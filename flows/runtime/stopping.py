"""Stops a command at once, whatever it is doing.

Python hears a signal only in its main thread, and only between calls into a solver. So the work gets a thread of its
own, and the main thread just listens. A solver cannot be called back, so the process then exits without waiting for
it. The lake needs no tidying, as each write is whole or absent.
"""

import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import NoReturn, TypeVar

T = TypeVar("T")

# SIGBREAK is Windows's Ctrl-Break.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
_LISTENING_SECONDS = 0.05
_FAREWELL_SECONDS = 0.9

_farewells: list[Callable[[], object]] = []
_wind_downs: list[threading.Event] = []
_in_command = threading.Event()
_exiting = threading.Lock()

log = logging.getLogger(__name__)


def run_stoppably(command: Callable[[], T]) -> T:
    """Runs the command until it ends, or until a signal ends the process with 128 plus the signal's number."""
    if threading.current_thread() is not threading.main_thread():
        return command()
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(command())
        except BaseException as error:
            outcome.set_exception(error)

    with _listening() as heard:
        threading.Thread(target=copy_context().run, args=(work,), daemon=True).start()
        while not outcome.done():
            wait([outcome], _LISTENING_SECONDS)
            if len(heard) == 1 and _wind_downs:
                _wind_downs[-1].set()
            elif heard:
                stop_now("Interrupted.", 128 + heard[-1])
        hold_if_stopping()
    return outcome.result()


def in_command() -> bool:
    """Whether the process is the command line's own. Somebody else's, such as a notebook, is never ended."""
    return _in_command.is_set()


def wind_down_on_signal() -> threading.Event:
    """For a command that ends by being stopped: the first signal only sets the event, and a second ends the process."""
    _wind_downs.append(asked := threading.Event())
    return asked


@contextmanager
def before_stopping(farewell: Callable[[], object]) -> Iterator[None]:
    """Has `farewell` called if the process is stopped inside the block. It gets under a second."""
    _farewells.append(farewell)
    try:
        yield
    finally:
        _farewells.remove(farewell)


def stop_now(reason: str, code: int) -> NoReturn:
    def say_farewell() -> None:
        log.error("%s Finished runs are stored.", reason)
        sys.stdout.flush()
        for farewell in list(_farewells):
            with suppress(Exception):
                farewell()

    with _exiting:
        try:
            (last_words := threading.Thread(target=say_farewell, daemon=True)).start()
            last_words.join(_FAREWELL_SECONDS)
        finally:
            os._exit(code)


def hold_if_stopping() -> None:
    """Work that finishes just as the process is being stopped must not go on to report success."""
    with _exiting:
        pass


@contextmanager
def _listening() -> Iterator[list[int]]:
    """Gives the signals heard. A shell's background job starts with SIGINT ignored, so even that is replaced."""
    heard: list[int] = []
    handlers = {number: signal.signal(number, lambda number, frame: heard.append(number)) for number in _SIGNALS}
    _in_command.set()
    try:
        yield heard
    finally:
        _in_command.clear()
        _wind_downs.clear()
        for number, handler in handlers.items():
            signal.signal(number, handler)
