"""The process that plans for Explore. It can be killed in the middle of a solve, which a thread could not."""

import gc
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.flows.runtime.startup import use_one_thread_for_matrices
from surgeflow.flows.runtime.terminal import failure_message

log = logging.getLogger(__name__)


class WorkerLost(SurgeflowError):
    def __str__(self) -> str:
        return "The process that plans has ended, perhaps for lack of memory. Try again, with fewer hospitals or days."


class Worker:
    """Calls the methods of a `Workbench` in a process of its own, one at a time."""

    def __init__(self, lake: Path, mirror: str | None, folder: Path) -> None:
        # -P keeps the current folder, which may hold anybody's files, out of the imports.
        command = [sys.executable, "-P", "-m", __name__]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        _send(self._requests, (lake, mirror, folder))

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, method: str, arguments: tuple[Any, ...], report: Callable[[dict[str, Any]], None]) -> Any:
        """`report` gets whatever the method tells on its way."""
        try:
            _send(self._requests, (method, arguments))
            while (reply := pickle.load(self._replies))[0] == "report":
                report(reply[1])
        except (EOFError, OSError, pickle.UnpicklingError):
            self.kill()
            raise WorkerLost from None
        kind, value = reply
        if kind != "result":
            raise (InputError if kind == "refusal" else SurgeflowError)(value)
        return value

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _listen(requests: queue.SimpleQueue[Any]) -> None:
    """The pipe closes when the server ends, however it ends. No solve may outlive it."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _serve() -> None:
    # Ctrl-C reaches every process of a terminal, and it is for the server to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A solver may print, and must not do so into the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Data warnings are on the page.
    logging.getLogger("surgeflow").setLevel(logging.ERROR)
    use_one_thread_for_matrices()
    gc.disable()
    from surgeflow.flows.web.explore.workbench import Workbench

    gc.freeze()
    gc.enable()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    lake, mirror, folder = requests.get()
    workbench = Workbench(lake, mirror, folder, lambda news: _send(replies, ("report", news)))
    while True:
        method, arguments = requests.get()
        try:
            reply = "result", getattr(workbench, method)(*arguments)
        except Exception as error:
            if not isinstance(error, SurgeflowError | OSError):
                log.exception("Explore could not %s.", method)
            reply = "refusal" if isinstance(error, InputError) else "failure", failure_message(error)
        _send(replies, reply)


if __name__ == "__main__":
    _serve()
