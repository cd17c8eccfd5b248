"""Connects to the Prefect server that is configured, or starts one."""

import logging
import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from urllib.parse import urlsplit

from httpx import HTTPError
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings

from surgeflow.config.errors import SurgeflowError

DEFAULT_PORT = 4200
_STOP_SECONDS = 20

log = logging.getLogger(__name__)


def has_server() -> bool:
    return bool(get_current_settings().api.url)


@contextmanager
def prefect_server(port: int | None = None, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Gives the address of the UI that shows what is run inside.

    With none configured, it starts a full server on `port`, or without a port a temporary one. Both record in
    Prefect's own database, so what a temporary one saw shows in a full one later. `meanwhile` is done while it starts.
    """
    try:
        with nullcontext(_configured_ui()) if has_server() else _own_server(port, meanwhile) as ui:
            yield ui
    except HTTPError as error:
        raise SurgeflowError(
            f"The Prefect server failed ({type(error).__name__}: {error}). Finished runs are stored. Run again."
        ) from None


@contextmanager
def _own_server(port: int | None, meanwhile: Callable[[], object]) -> Iterator[str]:
    log.info("Starting a%s Prefect server", "" if port else " temporary")
    address = f"http://127.0.0.1:{_free_port(port)}"
    ui = f"http://127.0.0.1:{port or DEFAULT_PORT}"
    with (
        _server_process(address, "full" if port else "temporary", meanwhile),
        temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: ui}),
    ):
        try:
            yield f"{ui}/v2"
        finally:
            # Prefect would send what it has queued as Python exits, when the server is gone.
            EventsWorker.drain_all()
            APILogWorker.drain_all()


def _configured_ui() -> str:
    settings = get_current_settings()
    with get_client(sync_client=True) as client:
        failure = client.api_healthcheck()
    if failure is not None:
        host = urlsplit(settings.api.url or "").netloc.rpartition("@")[2]
        raise SurgeflowError(
            f"The Prefect server at {host} does not answer ({type(failure).__name__}). "
            "Start it, or unset PREFECT_API_URL to have one started for you."
        )
    ui = (settings.ui_url or "").rstrip("/")
    in_cloud = (settings.api.url or "").startswith(settings.cloud.api_url)
    return ui if in_cloud else f"{ui.removesuffix('/v2')}/v2"


def _free_port(wanted: int | None) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted or 0)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        raise SurgeflowError(
            f"Port {wanted} cannot be used: {os.strerror(error.errno or 0)}. Choose another with --port, or if a "
            f"Prefect server runs there, set PREFECT_API_URL=http://127.0.0.1:{wanted}/api."
        ) from None


@contextmanager
def _server_process(address: str, mode: str, meanwhile: Callable[[], object]) -> Iterator[None]:
    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    log_file = home / "surgeflow-server.log"
    with log_file.open("ab") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "surgeflow.flows.server_process", str(urlsplit(address).port), mode],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env={**os.environ, "PREFECT_API_URL": f"{address}/api", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR"},
            # Ctrl-C must not stop the server before the flows and schedules have been wound down on it.
            start_new_session=True,
        )
    try:
        meanwhile()
        if b"ready\n" not in (line.replace(b"\r", b"") for line in process.stdout or []):
            raise SurgeflowError(f"The Prefect server did not start. The reason is at the end of {log_file}.")
        yield
    finally:
        try:
            process.communicate(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
