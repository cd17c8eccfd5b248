"""The paper's model written as printed, with its misprints mended: the judge of our optima and of our speed.

Every route and day has a variable, and the stay acts on those variables directly. It shares no code with the
optimiser, and takes from a problem only its data.
"""

import time
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from surgeflow.config.settings.transfers import MoveCosts
from surgeflow.models.problem import Problem, Stock

# A linear expression: a matrix for each block of variables that it involves.
Expression = dict[int, sparse.csr_matrix]


@dataclass(frozen=True)
class Answer:
    objective: float | None  # None if the optimum was not reached in time
    seconds: float


def times(matrix: object, expression: Expression) -> Expression:
    return {block: sparse.csr_matrix(matrix) @ part for block, part in expression.items()}


def scaled(factors: np.ndarray | float, expression: Expression) -> Expression:
    return {block: part.multiply(np.reshape(factors, (-1, 1))).tocsr() for block, part in expression.items()}


def total(*expressions: Expression) -> Expression:
    summed: Expression = {}
    for expression in expressions:
        summed |= {block: summed[block] + part if block in summed else part for block, part in expression.items()}
    return summed


def less(first: Expression, second: Expression) -> Expression:
    return total(first, scaled(-1, second))


class Literal:
    """Hospital-days and route-days are flattened with the day running fastest.

    With `totals`, the stay acts on each hospital's daily totals instead: the route-flow form.
    """

    def __init__(self, problem: Problem, totals: bool = False) -> None:
        self.started, self.problem, self.totals = time.perf_counter(), problem, totals
        self.blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.rows: list[tuple[Expression, np.ndarray, np.ndarray]] = []
        self.for_stocks, self.for_patients = problem.network.routes(), self._routes_for_patients()
        self.routes = np.union1d(self.for_stocks, self.for_patients)
        self.origin, self.destination = problem.network.ends(self.routes)
        self.size, self.each_day = problem.hospitals * problem.days, sparse.eye(problem.days)
        self.out_of, self.into = (
            sparse.kron(sparse.eye(problem.hospitals, format="csc")[:, end], self.each_day)
            for end in (self.origin, self.destination)
        )
        self.is_open = self._tiers() if problem.tiers else {}
        census, before = self._patients()
        for stock in problem.stocks:
            self._stock(stock, census, before)

    def variables(self, count: int, cost: object = 0, upper: object = np.inf, whole: bool = False) -> Expression:
        self.blocks.append(tuple(np.broadcast_to(np.ravel(part), count) for part in (cost, upper, whole)))
        return {len(self.blocks) - 1: sparse.eye(count, format="csr")}

    def require(self, expression: Expression, lower: object = -np.inf, upper: object = np.inf) -> None:
        count = next(iter(expression.values())).shape[0]
        self.rows.append((expression, *(np.broadcast_to(np.ravel(end), count) for end in (lower, upper))))

    def pay_above(self, expression: Expression, level: object, cost: object) -> Expression:
        excess = self.variables(next(iter(expression.values())).shape[0], cost)
        self.require(less(expression, excess), upper=level)
        return excess

    def solve(self, engine: str = "highs", seconds: float = 600) -> Answer:
        cost, upper, whole = (np.concatenate(part).astype(float) for part in zip(*self.blocks, strict=True))
        lowest, highest = (np.concatenate([row[side] for row in self.rows]).astype(float) for side in (1, 2))
        matrix = sparse.vstack([self._full_width(expression, len(low)) for expression, low, _ in self.rows], "csr")
        if engine == "highs":
            rows, options = LinearConstraint(matrix, lowest, highest), {"time_limit": seconds, "mip_rel_gap": 1e-7}
            result = milp(cost, constraints=rows, integrality=whole, bounds=Bounds(0, upper), options=options)
            objective = result.fun if result.status == 0 else None
        else:
            model, solver = model_builder_helper.ModelBuilderHelper(), model_builder_helper.ModelSolverHelper("glop")
            model.fill_model_from_sparse_data(0 * cost, upper, cost, lowest, highest, matrix)
            solver.set_solver_specific_parameters("use_dual_simplex:true")
            solver.set_time_limit_in_seconds(seconds)
            solver.solve(model)
            objective = (
                solver.objective_value() if solver.status() == model_builder_helper.SolveStatus.OPTIMAL else None
            )
        return Answer(objective, time.perf_counter() - self.started)

    def _full_width(self, expression: Expression, count: int) -> sparse.csr_matrix:
        parts = [
            expression.get(block, sparse.csr_matrix((count, len(cost)))) for block, (cost, *_) in enumerate(self.blocks)
        ]
        return sparse.hstack(parts, "csr")

    def _over_time(self, matrix: np.ndarray, expression: Expression) -> Expression:
        return times(sparse.kron(sparse.eye(self.problem.hospitals), sparse.csr_matrix(matrix)), expression)

    def _routes_for_patients(self) -> np.ndarray:
        network, rules, hospitals = self.problem.network, self.problem.settings.rules, self.problem.abilities
        kind = np.column_stack([hospitals.care_type, hospitals.system * rules.same_system])
        kind = np.unique(kind, axis=0, return_inverse=True)[1]
        if rules.nearest is not None and kind.any():
            network = network.opened(rules.max_km, rules.nearest, kind)
        origin, destination = network.ends(routes := network.routes())
        usable = kind[origin] == kind[destination]
        if rules.max_minutes is not None:
            usable &= network.minutes(origin, destination) <= rules.max_minutes
        return routes[usable]

    def _open_to_patients(self, group: int) -> np.ndarray:
        """Routes by days."""
        problem = self.problem
        sends, receives = problem.abilities.can_send, problem.abilities.can_receive
        for bed_type, _ in self._stages(group):
            receives = receives & ((problem.capacity[bed_type] > 0) | bool(problem.tiers))
        if problem.doubtful is not None:
            receives = receives & ~problem.doubtful
        if problem.silent is not None:
            sends, receives = sends & ~problem.silent, receives & ~problem.silent
        on_route = np.isin(self.routes, self.for_patients)[:, None] & problem.settings.move_patients
        return on_route & sends[self.origin] & receives[self.destination]

    def _moves(self, costs: MoveCosts, is_open: np.ndarray, surcharge: np.ndarray | float = 0) -> Expression:
        km = self.problem.network.km(self.origin, self.destination) if costs.km else np.zeros(len(self.origin))
        cost = np.repeat(costs.sent + costs.km * km + surcharge, self.problem.days)
        return self.variables(len(cost), cost, np.where(is_open, np.inf, 0), self.problem.settings.whole_patients)

    def _ends(self, moves: Expression) -> list[Expression]:
        ends = [times(side, moves) for side in (self.out_of, self.into)]
        for index in range(2 * self.totals):
            added_up, ends[index] = ends[index], self.variables(self.size)
            self.require(less(added_up, ends[index]), 0, 0)
        return ends

    def _smooth(self, moves: Expression, cost: float) -> None:
        if cost:
            change = times(sparse.kron(sparse.eye(len(self.origin)), np.diff(np.eye(self.problem.days), axis=0)), moves)
            self.require(total(change, self.pay_above(change, 0, cost)), lower=0)

    def _stages(self, group: int | None) -> list[tuple[int, np.ndarray]]:
        """Along a care path, each bed type with the matrix from entries into the first group to its active patients."""
        care, days = self.problem.care, self.problem.days
        stages, entering = [], np.eye(days)
        while group is not None:
            remaining = np.concatenate([[1], care.survival[group], np.zeros(days)])
            leaving = (
                sum((remaining[lag] - remaining[lag + 1]) * np.eye(days, k=-lag) for lag in range(days)) @ entering
            )
            stages.append((care.bed_type[group], np.cumsum(entering - leaving, axis=0)))
            group, entering = care.successor[group], leaving
        return stages

    def _patients(self) -> tuple[list[Expression], np.ndarray]:
        """Gives each bed type's change in census, and the census that it is a change from."""
        problem, settings, care = self.problem, self.problem.settings, self.problem.care
        down, up = problem.swings()
        census: list[Expression] = [{} for _ in care.bed_types]
        before, swung = np.zeros(problem.capacity.shape), np.zeros((*problem.capacity.shape, problem.days))
        everybody: Expression = {}
        leaves_system = problem.abilities.system[self.origin] != problem.abilities.system[self.destination]
        for group, admissions in enumerate(problem.admissions):
            moves = self._moves(
                settings.costs, self._open_to_patients(group), settings.costs.other_system * leaves_system
            )
            (sent, received), everybody = self._ends(moves), total(everybody, moves)
            for bed_type, _ in self._stages(group) if problem.tiers else ():
                most = admissions.sum()
                beds_in_all = scaled(most, self._by_hospital(bed_type, problem.tiers.beds[:, None] > 0))
                self.require(less(received, beds_in_all), upper=most * (problem.capacity[bed_type] > 0))
            self.require(sent, upper=admissions - down[group] * (settings.robust.budget > 0))
            census[care.bed_type[group]] = total(census[care.bed_type[group]], sent)
            before[care.bed_type[group]] += problem.initial[group, :, 1:]
            for bed_type, active in self._stages(group):
                census[bed_type] = total(census[bed_type], self._over_time(active, less(received, sent)))
                before[bed_type] += admissions @ active.T
                swung[bed_type] += up[group][:, None] * active
            for bed_type, active in self._stages(care.successor[group]):
                before[bed_type] -= np.diff(problem.initial[group]) @ active.T
        if problem.reported_census is not None:
            before = problem.reported_census.copy()
        before += -np.sort(-swung)[..., : settings.robust.budget].sum(axis=-1)
        for bed_type, change in enumerate(census):
            self._beds(change, before[bed_type], bed_type)
        self._transfer_rules(everybody)
        return census, before

    def _tiers(self) -> Expression:
        """A binary for each tier and day, with a row for each pair of days that a rule relates."""
        tiers, days = self.problem.tiers, self.problem.days
        count, each_tier = len(tiers) * days, sparse.eye(len(tiers))
        is_open = self.variables(count, np.repeat(tiers.daily_cost * tiers.beds, days), 1, whole=True)
        self.require(is_open, lower=tiers.committed)
        # An opening is rise - carried_over, which is 1 on the first day of a spell.
        rise = times(sparse.kron(each_tier, np.eye(days) - np.eye(days, k=-1)), is_open)
        carried_over = np.outer(tiers.was_open, np.arange(days) == 0) * 1.0
        self.pay_above(rise, carried_over, np.repeat(tiers.opening_cost, days))
        notice_has_run = np.arange(1, days + 1) >= np.maximum(tiers.lead_days, 1)[:, None]
        self.require(rise, upper=carried_over + (notice_has_run | tiers.committed))
        for lag in range(1, days):
            later = times(sparse.kron(each_tier, np.eye(days, k=lag)), is_open)
            is_free = (lag >= tiers.min_days[:, None]) | (np.arange(days) + lag >= days)
            self.require(less(rise, later), upper=carried_over + is_free)
        for earlier, later in np.argwhere(self._opens_before()):
            difference = np.eye(len(tiers))[[later]] - np.eye(len(tiers))[[earlier]]
            self.require(times(sparse.kron(difference, self.each_day), is_open), upper=0)
        return is_open

    def _opens_before(self) -> np.ndarray:
        hospital, bed_type = self.problem.tiers.hospital, self.problem.tiers.bed_type
        return np.triu((hospital[:, None] == hospital) & (bed_type[:, None] == bed_type), 1)

    def _by_hospital(self, bed_type: int, amounts: np.ndarray) -> Expression:
        """For each hospital and day, the sum of some amounts over its open tiers of one bed type."""
        tiers = self.problem.tiers
        belongs = (np.arange(self.problem.hospitals)[:, None] == tiers.hospital) & (tiers.bed_type == bed_type)
        weighted = scaled(np.broadcast_to(amounts, tiers.committed.shape) * 1.0, self.is_open)
        return times(sparse.kron(belongs * 1.0, self.each_day), weighted)

    def _beds(self, change: Expression, before: np.ndarray, bed_type: int) -> None:
        problem, settings = self.problem, self.problem.settings
        beds = problem.capacity[bed_type]
        room, per_bed = beds * (1 - settings.rules.cushion) - before, (beds > 0) / np.where(beds > 0, beds, 1)
        opened, ceiling_raised = {}, {}
        if tiers := problem.tiers:
            usable = tiers.beds[:, None] * (1 - settings.rules.cushion)
            room_without = room[tiers.hospital] + self._opens_before().T @ usable
            opened = self._by_hospital(bed_type, usable)
            ceiling_raised = self._by_hospital(bed_type, (room_without + usable).clip(0) - room_without.clip(0))
        if settings.objective == "balance":
            counted = sparse.diags((beds > 0).ravel().astype(float))
            mean = sparse.kron(np.ones((len(beds),) * 2), sparse.diags(1 / np.maximum((beds > 0).sum(axis=0), 1)))
            deviation = counted @ (sparse.eye(self.size) - mean) @ sparse.diags(per_bed.ravel())
            level = -deviation @ before.ravel()
            self.require(
                total(times(deviation, change), self.pay_above(times(deviation, change), level, 1)), lower=level
            )
        elif settings.move_patients or problem.tiers is not None:
            margins = [0] if problem.margin is None else [side * problem.margin[bed_type] for side in (-1, 0, 1)]
            for margin in margins:
                self.pay_above(less(change, opened), room + margin, 1 / len(margins))
        if settings.costs.load:
            self.pay_above(
                scaled(per_bed, change), settings.costs.load_threshold - before * per_bed, settings.costs.load
            )
        if settings.rules.no_harm:
            self.require(less(change, ceiling_raised), upper=np.maximum(room, 0))

    def _transfer_rules(self, moves: Expression) -> None:
        problem, rules, costs = self.problem, self.problem.settings.rules, self.problem.settings.costs
        sent, received, most = times(self.out_of, moves), times(self.into, moves), problem.admissions.sum()
        self._smooth(moves, costs.smooth)
        for expression, cap in (
            (times(np.ones((1, self.size)), sent), rules.max_total),
            (times(sparse.kron(np.ones((1, problem.hospitals)), self.each_day), sent), rules.max_per_day),
            (sent, rules.max_per_hospital_day),
            (moves, rules.max_per_route_day),
            (received, problem.abilities.max_received),
        ):
            if cap is not None and np.isfinite(cap).any():
                self.require(expression, upper=cap)
        if rules.min_transfer:
            used = self._indicator(moves, most)
            self.require(less(moves, scaled(rules.min_transfer, used)), lower=0)
        if costs.setup:
            pair = np.unique(np.sort([self.origin, self.destination], axis=0), axis=1, return_inverse=True)[1]
            by_pair = sparse.kron(sparse.eye(pair.max() + 1, format="csc")[:, pair], np.ones((1, problem.days)))
            self._indicator(times(by_pair, moves), most, costs.setup)
        if rules.switch_days:
            sends, receives = self._indicator(sent, most), self._indicator(received, most)
            for lag in range(-rules.switch_days, rules.switch_days + 1):
                self.require(total(sends, self._over_time(np.eye(problem.days, k=lag), receives)), upper=1)

    def _indicator(self, expression: Expression, most: float, cost: float = 0) -> Expression:
        indicator = self.variables(next(iter(expression.values())).shape[0], cost, 1, whole=True)
        self.require(less(expression, scaled(most, indicator)), upper=0)
        return indicator

    def _stock(self, stock: Stock, census: list[Expression], before: np.ndarray) -> None:
        days = self.problem.days
        moves = self._moves(stock.settings.costs, np.repeat(np.isin(self.routes, self.for_stocks), days))
        sent, received = self._ends(moves)
        self._smooth(moves, stock.settings.costs.smooth)
        demand, usual = total(*map(scaled, stock.need, census)), np.tensordot(stock.need, before, 1)
        given = stock.initial[:, None] + np.cumsum(stock.deliveries, axis=1)
        held = self._over_time(np.tri(days), less(received, sent))
        most_needed = usual.max() + stock.need.max() * self.problem.admissions.sum()
        if stock.consumed:
            used = self.variables(self.size)
            shortage = self.pay_above(less(demand, used), -usual, stock.settings.weight)
            held = less(held, self._over_time(np.tri(days, k=-1), used))
            self.require(less(held, used), lower=-given)
            # Patients use what there is, so nothing is left over on a day of shortage.
            short = self._indicator(shortage, most_needed)
            self.require(total(less(held, used), scaled(given.sum(), short)), upper=given.sum() - given)
        else:
            shortage = self.pay_above(less(demand, held), given - usual, stock.settings.weight)
        self.require(less(held, received), lower=-given)
        if stock.keep_own:
            short = self._indicator(shortage, most_needed)
            self.require(less(held, scaled(given, short)), lower=-given)
