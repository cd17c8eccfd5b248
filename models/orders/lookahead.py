"""Each hospital's cost curve: the future overflow that one more patient adds, given the census it ends today with.

The curve is the slope of the value function of that hospital's own dynamic program. On each later day the hospital
may send that day's admissions, for the cost of a transfer plus the day's price of a bed, or earn that price by
receiving. The price ties it to its neighbours. All hospitals are solved in one array operation, on one grid: the
census less the beds, in units of the hospital's own daily noise.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import ndtr, ndtri

# Fine around the last free bed, and coarse far from it, out to 50 days' noise.
_STEPS = np.linspace(-4.6, 4.6, 53)
GRID = np.sinh(_STEPS)
_OVER = np.heaviside(GRID.round(9), 0.5)

# Errors last for more than a day, so the days ahead are a little less certain than one day's noise would say.
NOISE_ALLOWANCE = 1.1
# A region is short of beds while each hospital still has this much of a day's noise free: it cannot fill them all.
UNUSABLE_ROOM = 0.5
# How far a region's census may stray from its forecast for each day ahead, as a share of itself.
REGIONAL_DRIFT = 0.07
# The chance that a forecast shortage never prices the beds. Without it, a bed that is free today would look as good
# as taken whenever the region is expected to fill, and nobody would be moved to it.
CHANCE_OF_NO_SHORTAGE = 0.5
# The part of a day's surprise in the census that comes as admissions, which can be sent on. Discharges are the rest.
ADMITTED_SHARE_OF_NOISE = 0.2
# Most days are quieter than a normal distribution has them, and a few far wilder: z becomes z + this * z^3.
HEAVY_TAILS = 0.25


@dataclass(frozen=True)
class Prospects:
    """One bed type's coming days. Arrays are by hospital, and by day from today where they have a second axis."""

    census: np.ndarray
    beds: np.ndarray
    noise: np.ndarray
    sendable: np.ndarray  # expected admissions, within the hospital's limits
    may_send_more: np.ndarray  # whether those limits leave it room to send more on a busy day
    may_receive: np.ndarray
    transfer_cost: np.ndarray  # with the cost of a usual route
    neighbours: sparse.csr_matrix  # 1 for each hospital itself, and those that a route joins it to
    presence: np.ndarray  # for twice as many days: the share of today's admissions who are in such a bed

    @property
    def spread(self) -> np.ndarray:
        """The grid's unit in patients, as a column."""
        return NOISE_ALLOWANCE * self.noise[:, None]

    @property
    def lag(self) -> int:
        """Days from admission until patients reach this bed type."""
        within_horizon = self.presence[: self.census.shape[1]]
        return int(np.argmax(within_horizon >= within_horizon.max() / 2))


def cost_curves(prospects: Prospects) -> np.ndarray:
    """Hospitals by grid points."""
    prices = bed_prices(prospects)
    unpriced = _solve_backwards(prospects, 0 * prices)
    if prices.max() < 1e-3:
        return unpriced
    return CHANCE_OF_NO_SHORTAGE * unpriced + (1 - CHANCE_OF_NO_SHORTAGE) * _solve_backwards(prospects, prices)


def bed_prices(prospects: Prospects) -> np.ndarray:
    """Hospitals by days: the days of a new patient's stay on which the neighbourhood expects to be short of beds.

    It takes a transfer to use the bed, so its cost comes off. That is much of the price where stays are short.
    """
    days, near = prospects.census.shape[1], prospects.neighbours
    may_send = prospects.sendable.any(axis=1, keepdims=True)
    may_receive = prospects.may_receive[:, None]
    excess = prospects.census - prospects.beds + UNUSABLE_ROOM * prospects.spread
    excess = np.maximum(excess, 0) * may_send + np.minimum(excess, 0) * may_receive
    active, ahead = may_send | may_receive, np.arange(1, days + 1)
    error = np.sqrt(near @ (active * prospects.spread**2) * ahead)
    error += REGIONAL_DRIFT * ahead * (near @ (active * prospects.census))
    short = ndtr(near @ excess / (error + 1e-9)) * (near @ may_send.astype(float) > 0)
    stay = prospects.presence[prospects.lag :]
    spared = np.column_stack([short[:, day + 1 :] @ stay[1 : days - day] for day in range(days)])
    most_spared = np.array([stay[1 : days - day].sum() for day in range(days)])
    return spared * np.maximum(1 - prospects.transfer_cost[:, None] / np.maximum(most_spared, 1e-9), 0)


