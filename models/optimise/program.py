"""A linear or mixed-integer program, built from arrays and handed whole to an OR-Tools engine."""

import time
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from ortools.linear_solver.python import model_builder_helper as engines
from scipy import sparse

Method = Literal["simplex", "plain simplex", "barrier"]

_ENGINES: dict[Method, tuple[str, str]] = {
    "simplex": ("glop", "use_dual_simplex:true"),
    "plain simplex": ("glop", "use_dual_simplex:true use_preprocessing:false use_scaling:false"),
    "barrier": ("highs", "output_flag=false\nsolver=ipm"),
}
# A dual smaller than this is noise.
DUAL_TOLERANCE = 2e-8


@dataclass
class Clock:
    """The time left for a solve. It remembers whether the limit ever cut work short."""

    deadline: float
    parent: "Clock | None" = None
    ran_out: bool = False

    def left(self) -> float:
        seconds = self.deadline - time.monotonic()
        clock: Clock | None = self
        while clock and seconds <= 0:
            clock.ran_out, clock = True, clock.parent
        return max(seconds, 0)

    def share(self, share: float) -> Self:
        """A clock that stops earlier, to leave time for what comes after."""
        return type(self)(self.deadline - (1 - share) * self.left(), self)


@dataclass(frozen=True)
class Solution:
    values: np.ndarray
    bound: float
    duals: np.ndarray | None


class Program:
    """Minimises `cost @ x` within `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    def __init__(self) -> None:
        self.lower, self.upper, self.cost, self.row_lower, self.row_upper = (np.empty(0) for _ in range(5))
        self.integers = np.empty(0, dtype=int)
        self._entries: list[list[np.ndarray]] = []
        self._matrix = sparse.csr_matrix((0, 0))

    def variables(
        self, shape: tuple[int, ...], lower: ArrayLike = 0, upper: ArrayLike = np.inf, cost: ArrayLike = 0
    ) -> np.ndarray:
        first = len(self.lower)
        self.lower = np.append(self.lower, np.broadcast_to(lower, shape))
        self.upper = np.append(self.upper, np.broadcast_to(upper, shape))
        self.cost = np.append(self.cost, np.broadcast_to(cost, shape))
        return np.arange(first, len(self.lower)).reshape(shape)

    def switches(self, shape: tuple[int, ...], cost: float = 0) -> np.ndarray:
        variables = self.variables(shape, upper=1, cost=cost)
        self.integers = np.append(self.integers, variables)
        return variables

    def rows(self, shape: tuple[int, ...], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        first = len(self.row_lower)
        self.row_lower = np.append(self.row_lower, np.broadcast_to(lower, shape))
        self.row_upper = np.append(self.row_upper, np.broadcast_to(upper, shape))
        return np.arange(first, len(self.row_lower)).reshape(shape)

    def add(self, rows: np.ndarray, variables: np.ndarray, coefficients: ArrayLike = 1.0) -> None:
        """Adds terms; the three arguments broadcast against each other."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, variables, coefficients)])

    def fix(self, variables: np.ndarray, values: ArrayLike) -> None:
        self.lower[variables] = self.upper[variables] = values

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

    def keep_optimal(self, values: np.ndarray, duals: np.ndarray) -> None:
        """Fixes what the duals price, so that only optimal solutions stay feasible, and clears the costs."""
        priced = np.flatnonzero(np.abs(self.reduced_costs(duals)) > DUAL_TOLERANCE)
        self.fix(priced, values[priced])
        binding = (np.abs(duals) > DUAL_TOLERANCE) & (self.row_lower < self.row_upper)
        self.row_lower[binding] = self.row_upper[binding] = (self.matrix() @ values)[binding]
        self.cost[:] = 0

    def solve(self, clock: Clock, method: Method = "simplex", fall_back: bool = True) -> Solution | None:
        """The optimum of the linear program, or None. An engine that fails hands over to the next."""
        for attempt in dict.fromkeys([method, "simplex", "barrier"] if fall_back else [method]):
            engine, parameters = _ENGINES[attempt]
            solver = self._run(engine, parameters, clock)
            if solver and solver.status() == engines.SolveStatus.OPTIMAL:
                # OR-Tools passes on row activities as HiGHS's duals.
                duals = solver.dual_values() if engine == "glop" else None
                return Solution(self._values(solver), solver.objective_value(), duals)
        return None

    def search(self, clock: Clock, gap: float, nodes: int, hint: dict[int, float]) -> Solution | None:
        """The best solution that SCIP finds with the integers enforced, with SCIP's bound."""
        parameters = (
            f"limits/gap = {gap}\nlimits/totalnodes = {nodes}\nnumerics/feastol = 1e-8\nmisc/catchctrlc = FALSE"
        )
        solver = self._run("scip", parameters, clock, hint)
        if solver is None or not solver.has_solution():
            return None
        return Solution(self._values(solver), solver.best_objective_bound(), None)

    def _values(self, solver: engines.ModelSolverHelper) -> np.ndarray:
        return np.clip(solver.variable_values(), self.lower, self.upper)

    def _run(
        self, engine: str, parameters: str, clock: Clock, hint: dict[int, float] | None = None
    ) -> engines.ModelSolverHelper | None:
        if not clock.left():
            return None
        model = engines.ModelBuilderHelper()
        model.fill_model_from_sparse_data(
            self.lower, self.upper, self.cost, self.row_lower, self.row_upper, self.matrix()
        )
        for variable in self.integers.tolist():
            model.set_var_integrality(variable, True)
        for variable, value in (hint or {}).items():
            model.add_hint(variable, value)
        # The engines read a limit of zero as no limit.
        if (seconds := clock.left()) < 0.005:
            time.sleep(seconds)
            clock.left()
            return None
        solver = engines.ModelSolverHelper(engine)
        solver.set_solver_specific_parameters(parameters)
        solver.set_time_limit_in_seconds(seconds)
        solver.solve(model)
        clock.left()
        return solver
