"""What `serve` puts right when it starts after a time in which it was down."""

import datetime
import signal
import threading
from pathlib import Path

import time_machine
from pytest_httpserver import HTTPServer
from support.prefect_server import eventually
from support.small_case import write_case
from werkzeug import Response

DAILY = 'scenarios = ["base"]\nschedule.cron = "30 6 * * *"'


def test_dead_runs_are_closed_and_the_newest_missed_refresh_is_made_up(server, launch, tmp_path):
    def runs_of(case):
        query = {"flow_runs": {"tags": {"all_": [case]}}, "sort": "EXPECTED_START_TIME_ASC"}
        return [(run["state_type"], "made-up" in run["tags"]) for run in server.post("/flow_runs/filter", **query)]

    def hanging(name):
        case = Path(write_case(tmp_path / name, toml=DAILY), "case.toml")
        case.write_text(case.read_text().replace('path = "census.csv"', f'timeout_seconds = 600\nurl = "{url}"'))
        return str(case.parent)

    def answer(request):
        asked.release()
        feed_is_open.wait()
        return Response((tmp_path / "killed/census.csv").read_bytes())

    asked, feed_is_open = threading.Semaphore(0), threading.Event()
    with HTTPServer("127.0.0.1", threaded=True) as feed:
        feed.expect_request("/").respond_with_handler(answer)
        url, three_days_ago = feed.url_for("/"), datetime.datetime.now(datetime.UTC) - datetime.timedelta(3)
        cases = [hanging("killed"), hanging("alive")]
        feed_is_open.set()
        launch("run", cases[0], first=lambda: time_machine.travel(three_days_ago).start()).ends_with(0)
        feed_is_open.clear()
        killed, alive = (launch("run", case) for case in cases)
        try:
            assert all(asked.acquire(timeout=180) for _ in range(3))
            killed.signal(signal.SIGKILL)
            killed.wait()
            serve = launch("serve", *cases)
            eventually(lambda: "Serving" in serve.stdout or serve.process.exitcode is not None)
            assert [state for state, _ in runs_of("killed")[:2]] == ["COMPLETED", "CRASHED"], serve.stderr
            assert runs_of("alive") == [("RUNNING", False)], "it was never served before, and has missed nothing"
        finally:
            feed_is_open.set()
        alive.ends_with(0)
        assert "Making up the refresh of killed that was due at" in serve.stderr
        eventually(lambda: runs_of("killed")[2:] == [("COMPLETED", True)], pause=0.5)
        serve.signal(signal.SIGTERM)
        assert serve.wait() == 0
