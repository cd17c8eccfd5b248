"""What every way of sending a message shares: secrets from the environment, and trying again."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

from surgeflow.config.errors import SurgeflowError

T = TypeVar("T")

SILENCE_SECONDS = 10
_RETRY_WAITS_SECONDS = (0.5, 2)
_LONGEST_WAIT_SECONDS = 120


class PassingError(SurgeflowError):
    """A failure that another try may not meet. `wait_seconds` is what the receiver asked for."""

    def __init__(self, reason: str, wait_seconds: float = 0) -> None:
        super().__init__(reason)
        self.wait_seconds = wait_seconds


def with_retries(send: Callable[[], T]) -> T:
    for seconds in _RETRY_WAITS_SECONDS:
        try:
            return send()
        except PassingError as error:
            if error.wait_seconds > _LONGEST_WAIT_SECONDS:
                raise SurgeflowError(f"{error} It asks for a wait of {error.wait_seconds:,.0f} seconds.") from None
            time.sleep(max(seconds, error.wait_seconds))
    return send()


def resolved(value: str, setting: str) -> str:
    """The value itself, or for `env:NAME` that variable's."""
    if not value.startswith("env:"):
        return value
    variable = value.removeprefix("env:")
    if not (found := os.environ.get(variable, "").strip()):
        raise SurgeflowError(f"the variable {variable}, which {setting} names, is not set.")
    return found


def no_such_block(name: str) -> SurgeflowError:
    return SurgeflowError(f"the Prefect server has no usable block {name}. Add it under Blocks in the UI.")
