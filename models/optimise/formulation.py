"""The one formulation: each hospital's daily totals, their effect on the census, and optionally routes.

The stay convolution acts on the totals alone. Without routes the hospitals share one pool, which is exact when every
route is open and none has a cost or cap of its own, and otherwise still gives a lower bound.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from surgeflow.models.optimise.program import Program
from surgeflow.models.optimise.terms import TOLERANCE, Layer, Terms
from surgeflow.models.problem import Moves
from surgeflow.models.stay import convolution


class Formulation:
    """`sent`, `received` and `flow` hold variable numbers. The census is `limit - spare + over`.

    `over` and `spare` come in bands along their first axis: the beds within any margin of the limit, and the rest.
    """

    def __init__(self, terms: Terms, arcs: Moves | None) -> None:
        self.terms, self.program = terms, Program()
        program, shape = self.program, terms.shape
        self.sent = program.variables(shape, upper=terms.sendable)
        anybody_sends = terms.sendable.any(axis=1, keepdims=True)
        self.received = program.variables(shape, upper=np.where(terms.receives & anybody_sends, np.inf, 0))
        rest = np.full((1, *terms.capacity.shape), np.inf)
        bands = np.concatenate([terms.margin[None], rest]) if terms.margin.any() else rest
        self.over, self.spare = (program.variables(bands.shape, upper=bands) for _ in range(2))
        self.census_rows = self._census()
        self.arcs, self.flow = Moves.joined(), np.empty(0, dtype=int)
        self.pooled = arcs is None
        if arcs is None:
            pool = program.rows((shape[0], 1, shape[2]), 0, 0)
            program.add(pool, self.sent)
            program.add(pool, self.received, -1)
        else:
            self.add_routes(arcs)

    def _census(self) -> np.ndarray:
        """census[t] = baseline[t] + sum(footprint[t - u] * (received[u] - sent[u]), u <= t) + sent[t]"""
        terms, program = self.terms, self.program
        room = terms.limit - terms.baseline
        rows = program.rows(room.shape, room, room)
        program.add(rows, self.over, -1)
        program.add(rows, self.spare)
        for group, bed_type in np.ndindex(terms.footprint.shape[:2]):
            shares = convolution(terms.footprint[group, bed_type], terms.shape[2])
            for totals, effect in ((self.received, shares), (self.sent, -np.tril(shares, -1))):
                hospital, entry = np.nonzero(program.upper[totals[group]] > 0)
                term, day = np.nonzero(effect.T[entry])
                hospital, entry = hospital[term], entry[term]
                program.add(rows[bed_type, hospital, day], totals[group, hospital, entry], effect[day, entry])
        return rows

    def add_routes(self, arcs: Moves) -> None:
        """sent = the flows out; received = the flows in"""
        program = self.program
        self.arcs, self.flow, self.pooled = arcs, program.variables((len(arcs),)), False
        for totals, hospital in ((self.sent, arcs.origin), (self.received, arcs.destination)):
            rows = program.rows(totals.shape, 0, 0)
            program.add(rows, totals, -1)
            program.add(rows[arcs.cargo, hospital, arcs.day], self.flow)

    def census_rows_within(
        self, factor: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> np.ndarray:
        """New rows by bed type, hospital and day that start as lower <= factor * census <= upper."""
        fixed = self.terms.limit * factor
        rows = self.program.rows(fixed.shape, lower - fixed, upper - fixed)
        self.program.add(rows, self.over, factor)
        self.program.add(rows, self.spare, np.negative(factor))
        return rows

    def route_days(self, layer: Layer) -> tuple[np.ndarray, np.ndarray]:
        """Which arcs belong to a layer, and for each a code of its route and day."""
        members = np.flatnonzero(layer.holds(self.arcs.cargo))
        arcs = self.arcs[members]
        return members, self.terms.network.code(arcs.origin, arcs.destination) * self.terms.shape[2] + arcs.day

    def moves(self, values: np.ndarray) -> Moves:
        moves = replace(self.arcs, amount=values[self.flow])
        return moves[moves.amount > TOLERANCE / 10]
