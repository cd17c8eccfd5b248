"""A real Prefect server, with its UI, on a free loopback port and in a home of its own.

The `server` fixture gives one that all tests share:

surgeflow("run", "demo", "--lake", lake, env=server.env)
"""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter, Retry

COMMAND = [sys.executable, "-P", "-c", "import sys; from surgeflow.flows.cli import main; sys.exit(main())"]

# Automations and schedules are not used on this server, and watching for them takes much of its time.
_QUICK = {
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


@dataclass(frozen=True)
class Server:
    home: Path
    port: int
    login: tuple[str, str] | None = None

    @property
    def api(self):
        return f"http://127.0.0.1:{self.port}/api"

    @property
    def ui(self):
        return f"http://127.0.0.1:{self.port}/v2"

    @property
    def env(self):
        return {**own_home(self.home), "PREFECT_API_URL": self.api}

    def get(self, path):
        return self._call("GET", path, None)

    def post(self, path, **body):
        """Such as `post("/artifacts/filter")`."""
        return self._call("POST", path, body)

    def patch(self, path, **body):
        return self._call("PATCH", path, body)

    def last_flow_run(self):
        return self.post("/flow_runs/filter", sort="START_TIME_DESC", limit=1)[0]

    def tasks(self, flow_run):
        """By name."""
        found = self.post("/task_runs/filter", flow_runs={"id": {"any_": [flow_run["id"]]}})
        return {task["name"]: task for task in found}

    def graph(self, flow_run):
        """The edges that the UI draws, as pairs of task names."""
        nodes = dict(self.get(f"/flow_runs/{flow_run['id']}/graph-v2")["nodes"])
        return {(node["label"], nodes[child["id"]]["label"]) for node in nodes.values() for child in node["children"]}

    def _call(self, method, path, body):
        with requests.Session() as session:
            # The server answers 503 while its database is busy, and Prefect's own client asks again too.
            retry = Retry(total=8, connect=0, status_forcelist=[503], allowed_methods=None, backoff_factor=0.1)
            session.mount("http://", HTTPAdapter(max_retries=retry))
            response = session.request(method, self.api + path, json=body, auth=self.login, timeout=60)
        response.raise_for_status()
        return response.json() if response.content else None


def own_home(home):
    """An environment with no server, in which Prefect sees nothing of the developer's own."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "SURGEFLOW_"))}
    return {**kept, "PREFECT_HOME": str(home), "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(Path(home) / "ui")}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running_server(home, **variables):
    server = Server(Path(home), free_port())
    command = [sys.executable, "-P", "-m", "surgeflow.flows.server.process", str(server.port), "full"]
    # Leaving the block closes the server's standard input, which stops it.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=server.env | _QUICK | variables
    ) as process:
        assert process.stdout.readline().strip() == b"ready", "the Prefect server did not start"
        yield server


def surgeflow(*arguments, env, cwd=None):
    """Runs the command line in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=600, check=False)


def eventually(condition, seconds=180, pause=0.05):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(pause)
    return value
