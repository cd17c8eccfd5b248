"""Nurses and supplies in the gradient method: their rows, and the worth of a unit of stock that bounds their cost."""

from collections.abc import Callable

import numpy as np

from surgeflow.models.optimise.gradient.gradient_model import GradientModel
from surgeflow.models.optimise.gradient.hinges import Hinges
from surgeflow.models.optimise.instance import round_down
from surgeflow.models.problem import Stock

# The price of sending a unit that is not held, or of lending one that must be kept, in days of shortage.
BREACH_PRICE = 5.0
# A day's prices are evened out over at most so many routes, and down to this difference.
EVENING_STEPS, EVEN_ENOUGH = 40, 1e-5

# From the prices of sending and of receiving on one day, each hospital's cheapest move, or 0 for none.
BestMove = Callable[[np.ndarray, np.ndarray], np.ndarray]


class PricedStock:
    """Adds one stock's rows to a model."""

    def __init__(self, model: GradientModel, index: int, stock: Stock) -> None:
        self.model, self.index, self.stock = model, index, stock
        program, shape, weight = model.program, stock.deliveries.shape, stock.settings.weight
        self.place = len(model.groups) + index  # among the model's cargoes
        self.demand = np.tensordot(stock.need, model.instance.baseline_census, 1)
        self.arriving = stock.deliveries.astype(float)
        self.arriving[:, 0] += stock.initial
        held, in_the_morning = model.stock[index], self.arriving.cumsum(axis=1)

        first_row = len(model.row_weights)
        if stock.consumed:
            # Demand that goes short counts as stock bought at the price of the shortage, so none is ever owed.
            used = self.demand.cumsum(axis=1)
            model.unmet[index] = model.free_variables(shape, np.sqrt(self.demand.clip(0.1)), cost=weight)
            never_owed = [(in_the_morning - used, BREACH_PRICE * weight)]
            program.add(model.rows(shape, never_owed, weight / 4, priced_in_bound=False), held, -1)
            in_the_morning = in_the_morning - used + self.demand
        else:
            self.shortage_rows = model.rows(shape, self._shortage_hinges(), weight, priced_in_bound=False)
            self.shortage_cost = model.blocks[-1].cost
            self.highest_prices = self.shortage_cost.highest.sum(axis=0).reshape(shape)
            program.add(self.shortage_rows, held, -1)
            program.add(self.shortage_rows, model.census, stock.need[:, None, None])
        self.overdrawn_rows = model.rows(
            shape, [(in_the_morning, BREACH_PRICE * weight)], weight / 4, priced_in_bound=False
        )
        program.add(self.overdrawn_rows, model.sent[self.place])
        program.add(self.overdrawn_rows[:, 1:], held[:, :-1], -1)
        self.rows = slice(first_row, len(model.row_weights))

    def lower_bound(
        self, prices: np.ndarray, variable_prices: np.ndarray, of_moving: np.ndarray, best_move: BestMove, noise: float
    ) -> tuple[float, np.ndarray]:
        """Prices the demand, and gives its baseline cost less the most that the stock could earn, with those prices.

        Going back from the last day, a unit is worth what it earns where it is, or after its best move. `of_moving`
        holds what other rows charge for sending and for receiving. Most prices end as that of a surplus or that of
        a shortage, so one within the share `noise` of either is taken as it.
        """
        stock, worth_tomorrow, earned = self.stock, np.zeros(len(self.demand)), 0.0
        if stock.consumed:
            demand_prices = np.clip(-variable_prices[self.model.unmet[self.index]], 0, stock.settings.weight)
        else:
            demand_prices = prices[self.shortage_rows]
        weight = stock.settings.weight
        demand_prices[demand_prices < noise * weight] = 0
        demand_prices[(demand_prices > (1 - noise) * weight) & (demand_prices < weight)] = weight
        for day in reversed(range(self.demand.shape[1])):
            price, (sending, receiving) = demand_prices[:, day], of_moving[:, :, day]
            if not stock.consumed:
                at_ends = worth_tomorrow + sending + prices[self.overdrawn_rows[:, day]], receiving - worth_tomorrow
                _even_out(price, self.highest_prices[:, day], *at_ends, best_move)
            if_kept = np.maximum(price, worth_tomorrow) if stock.consumed else price + worth_tomorrow
            worth_tomorrow = if_kept - best_move(if_kept + sending, receiving - if_kept)
            earned += self.arriving[:, day] @ worth_tomorrow
        if stock.consumed:
            return float((demand_prices * self.demand).sum() - earned), demand_prices
        unmoved = (demand_prices * self.arriving.cumsum(axis=1)).sum()
        return float(unmoved - self.shortage_cost.conjugate(demand_prices.ravel()) - earned), demand_prices

    def _shortage_hinges(self) -> Hinges:
        """On the rise in demand less the rise in stock. A fixed demand allows the formulation's two tightenings."""
        settings, weight = self.model.instance.settings, self.stock.settings.weight
        to_spare = self.arriving.cumsum(axis=1) - self.demand
        if settings.move_patients:
            return [(to_spare, weight)]
        hinges, can_lend = [(to_spare, weight)], to_spare
        if settings.whole_patients:
            can_lend = round_down(to_spare)
            part = np.minimum(can_lend + 1 - to_spare, 1)
            hinges = [(can_lend, weight * part), (can_lend + 1, weight * (1 - part))]
        if self.stock.keep_own:
            hinges.append((np.maximum(can_lend, 0), BREACH_PRICE * weight))
        return hinges


def _even_out(
    price: np.ndarray, highest: np.ndarray, sending: np.ndarray, receiving: np.ndarray, best_move: BestMove
) -> None:
    """Raises one day's prices, in place, until no move gains by the differences between them.

    Any prices give a bound. But the whole stock would move to earn the noise in them, which would spoil it.
    """
    for _ in range(EVENING_STEPS):
        rise = np.minimum(-best_move(sending + price, receiving - price), highest - price)
        price += rise
        if rise.max() < EVEN_ENOUGH:
            return
