"""Twenty coordinators take calls on New York's desk, also during a refresh and through kills of the server.

Run: python benchmarks/web.py. It needs SURGEFLOW_MIRROR. All requests go to a server of its own on loopback.
"""

import http.client
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from common import mirror_folder, publish, table
from desk import AS_OF, CASE, new_york_lake

COMMAND = [sys.executable, "-c", "import sys; from surgeflow.flows.cli import main; sys.exit(main())"]
CLIENTS, SECONDS, KILLS = 20, 20, 10
# Each client takes a call every 2 seconds on average, and asks for changes as often as the page does.
PAUSE_SECONDS, POLL_SECONDS = 2, 2


@contextmanager
def server(lake: Path) -> Iterator[tuple[subprocess.Popen[str], int]]:
    with subprocess.Popen(
        [*COMMAND, "web", CASE, "--port", "0", "--lake", str(lake)], stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout
        try:
            yield process, int(process.stdout.readline().split("127.0.0.1:")[1].split()[0])
        finally:
            process.kill()


def ask(port: int, path: str, body: object = None, key: str = "") -> Any:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        content = json.dumps(body) if body else None
        connection.request("POST" if body else "GET", f"/api/cases/{CASE}/{path}", content, {"Idempotency-Key": key})
        response = connection.getresponse()
        answer = response.read()
    finally:
        connection.close()
    assert response.status == 200, answer
    return answer


def a_call(draw: random.Random, board: list[dict[str, Any]]) -> dict[str, Any]:
    caller = draw.choice(board[:60])
    return {"from": caller["hospital"], "patients": draw.randint(1, 3), "census": caller["beds"] + 12}


def answer_times(port: int, goes_on: Callable[[], bool], pause: float) -> list[float]:
    board = json.loads(ask(port, "board"))

    def coordinator(seed: int) -> list[float]:
        draw, times = random.Random(seed), []
        next_poll = time.perf_counter() + draw.uniform(0, POLL_SECONDS)
        while goes_on():
            time.sleep(draw.uniform(0, 2 * pause))
            started = time.perf_counter()
            ask(port, "calls", a_call(draw, board), uuid.uuid4().hex)
            times.append(time.perf_counter() - started)
            if time.perf_counter() > next_poll:
                ask(port, "overview?patient")
                next_poll = time.perf_counter() + POLL_SECONDS
        return times

    with ThreadPoolExecutor(CLIENTS) as pool:
        return [each for times in pool.map(coordinator, range(CLIENTS)) for each in times]


def for_a_while(seconds: float) -> Callable[[], bool]:
    end = time.perf_counter() + seconds
    return lambda: time.perf_counter() < end


def cold_place(lake: Path, hospital: str) -> float:
    started = time.perf_counter()
    subprocess.run([*COMMAND, "place", CASE, "--from", hospital, "--lake", str(lake)], capture_output=True, check=True)
    return time.perf_counter() - started


def speed(lake: Path) -> None:
    refresh = ["run", CASE, "--as-of", AS_OF, "--force", "--lake", str(lake), "--mirror", str(mirror_folder())]
    with server(lake) as (_, port):
        cold = statistics.median(cold_place(lake, json.loads(ask(port, "board"))[0]["hospital"]) for _ in range(5))
        loads = {"A call every 2 seconds each": answer_times(port, for_a_while(SECONDS), PAUSE_SECONDS)}
        with subprocess.Popen([*COMMAND, *refresh], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
            in_time = for_a_while(600)
            loads["The same, while a refresh runs"] = answer_times(
                port, lambda: running.poll() is None and in_time(), PAUSE_SECONDS
            )
        assert running.returncode == 0
        loads["No pause between calls"] = answer_times(port, for_a_while(SECONDS / 4), 0)
    rows = []
    for name, times in loads.items():
        slow = statistics.quantiles(times, n=20)[-1]
        rows.append(
            [
                name,
                f"{len(times):,}",
                f"{1000 * statistics.median(times):.0f}",
                f"{1000 * slow:.0f}",
                f"{slow / cold:.2f}",
            ]
        )
    header = [f"{CLIENTS} clients", "Calls", "Median, ms", "95%, ms", f"95%, beside a cold `place` of {cold:.2f} s"]
    publish("../benchmarks/desk.md", "calls", table(header, rows))


def kills(lake: Path) -> None:
    draw, confirmed = random.Random(2), list[int]()

    def coordinator(port: int, board: list[dict[str, Any]], seed: int) -> None:
        own, goes_on = random.Random(seed), for_a_while(10)
        with suppress(OSError, http.client.HTTPException):
            while goes_on():
                booking = {
                    "from": (ends := own.sample(board, 2))[0]["hospital"],
                    "to": ends[1]["hospital"],
                    "overrule": True,
                }
                confirmed.extend(each["id"] for each in json.loads(ask(port, "calls", booking))["transfers"])

    for kill in range(KILLS):
        with server(lake) as (process, port), ThreadPoolExecutor(CLIENTS) as pool:
            board = json.loads(ask(port, "board"))
            clients = [pool.submit(coordinator, port, board, kill * CLIENTS + client) for client in range(CLIENTS)]
            time.sleep(draw.uniform(0.2, 0.8))
            process.kill()
        for client in clients:
            client.result()
    with server(lake) as (_, port):
        lost = (Counter(confirmed) - Counter(row["id"] for row in json.loads(ask(port, "transfers")))).total()
    publish(
        "../benchmarks/desk.md",
        "server",
        f"Over {KILLS} kills of the server, {lost} of {len(confirmed):,} confirmed bookings were lost.",
    )
    if lost:
        sys.exit(1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        new_york_lake(Path(scratch))
        speed(Path(scratch))
        kills(Path(scratch))
