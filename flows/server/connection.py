"""Connects to the Prefect server that is configured, or starts one."""

import atexit
import logging
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import truststore
from httpx import HTTPError, HTTPStatusError
from prefect.client.orchestration import get_client
from prefect.settings import (
    get_current_settings,
    temporary_settings,
)

from surgeflow.config.addresses import is_loopback, shown, without_secrets
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.flows.runtime.proxies import bypass_proxy, honour_exceptions

DEFAULT_HOST, DEFAULT_PORT = "127.0.0.1", 4200
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_STOP_SECONDS = 20

log = logging.getLogger(__name__)


@dataclass
class OwnServer:
    """A server in a process of its own. A temporary one has no UI and runs no schedules."""

    host: str
    port: int
    login: str | None
    temporary: bool
    _process: "subprocess.Popen[bytes] | None" = None
    # Where a full server leaves its address, for the commands that share its database.
    _ui_file: Path = field(default_factory=lambda: get_current_settings().home / "surgeflow-ui.txt")

    @property
    def api(self) -> str:
        return f"{_origin(_EVERY_INTERFACE.get(self.host, self.host), self.port)}/api"

    @property
    def ui(self) -> str:
        """What a temporary server recorded shows in the UI of `serve`: the one that is running, or else a later one."""
        if self.temporary:
            with suppress(OSError, UnicodeError):
                if served := self._ui_file.read_text(encoding="utf-8"):
                    return served
            return _origin(DEFAULT_HOST, DEFAULT_PORT)
        return _origin(socket.gethostname() if self.host in _EVERY_INTERFACE else self.host, self.port)

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self, meanwhile: Callable[[], object] = lambda: None) -> None:
        home = get_current_settings().home
        home.mkdir(parents=True, exist_ok=True)
        log_file = home / "surgeflow-server.log"
        command = [sys.executable, "-P", "-m", "surgeflow.flows.server.process"]
        command += [str(self.port), "temporary" if self.temporary else "full", self.host]
        variables = {"PREFECT_API_URL": self.api, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR"}
        if self.login:
            variables |= {"PREFECT_SERVER_API_AUTH_STRING": self.login, "PREFECT_API_AUTH_STRING": self.login}
        with log_file.open("ab") as errors:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=os.environ | variables,
                **own_process_group(),
            )
        meanwhile()
        if b"ready" not in (line.strip() for line in self._process.stdout or []):
            raise SurgeflowError(f"The Prefect server did not start. The reason is at the end of {log_file}.")
        if not self.temporary:
            self._ui_file.write_text(self.ui, encoding="utf-8")

    def stop(self, patience_seconds: float = _STOP_SECONDS) -> None:
        """Closing its standard input asks it to stop."""
        process, self._process = self._process, None
        if process:
            with suppress(OSError, UnicodeError):
                if not self.temporary and self._ui_file.read_text(encoding="utf-8") == self.ui:
                    self._ui_file.unlink()
            try:
                process.communicate(timeout=patience_seconds)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def own_process_group() -> dict[str, Any]:
    """Keeps Ctrl-C from the server, which must last until the flows and schedules have been wound down on it."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def has_server() -> bool:
    return bool(get_current_settings().api.url)


def ui_address() -> str:
    """Where the UI of the server in use is."""
    settings = get_current_settings()
    ui = shown(settings.ui_url or _origin(DEFAULT_HOST, DEFAULT_PORT)).rstrip("/")
    in_cloud = (settings.api.url or "").startswith(settings.cloud.api_url)
    return ui if in_cloud else f"{ui.removesuffix('/v2')}/v2"


def trust_system_certificates() -> None:
    """A network that inspects TLS has its certificate in the system's store, which Prefect does not read itself."""
    truststore.inject_into_ssl()


def temporary_server() -> OwnServer:
    """Its login is made up and told to nobody, so that the machine's other users cannot use it."""
    return OwnServer(DEFAULT_HOST, _free_port(DEFAULT_HOST, 0), f"surgeflow:{secrets.token_urlsafe()}", temporary=True)


def full_server(host: str, port: int) -> OwnServer:
    login = _server_login()
    check_login(host, login)
    return OwnServer(host, _free_port(host, port), login, temporary=False)


def check_login(host: str, login: str | None) -> None:
    """Whoever can use the server can start flows, and so read and write files as the user who runs it."""
    if not is_loopback(host) and not (login or "").partition(":")[2].strip():
        raise InputError(
            f"--host {host} would let other machines use the server, so it needs a login. "
            "Set PREFECT_SERVER_API_AUTH_STRING to USER:PASSWORD."
        )


@contextmanager
def prefect_server(own: OwnServer | None, meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Points Prefect at `own`, which is started while `meanwhile` is done, or else at the configured server."""
    trust_system_certificates()
    try:
        with ExitStack() as stack:
            if own:
                log.info("Starting a%s Prefect server", " temporary" if own.temporary else "")
                # Prefect sends what it has queued as Python exits, just before this.
                atexit.register(own.stop)
                own.start(meanwhile)
                stack.enter_context(_pointed_at(own))
            else:
                if not get_current_settings().api.auth_string and (login := _server_login()):
                    stack.enter_context(temporary_settings({"api.auth_string": login}))
                honour_exceptions(get_current_settings().api.url)
                _check_configured_server()
            yield
    except HTTPError as error:
        raise SurgeflowError(
            f"The Prefect server failed ({type(error).__name__}: {without_secrets(str(error))}). "
            "Finished runs are stored. Run again."
        ) from None


def _pointed_at(server: OwnServer) -> AbstractContextManager[object]:
    bypass_proxy(_EVERY_INTERFACE.get(server.host, server.host))
    ui = os.environ.get("PREFECT_UI_URL") or server.ui
    return temporary_settings({"api.url": server.api, "ui_url": ui, "api.auth_string": server.login})


def _server_login() -> str | None:
    login = get_current_settings().server.api.auth_string
    return login.get_secret_value() if login else None


def _check_configured_server() -> None:
    address = shown(get_current_settings().api.url or "")
    try:
        with get_client(sync_client=True) as client:
            # Unlike the health check, this needs the login.
            client.hello()
    except HTTPError as error:
        if isinstance(error, HTTPStatusError) and error.response.status_code == 401:
            raise SurgeflowError(
                f"The Prefect server at {address} refused the login. Set PREFECT_API_AUTH_STRING to its USER:PASSWORD."
            ) from None
        raise SurgeflowError(
            f"The Prefect server at {address} does not answer ({type(error).__name__}). "
            "Start it, or unset PREFECT_API_URL to have one started for you."
        ) from None


def _origin(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _free_port(host: str, wanted: int) -> int:
    try:
        with socket.create_server((host, wanted), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise SurgeflowError(
            f"Port {wanted} cannot be used on {host}: {reason}. Choose another with --port, or if a Prefect server "
            f"runs there, set PREFECT_API_URL={_origin(host, wanted)}/api."
        ) from None
