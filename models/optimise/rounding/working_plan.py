"""A plan held as arrays, so that a change to one day can be priced and made quickly."""

from typing import NamedTuple

import numpy as np

from surgeflow.models.limits import Side
from surgeflow.models.optimise.instance import TOLERANCE, Commodity, Instance, beds_held, round_down
from surgeflow.models.problem import Moves, Stock

# What breaks ties between equal plans: first each move, then its length.
TIE_PER_MOVE, TIE_PER_LENGTH = 1e-5, 1e-6
EVERY_DAY = slice(None)


class Assessment(NamedTuple):
    """What a census and the stocks cost by hospital, and by how much they break the rules by hospital and day."""

    costs: np.ndarray
    harm: list[np.ndarray]  # for each bed type under no harm: the census above its ceiling
    overdrawn: list[np.ndarray]  # for each stock: what was sent but not held, or lent but needed

    @property
    def breaches(self) -> list[np.ndarray]:
        return self.harm + self.overdrawn


class WorkingPlan:
    """Flows on a fixed set of routes, with the totals, census and stocks that follow from them.

    flow: cargoes by routes by days. Days are replanned in multiples of `grain`.
    sent, received: cargoes by hospitals by days.
    census: bed types by hospitals by days.
    supply: stocks by hospitals by days; all that a hospital has had so far, net of moves, before any is consumed.
    """

    def __init__(self, instance: Instance, moves: Moves, routes: np.ndarray | None = None, grain: float = 1) -> None:
        """`routes` are sorted codes that include those of the moves, and by default no others."""
        self.instance, self.grain = instance, grain
        self.routes = instance.routes_of(moves) if routes is None else routes
        self.origin, self.destination = instance.network.ends(self.routes)
        self.is_open = instance.opens(self.origin, self.destination)
        self.flow = np.zeros((instance.shape[0], len(self.routes), instance.days))
        np.add.at(self.flow, self.positions_of(moves), moves.amount)
        self.sent, self.received = moves.totals(instance.shape)
        gained = self.received - self.sent

        self.census = instance.baseline_census.copy()
        for group, footprint in enumerate(instance.footprint):
            self.census += beds_held(footprint, gained[group])
            # A patient who is sent still holds the first bed on the day of the move.
            self.census += footprint[:, :1, None] * self.sent[group]
        self.supply = np.zeros((len(instance.stocks), instance.hospitals, instance.days))
        for index, stock in enumerate(instance.stocks):
            arriving = stock.deliveries + gained[instance.groups + index]
            self.supply[index] = np.cumsum(arriving, axis=1) + stock.initial[:, None]

        self.tie_costs = TIE_PER_MOVE + TIE_PER_LENGTH * instance.relative_lengths(self.origin, self.destination)
        self._unit_costs = {
            commodity.cargoes.start: commodity.costs.sent
            + instance.route_costs(commodity, self.origin, self.destination)
            for commodity in instance.commodities
        }

    def positions_of(self, arcs: Moves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where arcs stand in `flow`."""
        route = np.searchsorted(self.routes, self.instance.network.code(arcs.origin, arcs.destination))
        return arcs.cargo, route, arcs.day

    def moves(self) -> Moves:
        cargo, route, day = np.nonzero(self.flow > TOLERANCE / 100)
        return Moves(cargo, self.origin[route], self.destination[route], day, self.flow[cargo, route, day])

    def totals(self, side: Side) -> np.ndarray:
        return self.sent if side == "sent" else self.received

    def round_down(self, amounts: np.ndarray | float) -> np.ndarray:
        return round_down(amounts / self.grain) * self.grain

    def round_up(self, amounts: np.ndarray | float) -> np.ndarray:
        return -self.round_down(-amounts)

    def round_nearest(self, amounts: np.ndarray) -> np.ndarray:
        return np.round(amounts / self.grain) * self.grain

    def unit_costs(self, commodity: Commodity) -> np.ndarray:
        """The cost of moving one on each route."""
        return self._unit_costs[commodity.cargoes.start]

    def set_day(self, cargo: int, day: int, amounts: np.ndarray) -> None:
        """Replaces one cargo's flows on one day."""
        sent = np.bincount(self.origin, amounts, self.instance.hospitals)
        received = np.bincount(self.destination, amounts, self.instance.hospitals)
        self.census, self.supply = self._with_other_totals(cargo, day, sent, received, EVERY_DAY)
        self.flow[cargo, :, day], self.sent[cargo, :, day], self.received[cargo, :, day] = amounts, sent, received

    def assess(self) -> Assessment:
        return self._assess(self.census, self.supply, self.received, EVERY_DAY)

    def assess_other_totals(self, cargo: int, days: slice, sent: np.ndarray, received: np.ndarray) -> Assessment:
        """Assesses some days, were these the cargo's totals on the first of them. Leading axes try several at once."""
        day, other_receipts = days.start, self.received.copy()
        # What may be sent on the day itself is the caller's to bound.
        other_receipts[cargo, :, day] = 0
        if self.instance.stocks:
            # A stock carries the effect of one day into all that follow.
            days = EVERY_DAY
        census, supply = self._with_other_totals(cargo, day, sent, received, days)
        return self._assess(census, supply, other_receipts, days)

    def held_that_morning(self, cargo: int, day: int) -> np.ndarray:
        """What each hospital holds of a stock before the day's moves."""
        index = cargo - self.instance.groups
        _, after_moves = _demand_and_available(self.instance.stocks[index], self.census, self.supply[index])
        return after_moves[:, day] + self.sent[cargo, :, day] - self.received[cargo, :, day]

    def moving_cost(self, commodity: Commodity, days: slice = EVERY_DAY, smooth_by_route: bool = True) -> float:
        """The cost of a commodity's moves on some days, with the smoothness between those days.

        Without `smooth_by_route`, that is the least that any routes for the same totals could pay.
        """
        flow, smooth = self.flow[commodity.cargoes, :, days].sum(axis=0), commodity.costs.smooth
        cost = self.unit_costs(commodity) @ flow.sum(axis=1)
        if smooth and smooth_by_route:
            cost += smooth * np.abs(np.diff(flow)).sum()
        elif smooth:
            totals = [side[commodity.cargoes, :, days].sum(axis=0) for side in (self.sent, self.received)]
            cost += smooth * np.abs(np.diff(totals)).sum(axis=1).max(axis=0).sum()
        if commodity.is_patients and self.instance.yesterday is not None:
            first_day = [side[commodity.cargoes, :, 0].sum(axis=0) for side in (self.sent, self.received)]
            cost += smooth / 2 * np.abs(first_day - self.instance.yesterday).sum()
        return float(cost)

    def objective(self, smooth_by_route: bool = True) -> float:
        instance = self.instance
        carries_patients = self.flow[: instance.groups].sum(axis=(0, 2)) > TOLERANCE / 100
        pairs = np.unique(instance.network.pair(self.origin, self.destination)[carries_patients])
        moving = sum(self.moving_cost(commodity, EVERY_DAY, smooth_by_route) for commodity in instance.commodities)
        return (
            float(self.assess().costs.sum()) + moving + instance.limits.costs.setup * len(pairs) + instance.surge_cost
        )

    def _with_other_totals(
        self, cargo: int, day: int, sent: np.ndarray, received: np.ndarray, days: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The census on some days, and the supply, with other totals for one cargo on one day."""
        instance = self.instance
        days_since = np.arange(instance.days)[days] - day
        # Shaped to broadcast over bed types, or stocks, and over days.
        more_received = (received - self.received[cargo, :, day])[..., None, :, None]
        more_sent = (sent - self.sent[cargo, :, day])[..., None, :, None]
        more_gained = more_received - more_sent
        if cargo >= instance.groups:
            is_this_stock = np.arange(len(self.supply)) == cargo - instance.groups
            return self.census, self.supply + more_gained * (is_this_stock[:, None, None] & (days_since >= 0))
        footprint = instance.footprint[cargo][:, None, np.maximum(days_since, 0)] * (days_since >= 0)
        census = more_gained * footprint + self.census[..., days]
        census[..., days_since == 0] += more_sent * footprint[..., days_since == 0]
        return census, self.supply

    def _assess(self, census: np.ndarray, supply: np.ndarray, received: np.ndarray, days: slice) -> Assessment:
        """`census` covers only `days`, and it and `supply` may have leading axes."""
        instance = self.instance
        costs = np.zeros((*census.shape[:-3], instance.hospitals))
        for threshold, slope in instance.overflow_hinges + instance.penalty_hinges:
            excess = np.maximum(census - threshold[..., days], 0)
            costs += np.einsum("...bht,bht->...h", excess, slope[..., days])
        if instance.settings.objective == "balance":
            costs += self._imbalance(census, days)

        harm, overdrawn = [], []
        if instance.census_ceiling is not None:
            above_ceiling = np.maximum(census - instance.census_ceiling[..., days], 0)
            harm = list(np.moveaxis(above_ceiling, -3, 0))
        for index, stock in enumerate(instance.stocks):
            demand, available = _demand_and_available(stock, census, supply[..., index, :, :])
            costs = costs + stock.settings.weight * np.maximum(demand - available, 0).sum(axis=-1)
            # A hospital that sends only what it held that morning still has all that it received.
            must_have = received[instance.groups + index]
            if stock.keep_own:
                must_have = np.maximum(must_have, np.minimum(stock.initial[:, None], demand))
            overdrawn.append(np.maximum(must_have - available, 0))
        return Assessment(costs, harm, overdrawn)

    def _imbalance(self, census: np.ndarray, days: slice) -> np.ndarray:
        """sum(|load - mean load|), with the mean of the plan as it stands, so that each hospital is priced alone."""
        load_per_patient = self.instance.load_per_patient[..., days]
        has_beds, present_loads = load_per_patient > 0, self.census[..., days] * load_per_patient
        mean = present_loads.sum(axis=1, keepdims=True) / np.maximum(has_beds.sum(axis=1, keepdims=True), 1)
        return np.abs(census * load_per_patient - mean * has_beds).sum(axis=(-3, -1))


def _demand_and_available(stock: Stock, census: np.ndarray, supply: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The demand, and what is there to meet it after the day's moves.

    Demand that finds the shelf empty is lost, not owed. So the demand lost up to day t is the largest amount by which
    the demand so far has exceeded the supply so far, and the rest of it was consumed.
    """
    demand = np.maximum(np.einsum("b,...bht->...ht", stock.need, census), 0)
    if not stock.consumed:
        return demand, supply
    demand_so_far = np.cumsum(demand, axis=-1)
    lost_so_far = np.maximum.accumulate(np.maximum(demand_so_far - supply, 0), axis=-1)
    consumed_so_far = demand_so_far - lost_so_far
    consumed_before = np.concatenate([np.zeros_like(consumed_so_far[..., :1]), consumed_so_far[..., :-1]], axis=-1)
    return demand, supply - consumed_before
