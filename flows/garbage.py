"""Keeps Python's garbage collector from slowing the start and the end of a process that is our own."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Imports make a great many objects that all stay, and the collector would search them again and again."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
