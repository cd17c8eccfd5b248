"""The linear map from the hospitals' totals and the free variables to a gradient model's rows, and its transpose."""

import numpy as np
from scipy import sparse

from surgeflow.models.optimise.gradient.gradient_model import GradientModel
from surgeflow.models.stay import convolution

# In single precision, smaller shares of a stay are dropped, as products near underflow are very slow.
SMALLEST_SHARE = 1e-7


class Operator:
    """It applies the stay, and the running sums of stocks, as small dense matrices instead of as sparse entries.

    With `absolute`, every coefficient counts as positive, which gives the sums that set the step sizes.
    """

    def __init__(self, model: GradientModel, precision: type[np.floating], absolute: bool = False) -> None:
        instance, self.model, self.minus = model.instance, model, 1 if absolute else -1
        matrix = model.program.matrix().astype(precision)
        matrix.eliminate_zeros()
        self.matrix = sparse.coo_matrix(abs(matrix) if absolute else matrix)
        self.transposed = self.matrix.T
        footprint = instance.footprint[model.groups]
        if precision is np.float32:
            footprint = footprint * (footprint > SMALLEST_SHARE)
        # For each group and bed type: days of the census by days of the move, and the same with its axes swapped.
        self.stays = []
        for group, bed_type in np.argwhere(footprint.any(axis=2)).tolist():
            stay = convolution(footprint[group, bed_type], instance.days).astype(precision)
            self.stays.append((group, bed_type, stay, stay.T.copy()))
        self.so_far = np.tri(instance.days, dtype=precision)
        self.needs = [stock.need.astype(precision) for stock in instance.stocks]
        self.values = np.zeros(len(model.program.cost), precision)

    def effects(self, totals: np.ndarray, free: np.ndarray) -> np.ndarray:
        """K x: the value of every row."""
        model, values = self.model, self.values
        values[: totals.size], values[model.first_free :] = totals, free
        sent, received, census, stock = self._parts(values)
        gained = received + sent if self.minus > 0 else received - sent
        census[:] = 0
        for group, bed_type, stay, by_day_of_move in self.stays:
            census[bed_type] += gained[group] @ by_day_of_move
            if stay[0, 0]:
                # A patient who is sent still holds the first bed on the day of the move.
                census[bed_type] -= self.minus * stay[0, 0] * sent[group]
        for index, need in enumerate(self.needs):
            added = gained[len(model.groups) + index]
            if index in model.unmet:
                added = added + values[model.unmet[index]] + self.minus * np.tensordot(need, census, 1)
            stock[index] = added @ self.so_far.T
        return self.matrix @ values

    def prices(self, row_prices: np.ndarray, census_prices: np.ndarray | None = None) -> np.ndarray:
        """y K, for every variable. A derived variable's price is also passed on to those that it follows from."""
        model, prices = self.model, self.transposed @ row_prices
        sent, received, census, stock = self._parts(prices)
        if census_prices is not None:
            census += census_prices
        for index, need in enumerate(self.needs):
            place, of_adding = len(model.groups) + index, stock[index] @ self.so_far
            received[place] += of_adding
            sent[place] += self.minus * of_adding
            if index in model.unmet:
                prices[model.unmet[index]] += of_adding
                census += self.minus * need[:, None, None] * of_adding
        for group, bed_type, stay, _ in self.stays:
            of_a_stay = census[bed_type] @ stay
            received[group] += of_a_stay
            if stay[0, 0]:
                of_a_stay -= stay[0, 0] * census[bed_type]
            sent[group] += self.minus * of_a_stay
        return prices

    def _parts(self, by_variable: np.ndarray) -> list[np.ndarray]:
        """Views of the entries for the sent, the received, the census and the stocks."""
        model, parts, first = self.model, [], 0
        for variables in (model.sent, model.received, model.census, model.stock):
            parts.append(by_variable[first : first + variables.size].reshape(variables.shape))
            first += variables.size
        return parts
