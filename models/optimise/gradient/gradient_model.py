"""The relaxation in the form that the gradient method solves: variables within bounds, and rows with convex costs.

A rule is a row whose cost rises steeply where it is broken. That is still a relaxation, so every bound holds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surgeflow.models.optimise.gradient.hinges import Hinges, HingeSum
from surgeflow.models.optimise.instance import Instance
from surgeflow.models.optimise.program.linear_program import Program
from surgeflow.models.optimise.tiers.cuts import closing_cut, sending_cut

# The price of a patient-day that breaks the no-harm rule, in days of overflow. A higher one makes the steps unsteady.
HARM_PRICE = 5.0
# The usual size of the price on a count of patients, which is that of a stay, where a census's is that of a day.
STAY_WEIGHT = 4.0
# Stands for no bound on the mean load.
ANY_LOAD = 1e6
# At national size, so slight a cost of change is left to the rounding, as its rows double a step's time.
SLIGHT_SMOOTHNESS = 0.01


class Block(NamedTuple):
    """A run of rows with their cost. The bound meets the rows that are not `priced_in_bound` exactly instead."""

    rows: slice
    cost: HingeSum
    priced_in_bound: bool


class GradientModel:
    """Its arrays hold the numbers of variables in `program`. Every variable is 0 where nobody moves and nothing opens.

    These follow from the transfers:
        sent, received: `cargoes` by hospitals by days.
        census: the change in it, as bed types by hospitals by days.
        stock: the change in what is held at the end of the day, as stocks by hospitals by days.
        relief: the transfers' part in each of the tiers' `cuts`, shaped as the census.
    These are free within their bounds, and come last:
        unmet: the demand for each consumed stock that goes short, which counts as if it were added to the stock.
        the mean load, and the tiers' variables.

    Weights give the usual size of a row's price, or of a free variable. They set the step sizes and nothing else.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.program = instance, Program()
        program, by_day = self.program, instance.shape[1:]
        self.groups = np.flatnonzero(instance.sendable[: instance.groups].any(axis=(1, 2)))
        self.cargoes = np.concatenate([self.groups, np.arange(instance.groups, instance.shape[0])])
        self.sent, self.received = program.variables((2, len(self.cargoes), *by_day))
        self.census = program.variables(instance.capacity.shape)
        self.stock = program.variables((len(instance.stocks), *by_day))
        tiers = instance.tiers
        self.cuts = [] if tiers is None else [closing_cut(instance, tiers), sending_cut(instance, tiers)]
        self.relief = program.variables((len(self.cuts), *instance.capacity.shape))
        self.first_free = len(program.cost)
        self.unmet: dict[int, np.ndarray] = {}
        self.blocks: list[Block] = []
        self._balance_rows: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        self.row_weights, self.free_weights = np.empty(0), np.empty(0)

        # The most that one patient-day in a census can cost.
        slopes = [slope for _, slope in instance.overflow_hinges + instance.penalty_hinges]
        if instance.settings.objective == "balance":
            slopes.append(2 * instance.load_per_patient)
        slopes += [np.full(1, stock.settings.weight * stock.need.max()) for stock in instance.stocks]
        self.dearest_day = float(np.max(sum(slopes)))
        self.usual_day = 1.0 if instance.minimises_overflow else float(np.mean(sum(slopes))) / 2
        self.dearest_stay = self.dearest_day * instance.footprint.sum(axis=(1, 2)).max()

        self.census_rows = self._price_census()
        self._price_balance()
        self._price_caps()
        self._price_smoothness()
        if not instance.needs_routes:
            self._balance_pools()

    def rows(
        self,
        shape: tuple[int, ...],
        hinges: Hinges,
        weight: ArrayLike,
        slope_below: float = 0,
        priced_in_bound: bool = True,
    ) -> np.ndarray:
        """New rows, which cost slope * max(row - threshold, 0) for each of the hinges."""
        self.program.rows(shape)
        return self.price_last_rows(HingeSum(shape, hinges, slope_below), shape, weight, priced_in_bound)

    def free_variables(self, shape: tuple[int, ...], weight: ArrayLike, **bounds_and_cost: ArrayLike) -> np.ndarray:
        self.free_weights = np.append(self.free_weights, np.broadcast_to(weight, shape))
        return self.program.variables(shape, **bounds_and_cost)

    def prices_for_bound(self, prices: np.ndarray) -> np.ndarray:
        """The nearest prices in double precision that are slopes of their costs, and leave the mean load no gain."""
        prices = np.concatenate([block.cost.within_range(prices[block.rows]) for block in self.blocks])
        if self._balance_rows is not None:
            deviation, is_the_mean, share = self._balance_rows
            prices[is_the_mean] = -(share * prices[deviation]).sum(axis=1, keepdims=True)
        return prices

    def price_last_rows(
        self, cost: HingeSum, shape: tuple[int, ...], weight: ArrayLike, priced_in_bound: bool = True
    ) -> np.ndarray:
        first = len(self.row_weights)
        self.row_weights = np.append(self.row_weights, np.broadcast_to(weight, shape))
        self.blocks.append(Block(slice(first, len(self.row_weights)), cost, priced_in_bound))
        return np.arange(first, len(self.row_weights)).reshape(shape)

    def _price_census(self) -> list[np.ndarray]:
        """Gives the rows of overflow and harm, if any, which open tiers relieve. Other penalties have their own."""
        instance, program, baseline = self.instance, self.program, self.instance.baseline_census
        hinges = [(threshold - baseline, slope) for threshold, slope in instance.overflow_hinges]
        if instance.tiers is not None:
            # `PricedTiers` pays for the census as planned, and for harm.
            del hinges[len(hinges) // 2]
        elif instance.census_ceiling is not None:
            hinges.append((instance.census_ceiling - baseline, np.array(HARM_PRICE * self.usual_day)))
        census_rows = [self.rows(baseline.shape, hinges, self.usual_day)] if hinges else []
        for rows in census_rows:
            program.add(rows, self.census)
        for threshold, slope in instance.penalty_hinges:
            program.add(self.rows(baseline.shape, [(threshold - baseline, slope)], slope), self.census)
        return census_rows

    def _price_balance(self) -> None:
        """Pays |load - mean load|, with a variable for the change in the mean that a row ties to the loads."""
        instance, program = self.instance, self.program
        if instance.settings.objective != "balance":
            return
        per_patient, has_beds = instance.load_per_patient, instance.capacity > 0
        with_beds = np.maximum(has_beds.sum(axis=1, keepdims=True), 1)
        loads = instance.baseline_census * per_patient
        deviations = loads - has_beds * loads.sum(axis=1, keepdims=True) / with_beds
        mean = self.free_variables(with_beds.shape, 4 * self.usual_day, lower=-ANY_LOAD, upper=ANY_LOAD)

        deviation = self.rows(loads.shape, [(-deviations, 1)], 1, slope_below=-1)
        program.add(deviation, self.census, per_patient)
        program.add(deviation, mean, -1.0 * has_beds)
        is_the_mean = self.rows(mean.shape, [(0, 1)], 0.25, slope_below=-1)
        program.add(is_the_mean, self.census, per_patient)
        program.add(is_the_mean, mean, -with_beds)
        self._balance_rows = deviation, is_the_mean, has_beds / with_beds

    def _price_caps(self) -> None:
        """Each patient beyond a cap costs the most that a transfer can save."""
        for cap in self.instance.caps:
            finite = np.isfinite(cap.most)
            hinge = np.where(finite, cap.most, 0), finite * self.dearest_stay
            rows = self.rows(cap.most.shape, [hinge], STAY_WEIGHT * self.usual_day)
            self.program.add(rows, (self.sent if cap.side == "sent" else self.received)[: len(self.groups)])

    def _price_smoothness(self) -> None:
        """A day's change over routes is at least the mean of the changes in what hospitals send and receive."""
        instance, program = self.instance, self.program
        for commodity in instance.commodities:
            half, its_own = commodity.costs.smooth / 2, commodity.includes(self.cargoes)
            is_negligible = instance.is_national and 2 * half <= SLIGHT_SMOOTHNESS * self.usual_day
            if not (half and its_own.any()) or is_negligible:
                continue
            level = np.zeros((2, *instance.shape[1:]))
            totals = np.array([self.sent[its_own], self.received[its_own]]).swapaxes(0, 1)
            counts_first_day = commodity.is_patients and instance.yesterday is not None
            if counts_first_day:
                level[:, :, 0] = instance.yesterday
            rows = self.rows(level.shape, [(level, half)], 2 * half, slope_below=-half)
            first = 0 if counts_first_day else 1
            program.add(rows[:, :, first:], totals[..., first:])
            program.add(rows[:, :, 1:], totals[..., :-1], -1)

    def _balance_pools(self) -> None:
        """Each pool receives what it sends, and a system pays for what it sends beyond what it receives."""
        instance, limits = self.instance, self.instance.limits
        for index, cargo in enumerate(self.cargoes):
            is_patients = cargo < instance.groups
            usual = self.usual_day if is_patients else instance.stocks[cargo - instance.groups].settings.weight
            highest = 2 * instance.days * max(self.dearest_day, usual) + limits.costs.other_system
            labelled = [(instance.pool_of(cargo), highest, -highest, STAY_WEIGHT * usual)]
            if is_patients and (cost := limits.costs.other_system):
                labelled.append((limits.system_in_pool, cost, 0, min(cost, STAY_WEIGHT * usual)))
            for label, slope, slope_below, weight in labelled:
                shape = label.max() + 1, instance.days
                rows = self.rows(shape, [(0, slope)], weight, slope_below, priced_in_bound=False)
                self.program.add(rows[label], self.sent[index])
                self.program.add(rows[label], self.received[index], -1)
