"""From the morning's figures and the counts heard since, to the counts that a call is placed on.

The desk and the backtest both come through here. A time is the share of the orders' day that has gone. The cost curves
are for the day's end, so an earlier count is read with what the rest of the day is expected to bring.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from surgeflow.models.care import CarePaths
from surgeflow.models.forecast.census import CensusForecast
from surgeflow.models.orders.standing_orders import LiveCounts

# A sender can wait to see how the day goes, and send later admissions instead. So it counts as emptier by those still
# to come, but by no more than this many times the noise that is left in the day.
WORTH_WAITING_FOR = 2.0
# A transfer is never taken back. So a receiver counts as fuller by this share of the noise left since its count.
RECEIVING_CAUTION = 0.5


@dataclass(frozen=True)
class ExpectedDay:
    """The morning's figures, by bed type and hospital."""

    last_census: np.ndarray
    census: np.ndarray  # at the day's end, if nobody is moved
    admissions: np.ndarray
    noise: np.ndarray

    @classmethod
    def of(cls, forecast: CensusForecast, care: CarePaths) -> Self:
        admissions = np.zeros(forecast.noise.shape)
        np.add.at(admissions, care.needed_bed_type, forecast.admissions[:, :, 0])
        return cls(forecast.last_census, forecast.census[:, :, 0], admissions, forecast.noise)

    def without_a_count(self, called_about: np.ndarray) -> np.ndarray:
        """The census to assume, before today's transfers: the last report or the forecast, whichever is fuller.

        The patients that a caller has `called_about` today are among its expected admissions, unless there are more.
        """
        as_caller = self.census + np.maximum(called_about - self.admissions, 0)
        return np.where(called_about > 0, as_caller.round(), np.maximum(self.last_census, self.census.round()))

    def at(self, time: float, counts: LiveCounts, counted_at: np.ndarray) -> LiveCounts:
        """The counts as they weigh at this time. `counted_at` is NaN for a census that is only assumed."""
        assumed, left = np.isnan(counted_at), 1 - time
        since_count = np.where(assumed, 1, 1 - counted_at)
        change = np.where(assumed, 0, since_count * (self.census - self.last_census))
        can_wait = np.minimum(left * self.admissions, WORTH_WAITING_FOR * left**0.5 * self.noise)
        caution = RECEIVING_CAUTION * np.sqrt(since_count) * self.noise
        return LiveCounts(
            counts.census, counts.beds, counts.waiting, counts.leaving, (change - can_wait, change + caution)
        )
