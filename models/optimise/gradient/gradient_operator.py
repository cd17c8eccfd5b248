"""The linear map from the hospitals' totals and the free variables to a gradient model's rows, and its transpose."""

from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from surgeflow.models.optimise.gradient.diagonals import DiagonalsAndRest
from surgeflow.models.optimise.gradient.gradient_model import GradientModel
from surgeflow.models.optimise.tiers.cuts import relief_by_move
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
        self._take(abs(matrix) if absolute else matrix)
        footprint = instance.footprint[model.groups]
        if precision is np.float32:
            footprint = footprint * (footprint > SMALLEST_SHARE)
        # For each group and bed type: days of the census by days of the move, and the same with its axes swapped.
        self.stays = []
        for group, bed_type in np.argwhere(footprint.any(axis=2)).tolist():
            stay = convolution(footprint[group, bed_type], instance.days).astype(precision)
            self.stays.append((group, bed_type, stay, stay.T.copy()))
        # Likewise for the relief, by cut and by sent or received. Here the days of the move come first.
        self.reliefs = []
        for group, bed_type, stay, _ in self.stays if model.cuts else []:
            by_move = np.array([relief_by_move(stay, cut.carry[bed_type, 0, -1]) for cut in model.cuts], precision)
            by_move *= by_move > SMALLEST_SHARE * (precision is np.float32)
            self.reliefs.append((group, bed_type, by_move.swapaxes(2, 3).copy(), by_move))
        self.so_far = np.tri(instance.days, dtype=precision)
        self.up_to = self.so_far.T.copy()
        self.needs = [stock.need.astype(precision) for stock in instance.stocks]

    def only(self, rows: np.ndarray, variables: np.ndarray) -> Self:
        """The map with only these rows and variables. Those that are left out must be among the tiers' own."""
        narrowed = copy(self)
        narrowed._take(self.by_row[rows][:, variables])
        return narrowed

    def _take(self, matrix: sparse.csr_matrix) -> None:
        self.by_row, self.matrix = matrix, DiagonalsAndRest(matrix)
        self.values = np.zeros(matrix.shape[1], matrix.dtype)

    def effects(self, totals: np.ndarray, free: np.ndarray) -> np.ndarray:
        """K x: the value of every row."""
        model, values = self.model, self.values
        values[: totals.size], values[model.first_free :] = totals, free
        sent, received, census, stock, relief = self._parts(values)
        gained = received + sent if self.minus > 0 else received - sent
        census[:] = 0
        for group, bed_type, stay, by_day_of_move in self.stays:
            census[bed_type] += gained[group] @ by_day_of_move
            if stay[0, 0]:
                # A patient who is sent still holds the first bed on the day of the move.
                census[bed_type] -= self.minus * stay[0, 0] * sent[group]
        relief[:] = 0
        for group, bed_type, by_move, _ in self.reliefs:
            relief[:, bed_type] += sent[group] @ by_move[:, 0] + received[group] @ by_move[:, 1]
        for index, need in enumerate(self.needs):
            added = gained[len(model.groups) + index]
            if index in model.unmet:
                added = added + values[model.unmet[index]] + self.minus * np.einsum("b,bht->ht", need, census)
            np.matmul(added, self.up_to, out=stock[index])
        return self.matrix.times(values)

    def prices(self, row_prices: np.ndarray, census_prices: np.ndarray | None = None) -> np.ndarray:
        """y K, for every variable. A derived variable's price is also passed on to those that it follows from."""
        model, prices = self.model, self.matrix.transposed_times(row_prices)
        sent, received, census, stock, relief = self._parts(prices)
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
        for group, bed_type, _, by_day in self.reliefs:
            of_sending, of_receiving = (relief[:, bed_type, None] @ by_day).sum(axis=0)
            sent[group] += of_sending
            received[group] += of_receiving
        return prices

    def _parts(self, by_variable: np.ndarray) -> list[np.ndarray]:
        """Views of the entries for the sent, the received, the census, the stocks and the relief."""
        model, parts, first = self.model, [], 0
        for variables in (model.sent, model.received, model.census, model.stock, model.relief):
            parts.append(by_variable[first : first + variables.size].reshape(variables.shape))
            first += variables.size
        return parts
