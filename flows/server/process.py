"""A Prefect server that lives until its standard input closes, so it never outlives its parent.

Started as `python -m surgeflow.flows.server.process PORT full|temporary [HOST]`. It prints one line when it is ready.
"""

import os
import socket
import sys
import threading

import uvicorn
from filelock import FileLock
from prefect.server.api.server import create_app
from prefect.settings import (
    get_current_settings,
    temporary_settings,
)

from surgeflow.flows.runtime.startup import collect_garbage_seldom
from surgeflow.flows.server.busy import RetryWhenBusy
from surgeflow.flows.server.origins import OwnOriginOnly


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


def main(port: str, mode: str, host: str = "127.0.0.1") -> None:
    # Prefect's default lets any web page in. Here only those do that the user has named.
    named = os.environ.get("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", "").split(",")
    origins = [origin.strip() for origin in named if origin.strip() not in ("", "*")]
    # With a relative address, the UI calls the API under whatever name the browser reached it by.
    with temporary_settings({"server.api.cors_allowed_origins": ",".join(origins), "server.ui.api_url": "/api"}):
        has_login = get_current_settings().server.api.auth_string is not None
        app = OwnOriginOnly(RetryWhenBusy(create_app(ephemeral=mode == "temporary", final=True)), origins, has_login)
        Server(uvicorn.Config(app, host, int(port), log_level="error", timeout_graceful_shutdown=2)).run()


if __name__ == "__main__":
    collect_garbage_seldom()
    main(*sys.argv[1:])
