"""Surgeflow plans patient, nurse and supply transfers between hospitals in a surge.

The names in `__all__` are the public Python interface. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surgeflow.config.errors import InputError
    from surgeflow.tasks.desk.python_api import board, book, close, count, log, mark, notice, place, queue, review
    from surgeflow.tasks.python_api import backtest, solve
    from surgeflow.tasks.result import Result

__all__ = [
    "InputError",
    "Result",
    "backtest",
    "board",
    "book",
    "close",
    "count",
    "log",
    "mark",
    "notice",
    "place",
    "queue",
    "review",
    "solve",
]

# The others are the desk's.
_HOMES = {
    "InputError": "config.errors",
    "Result": "tasks.result",
    "backtest": "tasks.python_api",
    "solve": "tasks.python_api",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `surgeflow --help` does not wait for pandas and the solvers.
    if name not in __all__:
        raise AttributeError(f"module 'surgeflow' has no attribute {name!r}")
    return getattr(import_module(f"surgeflow.{_HOMES.get(name, 'tasks.desk.python_api')}"), name)
