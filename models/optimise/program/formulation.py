"""The variables of the one formulation: each hospital's daily totals, the census, and optionally route flows.

The stay convolution acts on the totals alone. Without routes, the hospitals of a pool only have to receive what they
send. That is exact when every route is open and none has a cost or cap of its own, and otherwise gives a lower bound.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from surgeflow.models.limits import Side
from surgeflow.models.optimise.instance import TOLERANCE, Commodity, Instance
from surgeflow.models.optimise.program.linear_program import Program
from surgeflow.models.optimise.program.surge_beds import add_tiers
from surgeflow.models.problem import Moves
from surgeflow.models.stay import convolution


class Formulation:
    """Its arrays hold the numbers of variables in `program`.

    sent, received: cargoes by hospitals by days.
    over, spare: bands by bed types by hospitals by days, where census = usable beds + sum(over) - sum(spare). With a
        margin the first band holds the beds within it, and the second the rest; without one there is a single band.
        The usable beds include those of the open tiers.
    is_open: tiers by days, for the tiers that the instance has not settled.
    flow: one for each of `arcs`.
    leaving_system: groups by systems by days, in a pooled model with a cost between systems.
    """

    def __init__(self, instance: Instance, arcs: Moves | None) -> None:
        self.instance, self.program = instance, Program()
        program = self.program
        self.sent = program.variables(instance.shape, upper=instance.sendable)
        self.received = program.variables(instance.shape, upper=np.where(self._can_receive(), np.inf, 0))
        unbounded = np.full(instance.capacity.shape, np.inf)
        band_widths = np.array([instance.margin, unbounded] if instance.margin.any() else [unbounded])
        self.over = program.variables(band_widths.shape, upper=band_widths)
        self.spare = program.variables(band_widths.shape, upper=band_widths)
        self.is_open = np.empty((0, instance.days), dtype=int)
        if instance.tiers is not None:
            self.is_open = add_tiers(program, instance.tiers).is_open
        if instance.surge_cost:
            program.add_constant_cost(instance.surge_cost)
        self.census_rows = self._define_census()
        self.arcs, self.flow = Moves.joined(), np.empty(0, dtype=int)
        self.leaving_system: np.ndarray | None = None
        self.pooled = arcs is None
        if arcs is None:
            self._balance_pools()
        else:
            self.add_routes(arcs)

    def patients(self, side: Side) -> np.ndarray:
        """The variables of the patients sent, or received: groups by hospitals by days."""
        return (self.sent if side == "sent" else self.received)[: self.instance.groups]

    def add_routes(self, arcs: Moves) -> None:
        """sent[i] = sum(flow[i, j] over j), and received[j] = sum(flow[i, j] over i), for each cargo and day."""
        program = self.program
        self.arcs, self.flow, self.pooled = arcs, program.variables((len(arcs),)), False
        for totals, hospital in ((self.sent, arcs.origin), (self.received, arcs.destination)):
            rows = program.rows(totals.shape, 0, 0)
            program.add(rows, totals, -1)
            program.add(rows[arcs.cargo, hospital, arcs.day], self.flow)
        if self.leaving_system is not None:
            self._tie_routes_to(self.leaving_system)

    def count_leaving_system(self) -> np.ndarray:
        """New variables with leaving_system >= what a system's hospitals send - what they receive.

        With every route of a pool open, that many must cross to another system, and no more need to.
        """
        program, system = self.program, self.instance.limits.system_in_pool
        self.leaving_system = program.variables((self.instance.groups, system.max() + 1, self.instance.days))
        rows = program.rows(self.leaving_system.shape, upper=0)
        program.add(rows[:, system], self.patients("sent"))
        program.add(rows[:, system], self.patients("received"), -1)
        program.add(rows, self.leaving_system, -1)
        return self.leaving_system

    def rows_on_census(self, factor: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        """New rows by bed type, hospital and day that start as lower <= factor * census <= upper."""
        constant = self.instance.usable_beds * factor
        rows = self.program.rows(constant.shape, lower - constant, upper - constant)
        self.add_census_above_usable_beds(rows, factor)
        return rows

    def add_census_above_usable_beds(self, rows: np.ndarray, factor: ArrayLike) -> None:
        """Adds factor * (census - the instance's usable beds) to rows that broadcast to the shape of the census."""
        self.program.add(rows, self.over, factor)
        self.program.add(rows, self.spare, np.negative(factor))
        if (tiers := self.instance.tiers) is not None:
            rows, factors, _ = np.broadcast_arrays(rows, factor, self.instance.capacity)
            place, beds = (tiers.bed_type, tiers.hospital), self.instance.usable_share * tiers.beds[:, None]
            self.program.add(rows[place], self.is_open, factors[place] * beds)

    def instance_with_tiers_of(self, values: np.ndarray) -> Instance:
        return self.instance.with_opened(values[self.is_open] > 0.5)

    def arcs_of(self, commodity: Commodity) -> tuple[Moves, np.ndarray]:
        """A commodity's arcs, and their flow variables."""
        its_own = commodity.includes(self.arcs.cargo)
        return self.arcs[its_own], self.flow[its_own]

    def route_day_codes(self, arcs: Moves) -> np.ndarray:
        """A code for each arc's route and day, which is one higher for the same route on the next day."""
        return self.instance.network.code(arcs.origin, arcs.destination) * self.instance.days + arcs.day

    def moves(self, values: np.ndarray) -> Moves:
        moves = replace(self.arcs, amount=values[self.flow])
        return moves[moves.amount > TOLERANCE / 10]

    def _can_receive(self) -> np.ndarray:
        """Where a hospital may receive, and somebody in its pool has anything to send."""
        instance, somebody_sends = self.instance, []
        for cargo, sendable in enumerate(instance.sendable):
            pool, in_pool = instance.pool_of(cargo), np.zeros(sendable.shape)
            np.add.at(in_pool, pool, sendable)
            somebody_sends.append(in_pool[pool] > 0)
        return instance.may_receive & somebody_sends

    def _define_census(self) -> np.ndarray:
        """census[t] = baseline[t] + sum(footprint[t - u] * (received[u] - sent[u]), u <= t) + footprint[0] * sent[t]

        The last term keeps a patient's bed at the sender on the day of the move.
        """
        instance, program = self.instance, self.program
        room = instance.usable_beds - instance.baseline_census
        rows = program.rows(room.shape, room, room)
        self.add_census_above_usable_beds(rows, -1)
        for group, bed_type in np.ndindex(instance.footprint.shape[:2]):
            # Both are days of the census by days of the move.
            beds_taken = convolution(instance.footprint[group, bed_type], instance.days)
            beds_freed = np.tril(beds_taken, -1)
            for totals, effect in ((self.received[group], beds_taken), (self.sent[group], -beds_freed)):
                # Only totals that can be above 0 get entries, one for each day that they affect.
                hospitals, move_days = np.nonzero(program.upper[totals] > 0)
                total, day = np.nonzero(effect.T[move_days])
                hospital, move_day = hospitals[total], move_days[total]
                program.add(rows[bed_type, hospital, day], totals[hospital, move_day], effect[day, move_day])
        return rows

    def _balance_pools(self) -> None:
        """sum(sent) = sum(received) over the hospitals of a pool, for each cargo and day."""
        for cargo in range(len(self.sent)):
            pool = self.instance.pool_of(cargo)
            rows = self.program.rows((pool.max() + 1, self.instance.days), 0, 0)
            self.program.add(rows[pool], self.sent[cargo])
            self.program.add(rows[pool], self.received[cargo], -1)

    def _tie_routes_to(self, leaving_system: np.ndarray) -> None:
        """The flows out of a system <= leaving_system, so that routes added to a pooled model cost no more."""
        arcs, flow = self.arcs_of(self.instance.commodities[0])
        system = self.instance.limits.system_in_pool
        crosses = system[arcs.origin] != system[arcs.destination]
        rows = self.program.rows(leaving_system.shape, upper=0)
        self.program.add(rows[arcs.cargo, system[arcs.origin], arcs.day][crosses], flow[crosses])
        self.program.add(rows, leaving_system, -1)
