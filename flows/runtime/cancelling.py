"""Ends a flow run at once when it is cancelled. Prefect itself would wait for each running solve."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from uuid import UUID

from httpx import HTTPError
from prefect.client.orchestration import SyncPrefectClient
from prefect.exceptions import TerminationSignal
from prefect.states import Cancelled

from surgeflow.flows.runtime.stopping import before_stopping, hold_if_stopping, stop_now

_POLL_SECONDS = 0.5


@contextmanager
def ending_process_on_cancel(client: SyncPrefectClient, flow_run_id: UUID) -> Iterator[None]:
    """For a process that exists to carry out this one flow run.

    A run that the command line started has no runner to pass on the UI's Cancel, so its state is watched from here.
    """
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            with suppress(HTTPError, RuntimeError):
                state = client.read_flow_run(flow_run_id).state
                if state and (state.is_cancelling() or state.is_cancelled()):
                    stop_now("The run was cancelled.", 1)

    def record_cancellation() -> None:
        client.set_flow_run_state(flow_run_id, Cancelled(message="Stopped before it had finished."), force=True)

    with before_stopping(record_cancellation):
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        except KeyboardInterrupt:
            stop_now("Interrupted.", 128 + signal.SIGINT)
        except TerminationSignal:
            stop_now("The run was cancelled.", 128 + signal.SIGTERM)
        finally:
            finished.set()
            hold_if_stopping()
