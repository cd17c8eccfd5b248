"""The transfers that the gradient method steps on: each hospital's totals in a pool, or else flows on arcs.

Both kinds hold their amounts in one flat array in single precision. Totals, and prices on them, are arrays of sent and
received, by the model's cargoes, by hospitals, by days.
"""

import numpy as np
from scipy import sparse

from surgeflow.models.optimise.gradient.gradient_model import STAY_WEIGHT, GradientModel
from surgeflow.models.optimise.pairing import pair_totals
from surgeflow.models.problem import Moves

# An arc is stepped on while its price is within this of its sender's best choice, in days of overflow.
PRICE_WINDOW = 0.3
# Of such arcs, a sender gets those that beat the ones it has, and also the nearest few unless it is a mere sketch.
NEAREST_CHOICES, NEAREST_CHOICES_FOR_STOCKS = 4, 2
# A whole stock's flows below this are dropped at a restart, or nearly every arc would come to be in use.
TRICKLE = 0.02
CLOSED_PRICE = 1e9
# Smaller totals are the method's noise, and each would cost the rounding a route.
SMALLEST_TOTAL = 1e-3


class Transfers:
    """What both kinds share."""

    weights: np.ndarray  # the usual size of each amount
    costs: np.ndarray  # its cost for each one moved
    stakes: np.ndarray  # the usual worth of moving one, where it is needed

    def __init__(self, model: GradientModel) -> None:
        self.model, self.instance = model, model.instance
        self.sendable, self.may_receive = (
            self.instance.sendable[model.cargoes],
            self.instance.may_receive[model.cargoes],
        )
        self.commodities = [self.instance.commodity_of(cargo) for cargo in model.cargoes]
        self.sending_costs = np.array([commodity.costs.sent for commodity in self.commodities])[:, None, None]
        self.stake_by_cargo = np.full(len(model.cargoes), STAY_WEIGHT * model.usual_day)
        usual_amounts = self.sendable.copy()
        for place, stock in enumerate(self.instance.stocks, len(model.groups)):
            usual_amounts[place] = np.tensordot(stock.need, self.instance.capacity, 1) / (1 if stock.consumed else 4)
            self.stake_by_cargo[place] = stock.settings.weight
        self.sender_weights = np.sqrt(usual_amounts + 0.1) * (self.sendable > 0)


