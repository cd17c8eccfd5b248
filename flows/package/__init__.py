"""Surgeflow plans patient, nurse and supply transfers between hospitals in a surge.

The public Python interface is `solve`, `place`, `backtest`, `Result` and `InputError`. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surgeflow.config.errors import InputError
    from surgeflow.tasks.desk.advice import place
    from surgeflow.tasks.python_api import backtest, solve
    from surgeflow.tasks.result import Result

__all__ = ["InputError", "Result", "backtest", "place", "solve"]

_HOMES = {
    "InputError": "config.errors",
    "Result": "tasks.result",
    "backtest": "tasks.python_api",
    "place": "tasks.desk.advice",
    "solve": "tasks.python_api",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `surgeflow --help` does not wait for pandas and the solvers.
    if name not in _HOMES:
        raise AttributeError(f"module 'surgeflow' has no attribute {name!r}")
    return getattr(import_module(f"surgeflow.{_HOMES[name]}"), name)
