"""Nurses and supplies in the gradient method: their rows, and the worth of a unit of stock that bounds their cost."""

from collections.abc import Callable

import numpy as np

from surgeflow.models.optimise.gradient_model import GradientModel
from surgeflow.models.optimise.instance import round_down
from surgeflow.models.problem import Stock

# The price of sending a unit that is not held, or of lending one that must be kept, in days of shortage.
BREACH_PRICE = 5.0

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
            program.add(self.shortage_rows, held, -1)
            program.add(self.shortage_rows, model.census, stock.need[:, None, None])
        overdrawn = model.rows(shape, [(in_the_morning, BREACH_PRICE * weight)], weight / 4, priced_in_bound=False)
        program.add(overdrawn, model.sent[self.place])
        program.add(overdrawn[:, 1:], held[:, :-1], -1)

    def demand_prices(self, prices: np.ndarray, variable_prices: np.ndarray) -> np.ndarray:
        """What one more unit of demand costs, by hospital and day, from the prices of the rows and their variables."""
        if not self.stock.consumed:
            return prices[self.shortage_rows]
        return np.clip(-variable_prices[self.model.unmet[self.index]], 0, self.stock.settings.weight)

    def lower_bound(
        self, demand_prices: np.ndarray, sending: np.ndarray, receiving: np.ndarray, best_move: BestMove
    ) -> float:
        """The baseline demand at these prices, less the most that the stock could earn by meeting it.

        Going back from the last day, a unit is worth what it earns where it is, or after its best move.
        """
        worth_tomorrow, earned = np.zeros(len(self.demand)), 0.0
        for day in reversed(range(self.demand.shape[1])):
            price = demand_prices[:, day]
            if_kept = np.maximum(price, worth_tomorrow) if self.stock.consumed else price + worth_tomorrow
            worth_tomorrow = if_kept - best_move(if_kept + sending[:, day], receiving[:, day] - if_kept)
            earned += self.arriving[:, day] @ worth_tomorrow
        if self.stock.consumed:
            return float((demand_prices * self.demand).sum() - earned)
        unmoved = (demand_prices * self.arriving.cumsum(axis=1)).sum()
        return float(unmoved - self.shortage_cost.conjugate(demand_prices.ravel()) - earned)

    def _shortage_hinges(self) -> list:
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