class PooledTotals(Transfers):
    """Every route of a pool is open, so the amounts are the totals themselves, which the model's rows balance."""

    def __init__(self, model: GradientModel) -> None:
        super().__init__(model)
        usual_sender = self.sender_weights.mean(axis=(1, 2), keepdims=True)
        receiver_weights = (self.sender_weights.mean(axis=2, keepdims=True) + usual_sender) / 2 * self.may_receive
        self.weights = np.array([self.sender_weights, receiver_weights]).ravel()
        only_on_sending = np.array([np.ones(self.sendable.shape), np.zeros(self.sendable.shape)])
        self.costs = (only_on_sending * self.sending_costs).ravel()
        self.stakes = (only_on_sending * self.stake_by_cargo[:, None, None]).ravel()
        self._upper = np.array([self.sendable, np.where(self.may_receive, np.inf, 0)], dtype=np.float32).ravel()
        self._lower = np.zeros_like(self._upper)

    def chosen_at(self, amounts: np.ndarray, prices: np.ndarray) -> np.ndarray:
        return amounts

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        return amounts

    def prices(self, prices_of_totals: np.ndarray) -> np.ndarray:
        return prices_of_totals

    def project(self, amounts: np.ndarray, sizes: np.ndarray) -> None:
        np.minimum(np.maximum(amounts, self._lower, out=amounts), self._upper, out=amounts)

    def feasible(self, amounts: np.ndarray) -> np.ndarray:
        """Scales down the larger side of each pool on each day."""
        totals = amounts.reshape(2, *self.sendable.shape) * (amounts.reshape(2, *self.sendable.shape) > SMALLEST_TOTAL)
        for place, cargo in enumerate(self.model.cargoes):
            pool = self.instance.pool_of(cargo)
            in_pool = np.array([_among(np.add, pool, side) for side in totals[:, place]])
            totals[:, place] *= in_pool.min(axis=0) / np.maximum(in_pool, 1e-9)
        return totals.ravel()

    def best_moves(self, place: int, sending: np.ndarray, receiving: np.ndarray) -> np.ndarray:
        """For each sender of one cargo, the lowest price of any move, or 0 for none. Hospitals are the first axis."""
        limits, commodity = self.instance.limits, self.commodities[place]
        cheapest = _among(np.minimum, self.instance.pool_of(commodity.cargoes.start), receiving)
        if commodity.is_patients and limits.costs.other_system:
            in_own_system = _among(np.minimum, limits.system_in_pool, receiving)
            cheapest = np.minimum(in_own_system, cheapest + limits.costs.other_system)
        return np.minimum(sending + cheapest + commodity.costs.sent, 0)

    def least_cost(self, place: int, sending: np.ndarray, receiving: np.ndarray) -> float:
        """Of one group's transfers at these prices: every patient takes the best move."""
        return float((self.best_moves(place, sending, receiving) * self.sendable[place]).sum())

    def snapshot(self, amounts: np.ndarray) -> np.ndarray:
        return amounts

    def amounts_of(self, moves: Moves) -> np.ndarray:
        return np.array(moves.totals(self.instance.shape), np.float32)[:, self.model.cargoes].ravel()

    def moves(self, snapshot: np.ndarray) -> Moves:
        totals = np.zeros((2, *self.instance.shape))
        totals[:, self.model.cargoes] = snapshot.reshape(2, *self.sendable.shape)
        return pair_totals(self.instance, *totals)


