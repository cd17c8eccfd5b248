"""The time left for a solve."""

import time
from dataclasses import dataclass
from typing import Self


@dataclass
class Clock:
    """It remembers whether the limit ever cut work short."""

    deadline: float
    parent: "Clock | None" = None
    ran_out: bool = False

    @classmethod
    def started(cls, seconds: float) -> Self:
        return cls(time.monotonic() + seconds)

    def left(self) -> float:
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            self.run_out()
        return max(seconds, 0)

    def allows(self, seconds: float) -> bool:
        """Whether there is time for work that cannot be interrupted."""
        if (left := self.left()) <= seconds:
            self.run_out()
        return left > seconds

    def run_out(self) -> None:
        self.ran_out = True
        if self.parent:
            self.parent.run_out()

    def share(self, share: float, less_seconds: float = 0) -> Self:
        """A clock with a share of the time left, less some seconds, to leave time for what comes after."""
        return type(self)(self.deadline - (1 - share) * self.left() - less_seconds, self)
