"""Slows down the guessing of passwords, for each name and for each address that tries."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable

# A whole hospital may share one address, so an address gets more tries than a name.
FREE_TRIES = {"name": 5, "address": 20}
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 15, 900
_FORGOTTEN_SECONDS, _MOST_REMEMBERED = 3600, 20_000


class Brake:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._tries: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()

    def seconds_to_wait(self, name: str, address: str) -> float:
        """At 0 the try may go ahead. It counts as failed until it is known not to be, so many at once gain nothing."""
        with self._lock:
            now, keys = self._clock(), [("name", name), ("address", address)]
            tries = {key: self._tries.get(key, (0, now)) for key in keys}
            tries = {key: (count * (now - last < _FORGOTTEN_SECONDS), last) for key, (count, last) in tries.items()}
            if (
                wait := max(last + _pause(count - FREE_TRIES[key[0]]) - now for key, (count, last) in tries.items())
            ) > 0:
                return wait
            for key, (count, _) in tries.items():
                self._tries[key] = count + 1, now
                self._tries.move_to_end(key)
            while len(self._tries) > _MOST_REMEMBERED:
                self._tries.popitem(last=False)
            return 0

    def succeeded(self, name: str, address: str) -> None:
        with self._lock:
            self._tries.pop(("name", name), None)
            if (tries := self._tries.get(("address", address))) is not None:
                self._tries["address", address] = max(tries[0] - 1, 0), tries[1]


def _pause(tries_too_many: int) -> float:
    return 0 if tries_too_many < 0 else min(FIRST_WAIT_SECONDS * 2 ** min(tries_too_many, 20), LONGEST_WAIT_SECONDS)
