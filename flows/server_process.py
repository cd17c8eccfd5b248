"""A Prefect server on loopback that lives until its standard input closes, so it never outlives its parent.

Started as `python -m surgeflow.flows.server_process PORT full|temporary`. It prints one line when it is ready.
"""

import socket
import sys
import threading

import uvicorn
from filelock import FileLock
from prefect.server.api.server import create_app
from prefect.settings import get_current_settings


class Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        # Two servers that set up one new database at the same time break it.
        with FileLock(get_current_settings().home / "surgeflow-server.lock"):
            await super().startup(sockets)
        if self.started:
            threading.Thread(target=self._serve_parent, daemon=True).start()

    def _serve_parent(self) -> None:
        try:
            print("ready", flush=True)
            sys.stdin.read()
        finally:
            self.should_exit = True


if __name__ == "__main__":
    port, mode = sys.argv[1:]
    app = create_app(ephemeral=mode == "temporary", final=True)
    Server(uvicorn.Config(app, "127.0.0.1", int(port), log_level="error", timeout_graceful_shutdown=2)).run()
