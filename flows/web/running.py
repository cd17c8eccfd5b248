"""Runs the web application in a thread, on a port that is taken before any slow work starts."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from surgeflow.config.addresses import is_loopback
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.accounts import Accounts
from surgeflow.flows.web.app import create_app
from surgeflow.flows.web.site import Site

_WATCH_SECONDS, _FAREWELL_SECONDS = 0.05, 3


class WebServer:
    def __init__(self, host: str, port: int, accounts: Accounts) -> None:
        if not is_loopback(host) and not accounts.any():
            raise InputError(
                f"--host {host} would open the desk to other machines, which needs accounts. Add one with "
                "`surgeflow users add NAME --role coordinator`."
            )
        self.host, self.accounts = host.strip("[]"), accounts
        try:
            family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
            self._socket = socket.create_server((self.host, port), family=family, backlog=512)
        except OSError as error:
            raise SurgeflowError(
                f"Port {port} of {host} cannot be listened on: {error.strerror}. Choose another."
            ) from None
        # Otherwise an answer's body waits for its header to be acknowledged, which takes 40 ms.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        self.address = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._socket.getsockname()[1]}"
        self._thread = threading.Thread()

    @contextmanager
    def serving(self, site: Site) -> Iterator[None]:
        config = uvicorn.Config(
            create_app(site, self.host),
            log_level="error",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=_FAREWELL_SECONDS,
        )
        # A booking gives up Python's lock at each row that it reads, and by default waits 5 ms to have it back.
        sys.setswitchinterval(0.0005)
        server = uvicorn.Server(config)
        self._thread = threading.Thread(target=server.run, args=([self._socket],), daemon=True)
        self._thread.start()
        while not server.started:
            self._watch()
        try:
            yield
        finally:
            server.should_exit = True
            self._thread.join(2 * _FAREWELL_SECONDS)

    def wait(self, asked_to_stop: threading.Event) -> None:
        while not asked_to_stop.is_set():
            self._watch()

    def _watch(self) -> None:
        self._thread.join(_WATCH_SECONDS)
        if not self._thread.is_alive():
            raise SurgeflowError("The web server has stopped.")
