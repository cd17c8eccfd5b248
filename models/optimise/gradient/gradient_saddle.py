"""Both sides of the gradient method's saddle point, in double precision: what a plan costs, and what prices prove."""

from functools import partial
from typing import NamedTuple

import numpy as np

from surgeflow.models.optimise.gradient.gradient_model import GradientModel
from surgeflow.models.optimise.gradient.gradient_operator import Operator
from surgeflow.models.optimise.gradient.gradient_stocks import PricedStock
from surgeflow.models.optimise.gradient.gradient_tiers import PricedTiers
from surgeflow.models.optimise.gradient.gradient_transfers import CLOSED_PRICE, ArcFlows, PooledTotals
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.tiers.outlook import Outlook, TierCosts


class Proof(NamedTuple):
    """A lower bound, with the prices that give it."""

    bound: float
    census_prices: np.ndarray  # of a patient-day in a bed
    demand_prices: np.ndarray  # of its demand for the stocks
    tier_costs: TierCosts | None  # net of what the tier's beds are worth


class Saddle:
    """A point x is the transfers' amounts followed by the model's free variables. Prices y are on the model's rows."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.model = instance, GradientModel(instance)
        self.stocks = [PricedStock(self.model, index, stock) for index, stock in enumerate(instance.stocks)]
        self.tiers = None if instance.tiers is None else PricedTiers(self.model, instance.tiers)
        self.transfers = ArcFlows(self.model) if instance.needs_routes else PooledTotals(self.model)
        self.exact, self.quick = Operator(self.model, np.float64), Operator(self.model, np.float32)
        self.absolute = Operator(self.model, np.float32, absolute=True)
        program, self.free = self.model.program, slice(self.model.first_free, None)
        self.free_lower, self.free_upper, self.free_costs = (
            part[self.free] for part in (program.lower, program.upper, program.cost)
        )

    def objective(self, amounts: np.ndarray, free: np.ndarray, rows: np.ndarray) -> float:
        """c x + f(K x), with the rows that are in play."""
        effects = self.exact.effects(self.transfers.totals(amounts), free)
        effects[~rows] = -CLOSED_PRICE
        linear = self.transfers.costs @ amounts + self.free_costs @ free + self.instance.surge_cost
        return float(linear) + sum(block.cost.value(effects[block.rows]) for block in self.model.blocks)

    def in_play(self, free: np.ndarray, variable_prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which rows and which variables to step on. Most tiers stay closed on most days, and need no rules there."""
        model, tiers, matrix = self.model, self.tiers, self.absolute.by_row
        rows, variables = np.ones(matrix.shape[0], dtype=bool), np.ones(matrix.shape[1], dtype=bool)
        if tiers is not None:
            values, of_tiers = np.append(np.zeros(model.first_free), free), np.zeros(len(variables), np.float32)
            in_play = tiers.in_play(values, variable_prices[model.census])
            for numbers in (tiers.is_open, tiers.starts):
                variables[numbers] = of_tiers[numbers] = in_play
            rows[tiers.first_optional_row :] = (matrix @ of_tiers)[tiers.first_optional_row :] > 0
            variables[tiers.spare] = np.roll(rows[tiers.cut_rows].any(axis=0), -1, axis=2)
        return rows, variables

    def prices_of_totals(self, variable_prices: np.ndarray) -> np.ndarray:
        """Of sending, then of receiving, which is out of reach where it is not allowed."""
        sending, receiving = variable_prices[: 2 * self.model.sent.size].reshape(2, *self.model.sent.shape)
        return np.array([sending, np.where(self.transfers.may_receive, receiving, CLOSED_PRICE)])

    def lower_bound(self, prices: np.ndarray, noise: float = 0) -> Proof:
        """The least (c + y K) x - f*(y) over all x: each patient or unit of stock takes its cheapest move, if any."""
        model, transfers, bound = self.model, self.transfers, self.instance.surge_cost
        prices, tier_costs = model.prices_for_bound(prices), None
        if self.tiers is not None:
            self.tiers.mend(prices)
        # The other rows are met exactly, by the choice of moves below.
        priced = np.zeros(len(prices))
        for block in model.blocks:
            if block.priced_in_bound:
                priced[block.rows] = prices[block.rows]
                bound -= block.cost.conjugate(prices[block.rows])

        census_prices = np.zeros(model.census.shape)
        for stock in self.stocks:
            of_moving = self.prices_of_totals(self.exact.prices(priced))[:, stock.place]
            best_move = partial(transfers.best_moves, stock.place)
            of_stock, demand_prices = stock.lower_bound(prices, self.exact.prices(prices), of_moving, best_move, noise)
            bound += of_stock
            census_prices += stock.stock.need[:, None, None] * demand_prices

        variable_prices = self.exact.prices(priced, census_prices)
        reduced_costs = model.program.cost + variable_prices
        if self.tiers is not None:
            tier_costs = self.tiers.costs(reduced_costs)
            bound += Outlook(self.tiers.tiers, tier_costs).least.sum()
            reduced_costs[self.tiers.is_open] = reduced_costs[self.tiers.starts] = 0
        reduced_costs = reduced_costs[self.free]
        bound += reduced_costs @ np.where(reduced_costs < 0, self.free_upper, self.free_lower)
        sending, receiving = self.prices_of_totals(variable_prices)
        for place in range(len(model.groups)):
            bound += transfers.least_cost(place, sending[place], receiving[place])
        return Proof(float(bound), variable_prices[model.census] - census_prices, census_prices, tier_costs)
