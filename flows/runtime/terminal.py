"""Progress and messages on standard error, with users' text kept as text."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from surgeflow.config.addresses import without_secrets
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.text import printable

_PROGRESS_SECONDS = 2
_ANNOUNCING = ContextVar("announcing", default=True)

log = logging.getLogger(__name__)


def failure_message(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "The memory ran out. Keep only the region, dates and columns that you plan for, or use a larger machine."
    known = isinstance(error, SurgeflowError | OSError)
    return str(error) if known else without_secrets(f"Unexpected {type(error).__name__}: {error}")


def announce(step: object) -> None:
    if _ANNOUNCING.get():
        log.info("%s", step)


@contextmanager
def steps_unannounced() -> Iterator[None]:
    """For a flow with so many steps that only their count is worth showing."""
    token = _ANNOUNCING.set(False)
    try:
        yield
    finally:
        _ANNOUNCING.reset(token)


class _StandardError(logging.Handler):
    """Says each warning once, however many scenarios give cause for it."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if record.levelno >= logging.WARNING:
            if message in self.warned:
                return
            self.warned.add(message)
            message = f"{record.levelname.capitalize()}: {message}"
        print(message + "\n", end="", file=sys.stderr, flush=True)


def log_to_terminal() -> None:
    logger = logging.getLogger("surgeflow")
    logger.handlers = [handler for handler in logger.handlers if not isinstance(handler, _StandardError)]
    logger.addHandler(_StandardError())
    logger.setLevel(logging.INFO)
    logger.propagate = False


def progress_log(label: str, also: Callable[[float], None] = lambda share: None) -> Callable[[int, int], None]:
    """Reports `done` of `total` every few seconds, and at the end. `also` gets the same as a share."""
    last = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last
        if done == total or time.monotonic() - last >= _PROGRESS_SECONDS:
            last = time.monotonic()
            log.info("%s: %d of %d", label, done, total)
            also(done / max(total, 1))

    return report
