"""The part of the formulation that moves nurses and supplies."""

import numpy as np

from surgeflow.models.optimise.formulation import Formulation
from surgeflow.models.problem import Stock


def add_stock(model: Formulation, cargo: int, stock: Stock, discrete: bool) -> None:
    """held[t] = held[t - 1] + delivered + received - sent - consumed; sent <= held[t - 1] + delivered

    A reusable stock has shortage >= demand - held. A consumed one has consumed + shortage = demand.
    """
    program, shape = model.program, stock.deliveries.shape
    held, shortage = program.variables(shape), program.variables(shape, cost=stock.settings.weight)
    arriving = stock.deliveries.astype(float)
    arriving[:, 0] += stock.initial
    carried, morning = program.rows(shape, arriving, arriving), program.rows(shape, upper=arriving)
    for rows in (carried, morning):
        program.add(rows, model.sent[cargo])
        program.add(rows[:, 1:], held[:, :-1], -1)
    program.add(carried, held)
    program.add(carried, model.received[cargo], -1)

    need = stock.need[:, None, None]
    at_limit = (need * model.terms.limit).sum(axis=0)
    demand = program.rows(shape, at_limit, at_limit if stock.consumed else np.inf)
    program.add(demand, model.over, -need)
    program.add(demand, model.spare, need)
    program.add(demand, shortage)
    if stock.consumed:
        consumed = program.variables(shape)
        program.add(carried, consumed)
        program.add(demand, consumed)
    else:
        program.add(demand, held)
    if stock.keep_own:
        _keep_own(model, stock, held, shortage, discrete)


def _keep_own(model: Formulation, stock: Stock, held: np.ndarray, shortage: np.ndarray, discrete: bool) -> None:
    """held >= initial wherever there is a shortage: linear if patients stay put, and otherwise a choice."""
    terms, program, own = model.terms, model.program, stock.initial[:, None]
    demand = np.tensordot(stock.need, terms.baseline, 1)
    if not terms.settings.move_patients:
        program.lower[held] = np.minimum(own, demand)
    elif terms.covered is not None:
        program.upper[shortage[terms.covered]] = 0
        program.lower[held] = np.where(terms.covered, 0, own)
    elif discrete:
        short, keeps, lacks = (
            program.switches(held.shape),
            program.rows(held.shape, lower=0),
            program.rows(held.shape, upper=0),
        )
        program.add(keeps, held)
        program.add(keeps, short, -own)
        program.add(lacks, shortage)
        # No hospital can need more than all of them together, with that day's patients counted at both ends.
        program.add(lacks, short, -2 * demand.sum(axis=0))
