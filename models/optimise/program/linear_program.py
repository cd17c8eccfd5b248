"""A linear or mixed-integer program, built from arrays."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

# A dual smaller than this is noise.
DUAL_TOLERANCE = 2e-8


class Program:
    """Minimises `cost @ x` within `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    def __init__(self) -> None:
        self.lower, self.upper, self.cost = np.empty(0), np.empty(0), np.empty(0)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.integers = np.empty(0, dtype=int)
        self._entries: list[list[np.ndarray]] = []
        self._matrix = sparse.csr_matrix((0, 0))

    def variables(
        self, shape: tuple[int, ...], lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0
    ) -> np.ndarray:
        """Adds variables, and gives their numbers in an array of this shape."""
        first = len(self.lower)
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self.cost = np.append(self.cost, np.broadcast_to(cost, shape))
        return np.arange(first, len(self.lower)).reshape(shape)

    def binaries(self, shape: tuple[int, ...], cost: float = 0) -> np.ndarray:
        variables = self.variables(shape, upper=1, cost=cost)
        self.require_integers(variables)
        return variables

    def require_integers(self, variables: np.ndarray) -> None:
        self.integers = np.append(self.integers, variables)

    def add_constant_cost(self, cost: float) -> None:
        self.variables((), lower=1, upper=1, cost=cost)

    def rows(self, shape: tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        """Adds empty rows, and gives their numbers in an array of this shape."""
        first = len(self.row_lower)
        self.row_lower = np.append(self.row_lower, np.broadcast_to(lower, shape))
        self.row_upper = np.append(self.row_upper, np.broadcast_to(upper, shape))
        return np.arange(first, len(self.row_lower)).reshape(shape)

    def add(self, rows: np.ndarray, variables: np.ndarray, coefficients: ArrayLike = 1.0) -> None:
        """Adds terms; the three arguments broadcast against each other."""
        terms = np.broadcast_arrays(rows, variables, coefficients)
        counts = terms[2] != 0
        self._entries.append([part[counts] for part in terms])

    def fix(self, variables: np.ndarray, values: ArrayLike) -> None:
        self.lower[variables] = self.upper[variables] = values

    def drop_rows(self, rows: np.ndarray) -> None:
        """Frees the rows, which keep their numbers."""
        self.row_lower[rows], self.row_upper[rows] = -np.inf, np.inf

    def matrix(self) -> sparse.csr_matrix:
        shape = len(self.row_lower), len(self.lower)
        self._matrix.resize(shape)
        if self._entries:
            rows, variables, coefficients = (np.concatenate(part) for part in zip(*self._entries, strict=True))
            self._matrix = self._matrix + sparse.csr_matrix((coefficients.astype(float), (rows, variables)), shape)
            self._entries = []
        return self._matrix

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        return self.cost - self.matrix().T @ duals

    def restrict_to_optimal_face(self, values: np.ndarray, duals: np.ndarray) -> None:
        """Leaves only the optimal solutions feasible, and clears the costs.

        By complementary slackness, a solution is optimal if it agrees with `values` on each variable with a reduced
        cost, and on each row with a dual.
        """
        priced = np.flatnonzero(np.abs(self.reduced_costs(duals)) > DUAL_TOLERANCE)
        self.fix(priced, values[priced])
        binding = (np.abs(duals) > DUAL_TOLERANCE) & (self.row_lower < self.row_upper)
        self.row_lower[binding] = self.row_upper[binding] = (self.matrix() @ values)[binding]
        self.cost[:] = 0
