"""A plan held as arrays, so that a change to one day can be priced and made quickly."""

import numpy as np

from surgeflow.models.optimise.relaxation import route_lengths
from surgeflow.models.optimise.terms import TOLERANCE, Layer, Terms, occupied, round_down
from surgeflow.models.problem import Moves, Stock

# What breaks ties between equal plans: first each move, then its length.
TIE_PER_MOVE, TIE_PER_LENGTH = 1e-5, 1e-6
EVERY_DAY = slice(None)


class Ledger:
    """`flow` is cargoes by routes by days. `supply` is each stock's running total, before any is consumed.

    Days are replanned in multiples of `grain`.
    """

    def __init__(self, terms: Terms, moves: Moves, routes: np.ndarray, grain: float = 1) -> None:
        self.terms, self.grain = terms, grain
        self.origin, self.destination = terms.network.ends(routes)
        cargoes, hospitals, days = terms.shape
        self.flow = np.zeros((cargoes, len(routes), days))
        route = np.searchsorted(routes, terms.network.code(moves.origin, moves.destination))
        np.add.at(self.flow, (moves.cargo, route, moves.day), moves.amount)
        self.sent, self.received = moves.totals(terms.shape)
        self.census = terms.baseline.copy()
        for group, footprint in enumerate(terms.footprint):
            self.census += occupied(footprint, self.received[group] - self.sent[group])
            self.census += footprint[:, :1, None] * self.sent[group]
        arriving = np.reshape([stock.deliveries for stock in terms.stocks], (-1, hospitals, days))
        self.supply = np.cumsum(arriving + (self.received - self.sent)[terms.groups :], axis=2)
        self.supply += np.reshape([stock.initial for stock in terms.stocks], (-1, hospitals, 1))

        self._thresholds, self._load_per_patient = terms.thresholds, terms.load_per_patient
        self._ceiling = np.maximum(terms.limit, terms.baseline)
        self._km = np.nan_to_num(terms.network.km(self.origin, self.destination))
        self.tie_costs = TIE_PER_MOVE + TIE_PER_LENGTH * route_lengths(terms, self.origin, self.destination)

    def moves(self) -> Moves:
        cargo, route, day = np.nonzero(self.flow > TOLERANCE / 100)
        return Moves(cargo, self.origin[route], self.destination[route], day, self.flow[cargo, route, day])

    def down(self, amounts: np.ndarray) -> np.ndarray:
        return round_down(amounts / self.grain) * self.grain

    def nearest(self, amounts: np.ndarray) -> np.ndarray:
        return np.round(amounts / self.grain) * self.grain

    def layer(self, cargo: int) -> Layer:
        return self.terms.layers[max(cargo - self.terms.groups + 1, 0)]

    def unit_costs(self, layer: Layer) -> np.ndarray:
        return layer.costs.sent + layer.costs.km * self._km

    def set_day(self, cargo: int, day: int, amounts: np.ndarray) -> None:
        """Replaces one cargo's flows on one day."""
        hospitals = self.terms.shape[1]
        sent, received = (np.bincount(end, amounts, hospitals) for end in (self.origin, self.destination))
        self.census, self.supply = self._changed(cargo, day, sent, received, EVERY_DAY)
        self.flow[cargo, :, day], self.sent[cargo, :, day], self.received[cargo, :, day] = amounts, sent, received

    def trial(self, cargo: int, days: slice, sent: np.ndarray, received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each hospital's cost and breach of the rules on some days, were these its totals on the first of them.

        Leading axes try several totals at once.
        """
        day, receipts = days.start, self.received.copy()
        # What may be sent on the day itself is the caller's to bound.
        receipts[cargo, :, day] = 0
        # A stock carries the effect of one day into all that follow.
        days = EVERY_DAY if self.terms.stocks else days
        costs, breaches = self._assess(*self._changed(cargo, day, sent, received, days), receipts, days)
        return costs, sum((breach.sum(axis=-1) for breach in breaches), np.zeros(costs.shape))

    def assess(self) -> tuple[float, list[np.ndarray]]:
        """The hospitals' own costs, and by hospital and day the breach of each bed type's and each stock's rules."""
        costs, breaches = self._assess(self.census, self.supply, self.received, EVERY_DAY)
        return float(costs.sum()), breaches

    def in_hand(self, cargo: int, day: int) -> np.ndarray:
        """What each hospital holds of a stock that morning."""
        index = cargo - self.terms.groups
        available = _use(self.terms.stocks[index], self.census, self.supply[index])[1]
        return (available + self.sent[cargo] - self.received[cargo])[:, day]

    def moving_cost(self, layer: Layer, days: slice = EVERY_DAY) -> float:
        """The cost of a layer's moves on some days, with the changes between those days."""
        flow = self.flow[layer.cargoes, :, days].sum(axis=0)
        cost = self.unit_costs(layer) @ flow.sum(axis=1) + layer.costs.smooth * np.abs(np.diff(flow)).sum()
        if layer.cargoes.start == 0 and self.terms.previous is not None:
            first = [totals[layer.cargoes, :, 0].sum(axis=0) for totals in (self.sent, self.received)]
            cost += layer.costs.smooth / 2 * np.abs(first - self.terms.previous).sum()
        return float(cost)

    def objective(self) -> float:
        used = self.flow[: self.terms.groups].sum(axis=(0, 2)) > TOLERANCE / 100
        pairs = np.unique(self.terms.network.pair(self.origin[used], self.destination[used]))
        setup = self.terms.settings.costs.setup * len(pairs)
        return self.assess()[0] + sum(map(self.moving_cost, self.terms.layers)) + setup

    def _changed(
        self, cargo: int, day: int, sent: np.ndarray, received: np.ndarray, days: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The census on some days, and the supply, with other totals on one day."""
        terms, since = self.terms, np.arange(self.terms.shape[2])[days] - day
        more_received = (received - self.received[cargo, :, day])[..., None, :, None]
        more_sent = (sent - self.sent[cargo, :, day])[..., None, :, None]
        if cargo >= terms.groups:
            changed = (np.arange(len(self.supply)) == cargo - terms.groups)[:, None, None] & (since >= 0)
            return self.census, self.supply + (more_received - more_sent) * changed
        footprint = terms.footprint[cargo][:, None, np.maximum(since, 0)]
        census = (more_received - more_sent) * (footprint * (since >= 0)) + self.census[..., days]
        census[..., since == 0] += more_sent * footprint[..., since == 0]
        return census, self.supply

    def _assess(
        self, census: np.ndarray, supply: np.ndarray, received: np.ndarray, days: slice
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        terms, settings, per_patient = self.terms, self.terms.settings, self._load_per_patient[..., days]
        thresholds, costs = self._thresholds[..., days], np.zeros(census.shape[:-3] + census.shape[-2:-1])
        for threshold in thresholds if terms.overflow_cost else ():
            costs += np.maximum(census - threshold, 0).sum(axis=(-3, -1)) / len(thresholds)
        if settings.objective == "balance":
            # The mean is that of the plan as it stands, so that each hospital can be priced alone.
            has_beds, loads = per_patient > 0, self.census[..., days] * per_patient
            mean = loads.sum(axis=1, keepdims=True) / np.maximum(has_beds.sum(axis=1, keepdims=True), 1)
            costs += np.abs(census * per_patient - mean * has_beds).sum(axis=(-3, -1))
        if settings.costs.load:
            above = np.maximum(census * per_patient - settings.costs.load_threshold, 0)
            costs += settings.costs.load * above.sum(axis=(-3, -1))
        breaches = []
        if settings.rules.no_harm:
            breaches = list(np.moveaxis(np.maximum(census - self._ceiling[..., days], 0), -3, 0))
        for index, stock in enumerate(terms.stocks):
            demand, available = _use(stock, census, supply[..., index, :, :])
            costs = costs + stock.settings.weight * np.maximum(demand - available, 0).sum(axis=-1)
            required = received[terms.groups + index]
            if stock.keep_own:
                required = np.maximum(required, np.minimum(stock.initial[:, None], demand))
            breaches.append(np.maximum(required - available, 0))
        return costs, breaches


def _use(stock: Stock, census: np.ndarray, supply: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The demand, and what is there to meet it after the day's moves."""
    demand = np.einsum("b,...bht->...ht", stock.need, census)
    if not stock.consumed:
        return demand, supply
    wanted = np.cumsum(demand, axis=-1)
    # Demand that finds the shelf empty is lost, not owed.
    consumed = wanted - np.maximum.accumulate(np.maximum(wanted - supply, 0), axis=-1)
    return demand, supply - np.concatenate([np.zeros_like(consumed[..., :1]), consumed[..., :-1]], axis=-1)
