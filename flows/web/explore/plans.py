"""The queue of plans. One worker takes them in turn, so the rest of the application always has a core."""

import secrets
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from surgeflow.config.errors import SurgeflowError
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.flows.web.explore.questions import Question
from surgeflow.flows.web.explore.worker import Worker

MOST_WAITING, MOST_REMEMBERED = 12, 60

State = Literal["waiting", "running", "done", "failed", "cancelled"]


class QueueFull(SurgeflowError):
    def __str__(self) -> str:
        return f"{MOST_WAITING} requests are waiting already. Try again in a moment."


@dataclass(eq=False)
class _Turn:
    method: str
    arguments: tuple[Any, ...]
    report: Callable[[dict[str, Any]], None] = lambda news: None
    outcome: Future[Any] = field(default_factory=Future)


@dataclass(eq=False)
class Plan:
    """It is done once it has its metrics and the first of its `parts`. The others follow until it is `complete`."""

    id: str
    question: Question
    state: State = "waiting"
    step: str = ""
    error: str = ""
    metrics: dict[str, Any] | None = None
    parts: list[dict[str, str]] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    complete: bool = False
    asked_at: float = field(default_factory=time.monotonic)

    def hear(self, news: dict[str, Any]) -> None:
        if self.state == "cancelled":
            return
        if "part" in news:
            self.parts.append(news["part"])
        self.step, self.files = news.get("step", self.step), news.get("files", self.files)
        self.metrics = news.get("metrics", self.metrics)
        self.state = "running" if self.metrics is None else "done"

    def end(self, outcome: Future[Any]) -> None:
        if self.state != "cancelled" and (error := outcome.exception()):
            self.state, self.error = "failed", failure_message(error)
        self.complete = True


class Plans:
    """The worker starts with the first request, so a desk that never explores pays nothing for it."""

    def __init__(self, lake: Path, mirror: str | None) -> None:
        self._lake, self._mirror = lake, mirror
        self._changed = threading.Condition()
        self._waiting: deque[_Turn] = deque()
        self._plans: dict[str, tuple[Plan, _Turn]] = {}
        self._running: _Turn | None = None
        self._worker: Worker | None = None
        self._thread: threading.Thread | None = None
        self._answers: tempfile.TemporaryDirectory[str] | None = None
        self._closed = False

    def ask(self, question: Question) -> Plan:
        plan = Plan(secrets.token_hex(8), question)
        turn = _Turn("plan", (plan.id, question.job), plan.hear)
        turn.outcome.add_done_callback(plan.end)
        with self._changed:
            self._enqueue(turn)
            self._plans[plan.id] = plan, turn
            self._forget_the_oldest()
        return plan

    def errand(self, method: str, *arguments: Any) -> Future[Any]:
        """Other work for the worker, such as a download."""
        with self._changed:
            self._enqueue(turn := _Turn(method, arguments))
        return turn.outcome

    def find(self, identifier: str) -> Plan | None:
        """A plan that is looked at counts as new again, so a pinned one is the last to be forgotten."""
        with self._changed:
            if identifier not in self._plans:
                return None
            self._plans[identifier] = self._plans.pop(identifier)
            return self._plans[identifier][0]

    def ahead_of(self, plan: Plan) -> int:
        with self._changed:
            turns = [self._running, *self._waiting] if self._running else list(self._waiting)
            return next((place for place, turn in enumerate(turns) if turn.report == plan.hear), 0)

    def cancel(self, plan: Plan) -> None:
        with self._changed:
            if plan.state not in ("waiting", "running"):
                return
            plan.state, turn = "cancelled", self._plans[plan.id][1]
            if turn in self._waiting:
                self._waiting.remove(turn)
                turn.outcome.cancel()
            elif turn is self._running and self._worker:
                self._worker.kill()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            while self._waiting:
                if (outcome := self._waiting.pop().outcome).set_running_or_notify_cancel():
                    outcome.set_exception(SurgeflowError("The server is stopping."))
            if self._worker:
                self._worker.kill()
            self._changed.notify()
        if self._thread:
            self._thread.join()
        if self._worker:
            self._worker.close()
        if self._answers:
            self._answers.cleanup()

    def _enqueue(self, turn: _Turn) -> None:
        if len(self._waiting) >= MOST_WAITING or self._closed:
            raise QueueFull
        self._waiting.append(turn)
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="explore", daemon=True)
            self._thread.start()
        self._changed.notify()

    def _forget_the_oldest(self) -> None:
        finished = [plan for plan, _ in self._plans.values() if plan.complete]
        for plan in finished[: max(len(self._plans) - MOST_REMEMBERED, 0)]:
            del self._plans[plan.id]
            if self._answers:
                Path(self._answers.name, plan.id).unlink(missing_ok=True)

    def _work(self) -> None:
        while True:
            # One step under the lock, so that a cancel finds the turn either waiting or with its worker.
            with self._changed:
                if (turn := self._next_turn()) is None:
                    return
                try:
                    worker = self._living_worker()
                except OSError as error:
                    turn.outcome.set_exception(error)
                    continue
                turn.report({"step": "Starting"})
            try:
                turn.outcome.set_result(worker.call(turn.method, turn.arguments, turn.report))
            except Exception as error:
                turn.outcome.set_exception(error)

    def _next_turn(self) -> _Turn | None:
        self._running = None
        while not self._closed and self._running is None:
            if not self._waiting:
                self._changed.wait()
            elif (turn := self._waiting.popleft()).outcome.set_running_or_notify_cancel():
                self._running = turn
        return self._running

    def _living_worker(self) -> Worker:
        if self._worker is None or not self._worker.is_alive:
            if self._worker:
                self._worker.close()
            self._answers = self._answers or tempfile.TemporaryDirectory(prefix="surgeflow-explore-")
            self._worker = Worker(self._lake, self._mirror, Path(self._answers.name))
        return self._worker