def _solve_backwards(prospects: Prospects, prices: np.ndarray) -> np.ndarray:
    """The slope m of the value function at the end of today, from m = 0 at the horizon.

    A hospital that wakes at x with a admissions, a transfer cost c and a bed price p values one more patient at
        g(x) = max(p, [x > 0] + min(m(x), c + p)) + max(m(x - a) - c - p, 0):
    it pays today's overflow, then keeps the patient or sends one more, and with room to spare it gives up p. The last
    term is what it pays if it has run out of admissions to send. The day before, m is the share of such patients who
    stay the night, times the mean of g over the night's noise. A busy night raises a as well as x, so x - a is the
    steadier of the two. A hospital that is fuller than forecast is expected to stay so: having filled up is evidence
    of more demand, and no freak day that will drain away.
    """
    spread, presence, lag = prospects.spread, prospects.presence, prospects.lag
    expected, sendable = (prospects.census - prospects.beds) / spread, prospects.sendable / spread
    # A surprise in a bed type that patients reach later is no part of that day's admissions.
    keeps_pace = prospects.may_send_more[:, None] & (lag == 0)
    whole_noise, other_noise = _noise_kernel(1.0), _noise_kernel(1 - ADMITTED_SHARE_OF_NOISE)
    slope = np.zeros((len(spread), len(GRID)))
    for day in range(expected.shape[1] - 1, 0, -1):
        carried = min(presence[day] / max(presence[day - 1], 1e-9), 1)
        persisting = 1 if day > lag else 1 - 1 / max(presence.sum(), 1)
        tomorrow = expected[:, day, None] + persisting * (GRID - expected[:, day - 1, None])
        if day > lag:
            price, worth = prices[:, day, None], _share_of_a_new_patient(prospects, day)
            sending = worth * prospects.transfer_cost[:, None] + price
            morning = np.maximum(price * prospects.may_receive[:, None], _OVER + np.minimum(slope, sending))
            unsent = np.maximum(slope - sending, 0)
            unsent = np.where(keeps_pace, unsent @ other_noise, unsent @ whole_noise)
            after_sending = tomorrow - sendable[:, day - lag, None] / worth
            slope = carried * (interpolate(morning @ whole_noise, tomorrow) + interpolate(unsent, after_sending))
        else:
            # Today's patients have yet to reach this bed type, and no later transfer can change it so soon.
            morning = presence[lag] * (_OVER + slope) if day == lag else slope
            slope = interpolate(morning @ whole_noise, tomorrow)
    return slope


def _share_of_a_new_patient(prospects: Prospects, day: int) -> float:
    """How much of a new patient's stay one of today's has left on a later day.

    Sending a new patient then makes up for more than one of today's, so sending today is not as good as free
    wherever a transfer would be needed in the end.
    """
    days, presence = prospects.census.shape[1], prospects.presence

    def stay_left(since: int) -> float:
        return presence[since : since + days].sum() / max(presence[since], 1e-9)

    return max(stay_left(day) / max(stay_left(prospects.lag), 1e-9), 0.05)


def interpolate(curves: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each row's curve at that row's points. A curve is level beyond the grid."""
    position = np.clip((np.arcsinh(points) - _STEPS[0]) / (_STEPS[1] - _STEPS[0]), 0, len(GRID) - 1 - 1e-9)
    below = position.astype(int)
    cell = below + len(GRID) * np.arange(len(curves))[:, None]
    lower = curves.take(cell)
    return lower + (position - below) * (curves.take(cell + 1) - lower)


def noise_behind(points: np.ndarray) -> np.ndarray:
    """A day's noise, from the censuses that the grid's points stand for along the last axis."""
    return (points[..., -1] - points[..., 0]) / (NOISE_ALLOWANCE * (GRID[-1] - GRID[0]))


def normal_outcomes(count: int) -> np.ndarray:
    """Equally likely outcomes of a standard normal."""
    return ndtri((np.arange(count) + 0.5) / count)


@cache
def _noise_kernel(share: float) -> np.ndarray:
    """The matrix that averages a curve over a share of one day's noise."""
    outcomes = normal_outcomes(200) + HEAVY_TAILS * normal_outcomes(200) ** 3
    reached = (GRID[:, None] + share * outcomes / outcomes.std()).ravel()
    unit_curves = np.eye(len(GRID))
    weights = interpolate(unit_curves, np.tile(reached, (len(GRID), 1)))
    return weights.reshape(len(GRID), len(GRID), -1).mean(axis=2)
