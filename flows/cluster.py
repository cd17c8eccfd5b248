"""Sends solves to a Dask scheduler. Inputs go out and a result comes back, so workers need no shared disk."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, Self, TypeVar

from surgeflow.config.errors import InputError, SurgeflowError
from surgeflow.data_lake.versions import code_version, solver_version

T = TypeVar("T")

_WORKER_SECONDS = 120


class Clusters:
    """One connection per scheduler, for as long as a flow runs."""

    def __init__(self) -> None:
        self._clients: dict[str, Any] = {}
        self._connections = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._connections.close()

    def threads(self, address: str) -> int:
        """Connects, and says how many solves the cluster can take at once."""
        if address not in self._clients:
            self._clients[address] = self._connect(address)
        return sum(self._clients[address].nthreads().values())

    def call(self, address: str, function: Callable[..., T], *arguments: Any) -> T:
        """If a worker dies, the scheduler gives its solve to another."""
        from distributed import KilledWorker

        work = partial(_on_worker, _versions(), function, arguments)
        try:
            return self._clients[address].submit(work, pure=False).result()
        except KilledWorker:
            raise SurgeflowError("Several Dask workers died on this solve. Give them more memory.") from None

    def _connect(self, address: str) -> Any:
        try:
            from prefect_dask import DaskTaskRunner
        except ImportError:
            raise InputError(
                "execution.dask_address needs prefect-dask. Install Surgeflow with its `dask` extra."
            ) from None
        try:
            client = self._connections.enter_context(DaskTaskRunner(address=address)).client
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except ValueError as error:
            raise InputError(f"execution.dask_address = {address!r}: {error}. Write tcp://host:port.") from None
        except OSError as error:
            raise SurgeflowError(
                f"The Dask scheduler at {address} gave no worker: {error}. Start it and its workers, or unset "
                "execution.dask_address."
            ) from None
        return client


def _versions() -> str:
    return f"Surgeflow {code_version()} with {solver_version()}"


def _on_worker(expected: str, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    # The manifest names the code that made the plan, so that must be the code that runs here.
    if _versions() != expected:
        raise SurgeflowError(
            f"A Dask worker has {_versions()}, not {expected}. Install the same there, and restart it."
        )
    return function(*arguments)
