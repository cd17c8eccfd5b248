"""Settings that speed the start and the end of a process that is our own. A user's notebook keeps its own."""

import atexit
import gc
import os


def collect_garbage_seldom() -> None:
    """Imports make over 200,000 objects that all stay, and one search of them takes a tenth of a second."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def use_one_thread_for_matrices() -> None:
    """Our matrices are too small to gain by threads, and idle ones spin on the cores that parallel solves need.

    NumPy and SciPy read this as they load. A user's own value wins.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))
