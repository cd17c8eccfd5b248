"""A Dask cluster that takes solves. Inputs go out and a result comes back, so workers need no shared disk."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlsplit

import httpx

from surgeflow.config.addresses import is_loopback
from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.versions import code_version, solver_version

T = TypeVar("T")

_WORKER_SECONDS = 120
_PROBE_SECONDS = 5

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cluster:
    """A Prefect task can run on a worker only if it `reaches_prefect`, since it reports its states to the server."""

    task_runner: Any
    threads: int
    reaches_prefect: bool

    def call(self, function: Callable[[Any], T], argument: Any) -> T:
        """Runs a plain function on a worker. If the worker dies, the scheduler gives the work to another."""
        with explaining_dead_workers():
            return self.task_runner.client.submit(partial(function, argument), pure=False).result()


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    # Imported here, so that a worker which only solves need not load Prefect.
    from prefect.settings import get_current_settings

    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "execution.dask_address needs prefect-dask. Install Surgeflow with its `dask` extra."
        ) from None
    with DaskTaskRunner(address=address) as task_runner:
        try:
            log.info("Connecting to the Dask scheduler at %s", address)
            if not task_runner.client.nthreads():
                log.warning("The Dask scheduler has no workers. Waiting up to %d seconds for one.", _WORKER_SECONDS)
            task_runner.client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except ValueError as error:
            raise InputError(f"execution.dask_address = {address!r}: {error}. Write tcp://host:port.") from None
        except OSError as error:
            raise SurgeflowError(
                f"The Dask scheduler at {address} gave no worker: {error}. Start it and its workers, or unset "
                "execution.dask_address."
            ) from None
        threads = task_runner.client.nthreads()
        reaches = _all_reach(task_runner.client, list(threads), get_current_settings().api.url)
        yield Cluster(task_runner, sum(threads.values()), reaches)


def with_same_code(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """The manifest names the code that made the plan, so that must be the code that runs on the worker."""
    return partial(_on_worker, _versions(), function)


@contextmanager
def explaining_dead_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Known by its name, as Dask may not be installed.
        if type(error).__name__ == "KilledWorker":
            raise SurgeflowError("Several Dask workers died on this solve. Give them more memory.") from None
        raise


def _all_reach(client: Any, workers: list[str], api: str | None) -> bool:
    if not api or (_on_this_machine(api) and not all(map(_on_this_machine, workers))):
        return False
    return all(answer is True for answer in client.run(_answers, f"{api}/health", on_error="return").values())


def _on_this_machine(address: str) -> bool:
    return is_loopback(urlsplit(address).hostname or "")


def _answers(address: str) -> bool:
    return httpx.get(address, timeout=_PROBE_SECONDS).is_success


def _versions() -> str:
    return f"Surgeflow {code_version()} with {solver_version()}"


def _on_worker(expected: str, function: Callable[[Any], T], argument: Any) -> T:
    if _versions() != expected:
        raise SurgeflowError(
            f"A Dask worker has {_versions()}, not {expected}. Install the same there, and restart it."
        )
    return function(argument)