class ArcFlows(Transfers):
    """The amounts are flows on those arcs that the prices favour, which are chosen again at each restart.

    A cap on a route holds for each patient group apart, which is a relaxation where several share the route.
    """

    def __init__(self, model: GradientModel) -> None:
        super().__init__(model)
        instance = self.instance
        ends = instance.network.ends(instance.routes())
        nearest_first = np.lexsort((instance.relative_lengths(*ends), ends[0]))
        self.origin, self.destination = (end[nearest_first] for end in ends)
        self.origins, self.first_routes = np.unique(self.origin, return_index=True)
        route_costs = [instance.route_costs(commodity, self.origin, self.destination) for commodity in self.commodities]
        is_open = instance.opens(self.origin, self.destination)[model.cargoes]
        self.route_costs = np.where(is_open, self.sending_costs[:, 0] + route_costs, CLOSED_PRICE)
        self.cap = float(instance.limits.most_per_route)
        self._arcs_shape = (*is_open.shape, instance.days)
        self._step_on(np.empty(0, dtype=int))

    def chosen_at(self, amounts: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Keeps the arcs in use, and those that are nearly the best choice of a sender. Gives the amounts on them."""
        sending, receiving = prices.astype(np.float32)
        is_used = amounts > 0
        if self.instance.settings.whole_patients:
            is_used[self._patient_arcs :] = amounts[self._patient_arcs :] > TRICKLE
        in_use, flows = self.arcs[is_used], amounts[is_used]
        favoured = np.zeros(self._arcs_shape, dtype=bool)
        favoured.ravel()[in_use] = True
        choices_for_stocks = 0 if self.instance.stocks_need_replanning else NEAREST_CHOICES_FOR_STOCKS
        first_route = np.searchsorted(self.origin, self.origin)
        for place, is_favoured in enumerate(favoured):
            arc_prices = self._arc_prices(place, sending[place], receiving[place])
            nearly_best = self._marginal_prices(place, arc_prices) + PRICE_WINDOW * self.model.usual_day
            nearly_best[self.sendable[place] <= 0] = -np.inf
            gains = (sending[place] < 0)[self.origin] | (receiving[place] < 0)[self.destination]
            is_good = (arc_prices < nearly_best[self.origin]) & gains
            if choices := NEAREST_CHOICES if self.commodities[place].is_patients else choices_for_stocks:
                good_before = np.cumsum(is_good, axis=0, dtype=np.int32) - is_good
                is_favoured |= is_good & (good_before - good_before[first_route] < choices)
            on_favoured = self._marginal_prices(place, np.where(is_favoured, arc_prices, 0))
            is_favoured |= is_good & (arc_prices < on_favoured[self.origin])
        self._step_on(np.flatnonzero(favoured))
        amounts = np.zeros(len(self.arcs), np.float32)
        amounts[np.searchsorted(self.arcs, in_use)] = flows
        return amounts

    def totals(self, amounts: np.ndarray) -> np.ndarray:
        return self._to_totals @ amounts

    def prices(self, prices_of_totals: np.ndarray) -> np.ndarray:
        return self._to_arcs @ prices_of_totals

    def project(self, amounts: np.ndarray, sizes: np.ndarray) -> None:
        """Onto 0 <= flows <= cap with sum(a sender's flows) <= sendable, in place, in the measure of the step sizes.

        The projection is clip(flows - size * level, 0, cap), at the least level >= 0 for each sender that meets its
        bound. One Newton step from the last level comes close enough. Flows at their cap count in its slope, or it
        could overshoot, and so with a cap it takes two. The model's rows limit what is sent of a stock.
        """
        of_stocks = amounts[self._patient_arcs :]
        of_stocks.clip(0, np.inf, out=of_stocks)
        amounts, sizes = amounts[: self._patient_arcs], sizes[: self._patient_arcs]
        for _ in range(1 if self.cap == np.inf else 2):
            lowered = self._lowered(amounts, sizes)
            surplus = self._by_sender @ lowered - self._most
            slope = np.maximum(self._by_sender @ (sizes * (lowered > 0)), sizes[self._an_arc_of_each])
            np.maximum(self._levels + surplus / slope, 0, out=self._levels)
        amounts[:] = self._lowered(amounts, sizes)

    def feasible(self, amounts: np.ndarray) -> np.ndarray:
        """Scales down what a sender still has too much."""
        patients, of_stocks = np.split(amounts, [self._patient_arcs])
        share = self._most / np.maximum(self._by_sender @ patients, self._most)
        return np.concatenate([patients * share[self._sender], of_stocks])

    def best_moves(self, place: int, sending: np.ndarray, receiving: np.ndarray) -> np.ndarray:
        """For each sender of one cargo, the lowest price of any move, or 0 for none. Hospitals are the first axis."""
        return self._lowest_by_sender(self._arc_prices(place, sending, receiving))

    def least_cost(self, place: int, sending: np.ndarray, receiving: np.ndarray) -> float:
        """Of one group's transfers at these prices: each sender fills its cheapest routes first."""
        arc_prices = self._arc_prices(place, sending, receiving)
        marginal = self._marginal_prices(place, arc_prices)
        cost = (marginal * self.sendable[place]).sum()
        if self.cap < np.inf:
            can_send = self.sendable[place, self.origin] > 0
            cost += self.cap * np.minimum(arc_prices - marginal[self.origin], 0)[can_send].sum()
        return float(cost)

    def snapshot(self, amounts: np.ndarray) -> np.ndarray:
        """The arcs in use and their flows, which keep their meaning when other arcs are chosen."""
        return np.array([self.arcs[amounts > 0], amounts[amounts > 0]], dtype=float)

    def amounts_of(self, moves: Moves) -> np.ndarray:
        """Steps on the arcs of those moves that are of the model's cargoes."""
        moves, code = moves[np.isin(moves.cargo, self.model.cargoes)], self.instance.network.code
        by_code = np.argsort(codes := code(self.origin, self.destination))
        route = by_code[np.searchsorted(codes[by_code], code(moves.origin, moves.destination))]
        place = np.searchsorted(self.model.cargoes, moves.cargo)
        arcs, arc = np.unique(np.ravel_multi_index((place, route, moves.day), self._arcs_shape), return_inverse=True)
        self._step_on(arcs)
        return np.bincount(arc, moves.amount, len(arcs)).astype(np.float32)

    def moves(self, snapshot: np.ndarray) -> Moves:
        place, route, day = np.unravel_index(snapshot[0].astype(int), self._arcs_shape)
        return Moves(self.model.cargoes[place], self.origin[route], self.destination[route], day, snapshot[1])

    def _lowered(self, amounts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        lowered = self._levels.take(self._sender, mode="clip")
        lowered *= sizes
        return np.subtract(amounts, lowered, out=lowered).clip(0, self.cap, out=lowered)

    def _arc_prices(self, place: int, sending: np.ndarray, receiving: np.ndarray) -> np.ndarray:
        prices = sending[self.origin]
        prices += receiving[self.destination]
        prices += self.route_costs[place].reshape(-1, *[1] * (prices.ndim - 1)).astype(prices.dtype)
        return prices

    def _lowest_by_sender(self, arc_prices: np.ndarray) -> np.ndarray:
        lowest = np.zeros((self.instance.hospitals, *arc_prices.shape[1:]), arc_prices.dtype)
        lowest[self.origins] = np.minimum(np.minimum.reduceat(arc_prices, self.first_routes), 0)
        return lowest

    def _marginal_prices(self, place: int, arc_prices: np.ndarray) -> np.ndarray:
        """By sender and day, the price of its last patient's move, cheapest routes first, or 0 if any would stay."""
        cap, sendable = self.cap, self.sendable[place]
        if cap == np.inf or not self.commodities[place].is_patients:
            return self._lowest_by_sender(arc_prices)
        route, day = np.nonzero((arc_prices < 0) & (sendable[self.origin] > 0))
        sender, prices = np.ravel_multi_index((self.origin[route], day), sendable.shape), arc_prices[route, day]
        cheapest_first = np.lexsort((prices, sender))
        sender, prices = sender[cheapest_first], prices[cheapest_first]
        cheaper_routes = np.arange(len(sender)) - np.searchsorted(sender, sender)
        still_to_place = sendable.ravel()[sender] - cap * cheaper_routes
        is_last = (still_to_place > 0) & (still_to_place <= cap)
        marginal = np.zeros(sendable.shape, arc_prices.dtype)
        marginal.ravel()[sender[is_last]] = prices[is_last]
        return marginal

    def _step_on(self, arcs: np.ndarray) -> None:
        place, route, day = np.unravel_index(arcs, self._arcs_shape)
        sent, received = (
            self.model.sent[place, self.origin[route], day],
            self.model.received[place, self.destination[route], day],
        )
        self.arcs = arcs
        self.weights, self.costs = self.sender_weights.ravel()[sent], self.route_costs[place, route]
        self.stakes = self.stake_by_cargo[place]
        # Both directions share these arrays, as a large step waits mostly for memory.
        ones, numbers = np.ones(2 * len(arcs), np.float32), np.arange(len(arcs) + 1, dtype=np.int32)
        both_ends = np.stack([sent, received], axis=1, dtype=np.int32).ravel()
        self._to_arcs = sparse.csr_matrix((ones, both_ends, 2 * numbers), (len(arcs), 2 * self.sendable.size))
        self._to_totals = self._to_arcs.T

        # The patients' arcs come first.
        count = self._patient_arcs = int(np.searchsorted(place, len(self.model.groups)))
        senders, self._an_arc_of_each, self._sender = np.unique(sent[:count], return_index=True, return_inverse=True)
        self._most, self._levels = self.sendable.ravel()[senders].astype(np.float32), np.zeros(len(senders), np.float32)
        self._by_sender = sparse.coo_matrix((ones[:count], (self._sender, numbers[:count])), (len(senders), count))


def _among(combine: np.ufunc, label: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each hospital, the values of all those with its label, combined. Hospitals are the first axis."""
    by_label = np.argsort(label, kind="stable")
    first_of_each = np.searchsorted(label[by_label], np.arange(label.max() + 1))
    return combine.reduceat(values[by_label], first_of_each)[label]
