"""A problem as the arrays of bounds and costs that every method of solving it works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from surgeflow.config.settings import Settings
from surgeflow.config.settings.transfers import MoveCosts
from surgeflow.models.limits import Cap, TransferLimits
from surgeflow.models.network import Network
from surgeflow.models.problem import Moves, Problem, Stock
from surgeflow.models.stay import convolution
from surgeflow.models.tiers import Tiers

# Amounts closer than this are the same amount.
TOLERANCE = 1e-6
# From this many census rows on, refinements that gain little are left out for the time that they take.
NATIONAL_SIZE = 100_000
# How far the price of a stock is taken to move with the demand for it, as a share of that of a shortage.
PRICE_SPREAD = 0.02


@dataclass(frozen=True)
class Commodity:
    """Cargoes that share costs and count together on a route: all the patient groups, or one stock."""

    cargoes: slice
    costs: MoveCosts

    @property
    def is_patients(self) -> bool:
        return self.cargoes.start == 0

    def includes(self, cargo: np.ndarray) -> np.ndarray:
        return (self.cargoes.start <= cargo) & (cargo < self.cargoes.stop)


class Hinge(NamedTuple):
    """The cost `slope * max(census - threshold, 0)`, by bed type, hospital and day."""

    threshold: np.ndarray
    slope: np.ndarray


@dataclass(frozen=True)
class Instance:
    """Nobody moving is feasible in every instance, also in one that a heuristic has restricted."""

    settings: Settings
    limits: TransferLimits  # on patients
    network: Network  # the routes for stocks, and the codes and lengths of all routes
    footprint: np.ndarray  # groups by bed types by days: the share of a group who hold that bed so long after admission
    beds_on_path: np.ndarray  # groups by bed types: whether a hospital needs such beds to receive the group
    capacity: np.ndarray  # bed types by hospitals by days: the usual beds
    baseline_census: np.ndarray  # the census to plan for if nobody moves: the worst case in a robust plan
    margin: np.ndarray  # overflow is the mean of that with the census this much lower, as planned, and higher
    sendable: np.ndarray  # cargoes by hospitals by days: the most that can be sent
    may_receive: np.ndarray  # cargoes by hospitals by days
    stocks: tuple[Stock, ...]
    yesterday: np.ndarray | None  # what each hospital sent, then received, the day before, where smoothness counts it
    census_is_reported: bool  # then the stay can take more patients out of a census than it holds
    minimises_overflow: bool
    tiers: Tiers | None  # those whose schedule is still to be chosen, if there are any
    opened_beds: np.ndarray  # what the other tiers add to the capacity
    surge_cost: float = 0  # and what they cost
    # Settles the keep-your-own rule in advance: true where a hospital has no shortage, false where it keeps its own.
    may_lend: np.ndarray | None = None
    # Stands in for stocks that are left out: what the census's demand for them costs.
    demand_hinges: tuple[Hinge, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> Self:
        care, settings, tiers = problem.care, problem.settings, problem.tiers or None
        limits = TransferLimits.of(replace(problem, capacity=_most_beds(problem.capacity, tiers)))
        footprint = np.array([care.footprint(group, problem.days) for group in range(len(care.groups))])
        baseline = _nominal_census(problem, footprint) + _worst_rise(problem, footprint)

        # Any hospital may receive a stock, and none can send more of it than there is in all.
        stock_shape = (len(problem.stocks), problem.hospitals, problem.days)
        whole_stock = np.array([stock.initial.sum() + stock.deliveries.sum() for stock in problem.stocks])
        sendable_stock = np.broadcast_to(whole_stock[:, None, None], stock_shape)
        sendable = np.concatenate([_sendable_patients(problem, limits), sendable_stock])
        takes_patients = limits.may_receive & (limits.most_received > 0)

        beds_on_path = np.zeros(footprint.shape[:2], dtype=bool)
        for group, needed in enumerate(beds_on_path):
            needed[[care.bed_type[stage] for stage in care.path(group)]] = True

        plans_beds = settings.move_patients or problem.tiers is not None
        smooths_patients = settings.move_patients and limits.costs.smooth > 0
        return cls(
            settings=settings,
            limits=limits,
            network=problem.network,
            footprint=footprint,
            beds_on_path=beds_on_path,
            capacity=problem.capacity,
            baseline_census=baseline,
            margin=np.zeros(baseline.shape) if problem.margin is None else problem.margin,
            sendable=round_down(sendable) if settings.whole_patients else sendable,
            may_receive=np.concatenate([takes_patients, np.ones(stock_shape, dtype=bool)]),
            stocks=problem.stocks,
            yesterday=problem.previous[:, :, -1] if problem.previous is not None and smooths_patients else None,
            census_is_reported=problem.reported_census is not None,
            minimises_overflow=plans_beds and settings.objective == "overflow",
            tiers=tiers,
            opened_beds=np.zeros(baseline.shape),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Cargoes, hospitals and days."""
        return self.sendable.shape

    @property
    def hospitals(self) -> int:
        return self.shape[1]

    @property
    def days(self) -> int:
        return self.shape[2]

    @property
    def groups(self) -> int:
        """The first so many cargoes are patients."""
        return len(self.footprint)

    @property
    def is_national(self) -> bool:
        return self.capacity.size >= NATIONAL_SIZE

    @cached_property
    def commodities(self) -> list[Commodity]:
        """The patients, then each stock."""
        stocks = [
            Commodity(slice(cargo, cargo + 1), stock.settings.costs)
            for cargo, stock in enumerate(self.stocks, self.groups)
        ]
        return [Commodity(slice(0, self.groups), self.limits.costs), *stocks]

    def days_within(self, gap: int) -> np.ndarray:
        """Days by days: whether the two are at most so far apart."""
        return np.abs(np.arange(self.days)[:, None] - np.arange(self.days)) <= gap

    def commodity_of(self, cargo: int) -> Commodity:
        return self.commodities[0 if cargo < self.groups else 1 + cargo - self.groups]

    @property
    def has_smoothness_cost(self) -> bool:
        return any(commodity.costs.smooth for commodity in self.commodities)

    @cached_property
    def caps(self) -> list[Cap]:
        """The caps on patients, less those that even sending everybody would not reach."""
        everybody = self.sendable[: self.groups]
        return [cap for cap in self.limits.caps if cap.side == "received" or (cap.counted(everybody) > cap.most).any()]

    # Beds, and what the census costs.

    @property
    def usable_share(self) -> float:
        return 1 - self.settings.rules.cushion

    @cached_property
    def usable_beds(self) -> np.ndarray:
        """The usual beds and the opened ones, less the cushion."""
        return (self.capacity + self.opened_beds) * self.usable_share

    def usable_beds_below(self, tiers: Tiers) -> np.ndarray:
        """As a column, the usable beds of the tiers that must be open before each one is."""
        below = np.zeros(len(tiers))
        for lower, upper in zip(*tiers.steps, strict=True):
            below[upper] = below[lower] + tiers.beds[lower]
        return self.usable_share * below[:, None]

    def ceiling_steps(self, tiers: Tiers) -> np.ndarray:
        """Tiers by days: how far each raises the no-harm ceiling, once those before it are open."""
        excess = (self.baseline_census - self.usable_beds)[tiers.bed_type, tiers.hospital]
        beds = self.usable_share * tiers.beds[:, None]
        return np.clip(self.usable_beds_below(tiers) + beds - excess, 0, beds)

    def with_opened(self, opened: np.ndarray, settled: np.ndarray | None = None) -> Self:
        """The instance with this schedule for its tiers, or only for the whole ladders where `settled` is true."""
        if self.tiers is None:
            return self
        settled = np.ones(len(self.tiers), dtype=bool) if settled is None else settled
        fixed, still_free = self.tiers.only(settled), self.tiers.only(~settled) or None
        opened_beds = self.opened_beds + fixed.opened_beds(opened[settled], self.capacity.shape)
        may_receive = self.may_receive.copy()
        has_no_beds = _most_beds(self.capacity + opened_beds, still_free) <= 0
        may_receive[: self.groups] &= ~np.tensordot(self.beds_on_path, has_no_beds, 1)
        surge_cost = self.surge_cost + fixed.cost(opened[settled])
        return replace(self, tiers=still_free, opened_beds=opened_beds, surge_cost=surge_cost, may_receive=may_receive)

    def with_headroom(self, beds: float) -> Self:
        """The instance with so many usable beds fewer at every hospital. Its bounds say nothing of this one."""
        return replace(self, opened_beds=self.opened_beds - beds / self.usable_share)

    @cached_property
    def baseline_overflow(self) -> float:
        return float(np.maximum(self.baseline_census - self.usable_beds, 0).sum())

    @cached_property
    def overflow_of_whole_pools(self) -> float:
        """sum(max(a pool's census - its usable beds, 0)). Transfers leave no less, as they never lower that census."""
        by_hospital = (self.baseline_census - self.usable_beds).swapaxes(0, 1)
        by_pool = np.zeros(by_hospital.shape)
        np.add.at(by_pool, self.limits.pool, by_hospital)
        return float(np.maximum(by_pool, 0).sum())

    @cached_property
    def census_ceiling(self) -> np.ndarray | None:
        """No harm: census <= max(usable beds, baseline census). None where the rule is off."""
        return np.maximum(self.usable_beds, self.baseline_census) if self.settings.rules.no_harm else None

    @cached_property
    def load_per_patient(self) -> np.ndarray:
        """Against the usual beds. 0 where there are none, and so no load."""
        return np.divide(1, self.capacity, out=np.zeros(self.capacity.shape), where=self.capacity > 0)

    @cached_property
    def overflow_hinges(self) -> list[Hinge]:
        """max(census - usable beds, 0); with a margin, its mean over the census that much higher, level and lower."""
        if not self.minimises_overflow:
            return []
        shifts = [-1, 0, 1] if self.margin.any() else [0]
        slope = np.full(self.capacity.shape, 1 / len(shifts))
        return [Hinge(self.usable_beds + shift * self.margin, slope) for shift in shifts]

    @cached_property
    def penalty_hinges(self) -> list[Hinge]:
        """Every other convex cost on a hospital's own census, such as costs.load * max(load - load_threshold, 0)."""
        costs, hinges = self.settings.costs, []
        if costs.load:
            hinges.append(Hinge(costs.load_threshold * self.capacity, costs.load * self.load_per_patient))
        return [*hinges, *self.demand_hinges]

    # Patients and stocks apart.

    @property
    def stocks_need_replanning(self) -> bool:
        """Whether a relaxation's moves of stock are only a sketch, until the patients' moves are settled."""
        settings = self.settings
        return settings.move_patients and any(settings.whole_patients or stock.keep_own for stock in self.stocks)

    @property
    def moves_national_nurses(self) -> bool:
        """Their relaxations are cut short. Supplies need all their steps to shed needless moves."""
        return self.is_national and bool(self.stocks) and not any(stock.consumed for stock in self.stocks)

    def patients_alone(self, demand_prices: np.ndarray, census: np.ndarray) -> Self:
        """The instance without its stocks, where each patient-day pays these prices for them instead.

        The prices hold only near the census that they were found for, so they are a little higher above it.
        """
        spread = PRICE_SPREAD * np.sum([stock.settings.weight * stock.need for stock in self.stocks], axis=0)
        below, above = np.maximum(demand_prices - spread[:, None, None], 0), demand_prices + spread[:, None, None]
        hinges = Hinge(np.zeros(census.shape), below), Hinge(np.maximum(census, 0), above - below)
        sendable, may_receive = self.sendable[: self.groups], self.may_receive[: self.groups]
        return replace(self, stocks=(), may_lend=None, sendable=sendable, may_receive=may_receive, demand_hinges=hinges)

    def stocks_alone(self, census: np.ndarray) -> Self:
        """The instance in which no patient moves, and the stocks serve this census."""
        sendable = self.sendable.copy()
        sendable[: self.groups] = 0
        return replace(
            self,
            settings=self.settings.model_copy(update={"move_patients": False, "objective": "overflow"}),
            baseline_census=census,
            sendable=sendable,
            yesterday=None,
            minimises_overflow=False,
            may_lend=None,
        )

    # Routes, which differ between patients and stocks.

    def pool_of(self, cargo: int) -> np.ndarray:
        """Each hospital's pool. A cargo moves only within one, and stocks have a single pool."""
        return self.limits.pool if cargo < self.groups else np.zeros(self.hospitals, dtype=int)

    @property
    def needs_routes(self) -> bool:
        """If not, a hospital's daily totals say all that matters, smoothness and the either-or rules aside."""
        for_patients = self.settings.move_patients and self.limits.needs_routes
        for_stocks = any(self.network.listed is not None or stock.settings.costs.km for stock in self.stocks)
        return for_patients or for_stocks

    def routes(self) -> np.ndarray:
        """The sorted codes of the routes that are open to any cargo."""
        if not self.settings.move_patients:
            return self.network.routes()
        for_patients = self.limits.network.routes_within(self.limits.pool)
        return np.union1d(for_patients, self.network.routes()) if self.stocks else for_patients

    @cached_property
    def route_count(self) -> int:
        """Of the commodity with the most routes."""
        for_patients = self.limits.network.route_count_within(self.limits.pool)
        return max(for_patients, self.network.route_count) if self.stocks else for_patients

    def opens(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """Cargoes by routes: whether the route is open to the cargo."""
        for_patients = [self.limits.opens(origin, destination)] * self.groups
        return np.array(for_patients + [self.network.joins(origin, destination) for _ in self.stocks])

    def route_costs(self, commodity: Commodity, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """What each one moved pays for these routes, on top of `costs.sent`."""
        if commodity.is_patients:
            return np.nan_to_num(self.limits.route_costs(origin, destination))
        return commodity.costs.km * np.nan_to_num(self.network.km(origin, destination))

    def relative_lengths(self, origin: np.ndarray, destination: np.ndarray) -> np.ndarray:
        """Lengths from 0 to 1 for breaking ties, where an unknown length counts as the longest."""
        lengths = self.network.km(origin, destination)
        return np.nan_to_num(lengths / np.nanmax(lengths, initial=1.0), nan=1.0)

    def routes_of(self, moves: Moves) -> np.ndarray:
        return np.unique(self.network.code(moves.origin, moves.destination))

    def restricted_to(self, routes: np.ndarray) -> Self:
        """The instance with every other route closed."""

        def restricted(network: Network) -> Network:
            return replace(network, listed=routes[network.joins(*network.ends(routes))])

        limits = replace(self.limits, network=restricted(self.limits.network))
        return replace(self, limits=limits, network=restricted(self.network))


def round_down(amounts: np.ndarray | float) -> np.ndarray:
    return np.floor(np.add(amounts, 1e-9))


def beds_held(footprint: np.ndarray, entering: np.ndarray) -> np.ndarray:
    """census[i, t] = sum(footprint[t - u] * entering[i, u], u <= t), for one group and each bed type."""
    return np.array([entering @ convolution(curve, entering.shape[-1]).T for curve in footprint])


def _most_beds(capacity: np.ndarray, tiers: Tiers | None) -> np.ndarray:
    """The capacity with every tier open."""
    if tiers is None:
        return capacity
    return capacity + tiers.opened_beds(np.ones(tiers.committed.shape), capacity.shape)


def _nominal_census(problem: Problem, footprint: np.ndarray) -> np.ndarray:
    """The census without transfers: the initial patients who are left, and the beds held by all who entered since."""
    if problem.reported_census is not None:
        return problem.reported_census
    entering = problem.admissions.astype(float)
    for group, successor in enumerate(problem.care.successor):
        if successor is not None:
            initial_patients_leaving = -np.diff(problem.initial[group])
            entering[successor] += initial_patients_leaving
    return problem.care.by_bed_type(problem.initial[:, :, 1:]) + sum(map(beds_held, footprint, entering))


def _worst_rise(problem: Problem, footprint: np.ndarray) -> np.ndarray:
    """rise[i, t] = the sum of the `robust.budget` largest of footprint[t - u] * upward swing[i, u], over u <= t."""
    rise, budget = np.zeros(problem.capacity.shape), problem.settings.robust.budget
    if not budget:
        return rise
    _, upward = problem.swings()
    for day in range(problem.days):
        still_in_bed = footprint[:, :, day::-1]
        by_day_of_admission = np.einsum("gbu,ghu->bhu", still_in_bed, upward[:, :, : day + 1])
        rise[:, :, day] = np.sort(by_day_of_admission)[:, :, -budget:].sum(axis=2)
    return rise


def _sendable_patients(problem: Problem, limits: TransferLimits) -> np.ndarray:
    """The admissions that are sure to come, where the hospital may send them and has a pool to send them to."""
    downward, _ = problem.swings()
    certain = problem.admissions - downward if problem.settings.robust.budget else problem.admissions
    enough_for_a_transfer = certain.sum(axis=0) >= limits.fewest_per_route - 1e-9
    has_company = np.bincount(limits.pool)[limits.pool] > 1
    return np.clip(certain, 0, limits.most_sent) * (limits.may_send & enough_for_a_transfer & has_company[:, None])
