"""A sparse matrix that multiplies by its long diagonals as slices, which is several times quicker than by entries."""

import numpy as np
from scipy import sparse

# A diagonal is taken as a slice if it has this many entries, and they fill this share of it.
FEWEST_ENTRIES, LEAST_FILLED = 1500, 0.3


class DiagonalsAndRest:
    """A rule that is alike for every hospital and day is a few diagonals. Other entries are left as they are."""

    def __init__(self, matrix: sparse.csr_matrix) -> None:
        entries = sparse.coo_matrix(matrix)
        self.shape, offset = matrix.shape, entries.col - entries.row + matrix.shape[0]
        self.diagonals, is_left = [], np.ones(entries.nnz, dtype=bool)
        for long_one in np.flatnonzero(np.bincount(offset) >= FEWEST_ENTRIES):
            on_it = np.flatnonzero(offset == long_one)
            rows, columns = entries.row[on_it], entries.col[on_it]
            if len(on_it) >= LEAST_FILLED * (rows[-1] + 1 - rows[0]):
                factors = np.zeros(rows[-1] + 1 - rows[0], matrix.dtype)
                factors[rows - rows[0]], is_left[on_it] = entries.data[on_it], False
                self.diagonals.append((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1), factors))
        self.rest = sparse.coo_matrix((entries.data[is_left], (entries.row[is_left], entries.col[is_left])), self.shape)
        self.rest_transposed = self.rest.T

    def times(self, by_column: np.ndarray) -> np.ndarray:
        by_row = self.rest @ by_column
        for rows, columns, factors in self.diagonals:
            by_row[rows] += factors * by_column[columns]
        return by_row

    def transposed_times(self, by_row: np.ndarray) -> np.ndarray:
        by_column = self.rest_transposed @ by_row
        for rows, columns, factors in self.diagonals:
            by_column[columns] += factors * by_row[rows]
        return by_column
