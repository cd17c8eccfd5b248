"""Fails a flow run on bad input with one plain message, where raising would log it twice more among tracebacks."""

import logging
from typing import Any

from prefect import State
from prefect.states import Failed

from surgeflow.config.errors import InputError


class _Refusal(InputError):
    pass


def refused(message: str) -> State[Any]:
    """For a flow to return. Whoever called it from Python gets an InputError."""
    # A deployment's process raises the failure again as it ends, and logs that as unexpected.
    logging.getLogger("prefect.flow_runs").addFilter(_is_no_refusal)
    return Failed(message=message, data=_Refusal(message))


def _is_no_refusal(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], _Refusal))
