"""The part of the formulation that moves nurses and supplies."""

import numpy as np

from surgeflow.models.optimise.formulation import Formulation
from surgeflow.models.optimise.terms import round_down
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
    if model.terms.settings.whole_patients and not (stock.consumed or model.terms.settings.move_patients):
        _whole_shortage(model, stock, held, shortage)
    if stock.keep_own:
        _keep_own(model, stock, held, shortage, discrete)


def _enough(model: Formulation, stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """The demand if no patient moves, and the least holding that meets it, which whole moves may leave above it."""
    demand, own = np.tensordot(stock.need, model.terms.baseline, 1), stock.initial[:, None]
    return demand, own - round_down(own - demand) if model.terms.settings.whole_patients else demand


def _whole_shortage(model: Formulation, stock: Stock, held: np.ndarray, shortage: np.ndarray) -> None:
    """shortage >= part * (enough - held), where the last whole nurse meets only a part of a nurse's demand.

    It holds for every whole plan, and leaves the relaxation with next to nothing to round.
    """
    demand, enough = _enough(model, stock)
    part = np.minimum(demand - enough + 1, 1)
    rows = model.program.rows(held.shape, lower=part * enough)
    model.program.add(rows, shortage)
    model.program.add(rows, held, part)


def _keep_own(model: Formulation, stock: Stock, held: np.ndarray, shortage: np.ndarray, discrete: bool) -> None:
    """held >= initial wherever there is a shortage: linear if patients stay put, and otherwise a choice."""
    terms, program, own = model.terms, model.program, stock.initial[:, None]
    demand, enough = _enough(model, stock)
    if not terms.settings.move_patients:
        program.lower[held] = np.minimum(own, enough)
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
