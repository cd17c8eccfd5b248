"""The rules on patient transfers, stated once as limits and costs. Every engine and the daily orders read them here.

A rule is a function that tightens the limits, listed in `RULES`. Only the audit and the literal model say it again.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from surgeflow.config.settings.transfers import Costs
from surgeflow.models.network import Network
from surgeflow.models.problem import Problem

Side = Literal["sent", "received"]


@dataclass(frozen=True)
class Cap:
    """At most `most` patients are sent, or received, by all groups together.

    `most` is hospitals by days. An axis of length 1 is summed over, so a shape of (1, days) caps each day's total.
    """

    side: Side
    most: np.ndarray

    @property
    def by_hospital(self) -> bool:
        return self.most.shape[0] > 1

    @property
    def by_day(self) -> bool:
        return self.most.shape[1] > 1

    def counted(self, patients: np.ndarray) -> np.ndarray:
        """Adds up patients, given as groups by hospitals by days, to the shape of `most`."""
        summed_axes = tuple(axis for axis, length in enumerate(self.most.shape) if length == 1)
        return patients.sum(axis=0).sum(axis=summed_axes, keepdims=True)


@dataclass(frozen=True)
class TransferLimits:
    """Counts are of all patient groups together, and infinite where no rule applies.

    Nothing here depends on the admissions, so the same limits serve a forecast and the patients who really wait.
    """

    may_send: np.ndarray  # hospitals by days
    may_receive: np.ndarray  # groups by hospitals by days
    most_sent: np.ndarray  # hospitals by days
    most_received: np.ndarray  # hospitals by days
    most_per_day: np.ndarray  # by day
    most_per_route: float  # in a day
    fewest_per_route: float  # in a day, if there are any
    most_in_all: float
    pool: np.ndarray  # by hospital, numbered from 0; patients move only within a pool
    system: np.ndarray  # by hospital
    network: Network  # the routes for patients, which may differ from the problem's
    costs: Costs
    switch_days: int = 0  # a hospital that sends receives nobody within this many days

    @classmethod
    def of(cls, problem: Problem) -> "TransferLimits":
        shape = problem.hospitals, problem.days
        limits = TransferLimits(
            may_send=np.full(shape, problem.settings.move_patients),
            may_receive=np.full((len(problem.care.groups), *shape), True),
            most_sent=np.full(shape, np.inf),
            most_received=np.full(shape, np.inf),
            most_per_day=np.full(problem.days, np.inf),
            most_per_route=np.inf,
            fewest_per_route=0,
            most_in_all=np.inf,
            pool=np.zeros(problem.hospitals, dtype=int),
            system=problem.abilities.system,
            network=problem.network,
            costs=problem.settings.costs,
        )
        for rule in RULES:
            limits = rule(limits, problem)
        return limits._in_whole_patients() if problem.settings.whole_patients else limits

    def only_where(self, may_send: np.ndarray | bool = True, may_receive: np.ndarray | bool = True) -> Self:
        return replace(self, may_send=self.may_send & may_send, may_receive=self.may_receive & may_receive)

    def capped(self, **caps: np.ndarray | float | None) -> Self:
        """Lowers the named `most_` fields to these values, where None is no cap."""
        lowered = {name: np.minimum(getattr(self, name), most) for name, most in caps.items() if most is not None}
        return replace(self, **lowered)

    def split_by(self, label: np.ndarray) -> Self:
        """Splits the pools, so that patients move only between hospitals with the same label."""
        return replace(self, pool=_numbered_pairs(self.pool, label))

    @property
    def caps(self) -> list[Cap]:
        """The caps on hospitals' daily totals that are in force, in the one form that the engines take."""
        caps = [
            Cap("sent", np.full((1, 1), self.most_in_all)),
            Cap("sent", self.most_per_day[None]),
            Cap("sent", self.most_sent),
            Cap("received", self.most_received),
        ]
        return [cap for cap in caps if np.isfinite(cap.most).any()]

    @property
    def system_in_pool(self) -> np.ndarray:
        """By hospital, a number that it shares with those that it can send to without `costs.other_system`."""
        return _numbered_pairs(self.pool, self.system)

    @property
    def needs_routes(self) -> bool:
        """Whether it matters who in a pool sends to whom, beyond their systems."""
        return self.network.listed is not None or self.most_per_route < np.inf or self.costs.km > 0

    def opens(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """Whether patients may travel between these hospitals."""
        return (self.pool[origin] == self.pool[destination]) & self.network.joins(origin, destination)

    def route_costs(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """What each patient pays for the route, on top of the cost of any transfer."""
        cost = self.costs.other_system * (self.system[origin] != self.system[destination])
        return cost + self.costs.km * self.network.km(origin, destination) if self.costs.km else cost

    def _in_whole_patients(self) -> Self:
        caps = {name: most for name, most in vars(self).items() if name.startswith("most_")}
        return replace(self, **{name: np.floor(most + 1e-9) for name, most in caps.items()})


def _numbered_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Numbers the distinct pairs of two labels from 0."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def beds_on_the_path(limits: TransferLimits, problem: Problem) -> TransferLimits:
    """A hospital receives a group only if it has every bed type that the group will need."""
    care, has_beds = problem.care, problem.capacity > 0
    needed = [[care.bed_type[stage] for stage in care.path(group)] for group in range(len(care.groups))]
    return limits.only_where(may_receive=np.array([has_beds[bed_types].all(axis=0) for bed_types in needed]))


def closures(limits: TransferLimits, problem: Problem) -> TransferLimits:
    return limits.only_where(may_send=problem.abilities.can_send, may_receive=problem.abilities.can_receive)


def doubtful_reports(limits: TransferLimits, problem: Problem) -> TransferLimits:
    """Free beds that may not be real take nobody."""
    return limits if problem.doubtful is None else limits.only_where(may_receive=~problem.doubtful)


def silent_hospitals(limits: TransferLimits, problem: Problem) -> TransferLimits:
    """A hospital whose counts are not known neither sends nor receives."""
    return limits if problem.silent is None else limits.only_where(~problem.silent, ~problem.silent)


def switch_gap(limits: TransferLimits, problem: Problem) -> TransferLimits:
    """Sending and receiving are more than `switch_days` apart, counting the real transfers before the plan."""
    limits = replace(limits, switch_days=problem.settings.rules.switch_days)
    if problem.previous is None:
        return limits
    newest_first = problem.previous[:, :, ::-1] > 0
    days_ago = np.where(newest_first.any(axis=2), newest_first.argmax(axis=2) + 1, np.inf)
    since_sending, since_receiving = days_ago[:, :, None] + np.arange(problem.days)
    return limits.only_where(since_receiving > limits.switch_days, since_sending > limits.switch_days)


def transfer_caps(limits: TransferLimits, problem: Problem) -> TransferLimits:
    rules = problem.settings.rules
    return limits.capped(
        most_in_all=rules.max_total,
        most_per_day=rules.max_per_day,
        most_sent=rules.max_per_hospital_day,
        most_per_route=rules.max_per_route_day,
    )


def intake_limit(limits: TransferLimits, problem: Problem) -> TransferLimits:
    return limits.capped(most_received=problem.abilities.max_received)


def minimum_transfer(limits: TransferLimits, problem: Problem) -> TransferLimits:
    return replace(limits, fewest_per_route=problem.settings.rules.min_transfer)


def same_care_type(limits: TransferLimits, problem: Problem) -> TransferLimits:
    return limits.split_by(problem.abilities.care_type)


def same_system(limits: TransferLimits, problem: Problem) -> TransferLimits:
    return limits.split_by(problem.abilities.system) if problem.settings.rules.same_system else limits


def nearest_of_the_pool(limits: TransferLimits, problem: Problem) -> TransferLimits:
    """A neighbour of another pool could take no patient, so it does not count among a hospital's nearest."""
    rules = problem.settings.rules
    if rules.nearest is None or not limits.pool.any():
        return limits
    return replace(limits, network=limits.network.opened(rules.max_km, rules.nearest, limits.pool))


def drive_time(limits: TransferLimits, problem: Problem) -> TransferLimits:
    """Only routes that are known to be quick enough stay open, so one without minutes is closed."""
    most, network = problem.settings.rules.max_minutes, limits.network
    if most is None:
        return limits
    routes = network.routes()
    return replace(limits, network=network.keeping(routes[network.minutes(*network.ends(routes)) <= most]))


# Rules that split the pools come before `nearest_of_the_pool`, and rules that close routes come after it.
RULES = (
    beds_on_the_path,
    closures,
    doubtful_reports,
    silent_hospitals,
    switch_gap,
    transfer_caps,
    intake_limit,
    minimum_transfer,
    same_care_type,
    same_system,
    nearest_of_the_pool,
    drive_time,
)
