"""Runs the deployments' schedules, and sees to it that the server they depend on is alive."""

import asyncio
import logging
import threading
import time
from contextlib import suppress

from prefect.client.orchestration import PrefectClient, get_client
from prefect.runner import Runner

from surgeflow.config.errors import SurgeflowError
from surgeflow.data_lake.lake import Lake
from surgeflow.flows.runtime.stopping import stop_now
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.flows.server.connection import OwnServer
from surgeflow.tasks.upkeep.catalog import CATALOG, write_catalog

SILENCE_SECONDS = 30
# A server that dies more often than this has a fault that starting it again will not mend.
MOST_RESTARTS, RESTART_WINDOW_SECONDS = 3, 600
_WATCH_SECONDS = 0.2
_QUARTER_HOUR = 900  # Every time zone's midnight falls on one.
_HEALTH_CHECK_SECONDS = 2

log = logging.getLogger(__name__)


async def serve_until(asked_to_stop: threading.Event, runner: Runner, own: OwnServer | None, lake: Lake) -> None:
    """Then cancels the running flows and pauses the schedules. If no schedule can run, the process exits with 1."""
    serving, watching = asyncio.create_task(runner.start()), asyncio.create_task(keep_alive(own))
    cataloguing = asyncio.create_task(_keep_catalog_current(lake))
    while not (asked_to_stop.is_set() and runner.started):
        for ended in (await asyncio.wait([serving, watching], timeout=_WATCH_SECONDS))[0]:
            # Winding down needs the server, so it is not tried.
            reason = failure_message(ended.exception() or SurgeflowError("Prefect's runner has stopped."))
            stop_now(f"No schedule can run. {reason}", 1)
    watching.cancel()
    cataloguing.cancel()
    await runner.astop()
    await serving


async def _keep_catalog_current(lake: Lake) -> None:
    """Tomorrow's orders come into use at midnight, when no flow runs."""
    while True:
        await asyncio.sleep(_QUARTER_HOUR - time.time() % _QUARTER_HOUR + 1)
        with suppress(SurgeflowError, OSError):
            if (lake.root / CATALOG).exists():
                await asyncio.to_thread(write_catalog, lake)


async def keep_alive(own: OwnServer | None) -> None:
    """Starts our own server again if it dies or hangs. Raises where that is not possible, or does not help."""
    restarts: list[float] = []
    async with get_client() as client:
        while True:
            await _until_lost(client, own)
            if own is None:
                raise SurgeflowError(f"The Prefect server has not answered for {SILENCE_SECONDS} seconds.")
            now = time.monotonic()
            restarts = [*(moment for moment in restarts if now - moment < RESTART_WINDOW_SECONDS), now]
            if len(restarts) > MOST_RESTARTS:
                raise SurgeflowError("The Prefect server keeps stopping. See surgeflow-server.log in PREFECT_HOME.")
            log.error("The Prefect server stopped at %s. Starting it again.", time.strftime("%Y-%m-%d %H:%M:%S"))
            await asyncio.to_thread(own.stop, 1)
            await asyncio.to_thread(own.start)
            log.info("The Prefect server is running again")


async def _until_lost(client: PrefectClient, own: OwnServer | None) -> None:
    # Counted in checks, not by the clock, so that a machine which wakes from sleep does not find the time used up.
    missed = 0
    while (own is None or own.running) and missed * _HEALTH_CHECK_SECONDS < SILENCE_SECONDS:
        pause = asyncio.create_task(asyncio.sleep(_HEALTH_CHECK_SECONDS))
        missed += 1
        with suppress(TimeoutError):
            if await asyncio.wait_for(client.api_healthcheck(), _HEALTH_CHECK_SECONDS) is None:
                missed = 0
        await pause
