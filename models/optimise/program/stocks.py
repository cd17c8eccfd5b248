"""The part of the formulation that moves nurses and supplies."""

import numpy as np

from surgeflow.models.optimise.instance import Instance, round_down
from surgeflow.models.optimise.program.formulation import Formulation
from surgeflow.models.problem import Stock


def add_stock(model: Formulation, cargo: int, stock: Stock, with_integers: bool) -> None:
    """Adds each hospital's stock at the end of each day, and pays weight * shortage.

    held[t] = held[t - 1] + delivered[t] + received[t] - sent[t] - consumed[t]
    sent[t] <= held[t - 1] + delivered[t]
    shortage[t] >= demand[t] - held[t] for a reusable stock, and consumed[t] + shortage[t] = demand[t] for the other.
    """
    instance, program, shape = model.instance, model.program, stock.deliveries.shape
    held, shortage = program.variables(shape), program.variables(shape, cost=stock.settings.weight)
    arriving = stock.deliveries.astype(float)
    arriving[:, 0] += stock.initial
    carried_over, sent_from_morning = program.rows(shape, arriving, arriving), program.rows(shape, upper=arriving)
    for rows in (carried_over, sent_from_morning):
        program.add(rows, model.sent[cargo])
        program.add(rows[:, 1:], held[:, :-1], -1)
    program.add(carried_over, held)
    program.add(carried_over, model.received[cargo], -1)

    # demand = need * (usable beds + over - spare). Below a reported census it can turn negative, which means none.
    need = stock.need[:, None, None]
    demand_when_full = (need * instance.usable_beds).sum(axis=0)
    is_equation = stock.consumed and not instance.census_is_reported
    demand_met = program.rows(shape, demand_when_full, demand_when_full if is_equation else np.inf)
    model.add_census_above_usable_beds(demand_met, -need)
    program.add(demand_met, shortage)
    if stock.consumed:
        consumed = program.variables(shape)
        program.add(carried_over, consumed)
        program.add(demand_met, consumed)
        if with_integers and could_gain_by_hoarding(instance, stock):
            whole_stock = arriving.sum(axis=0).cumsum()
            none_is_left = program.rows(shape, upper=whole_stock)
            program.add(none_is_left, held)
            program.add(none_is_left, _marks_of_shortage(model, stock, shortage), whole_stock)
    else:
        program.add(demand_met, held)

    demand_is_fixed = not instance.settings.move_patients
    if instance.settings.whole_patients and demand_is_fixed and not stock.consumed:
        _add_rounding_cut(model, stock, held, shortage)
    if stock.keep_own:
        _keep_own(model, stock, held, shortage, with_integers)


def could_gain_by_hoarding(instance: Instance, stock: Stock) -> bool:
    """Whether holding supplies back in a shortage could pay: to keep a route steady, or to make up a whole unit.

    Patients use what there is, so the integer model forbids it. A relaxation cannot, and is lower for it.
    """
    return stock.consumed and (stock.settings.costs.smooth > 0 or instance.settings.whole_patients)


def _baseline_demand(model: Formulation, stock: Stock) -> np.ndarray:
    """The demand if no patient moves."""
    return np.tensordot(stock.need, model.instance.baseline_census, 1)


def _enough(model: Formulation, stock: Stock) -> np.ndarray:
    """The least holding that meets the baseline demand, which whole moves may leave above it."""
    demand, own = _baseline_demand(model, stock), stock.initial[:, None]
    return own - round_down(own - demand) if model.instance.settings.whole_patients else demand


def _add_rounding_cut(model: Formulation, stock: Stock, held: np.ndarray, shortage: np.ndarray) -> None:
    """shortage >= part * (enough - held), where the last whole nurse meets only a part of a nurse's demand.

    It holds for every whole plan, and leaves the relaxation with next to nothing to round.
    """
    enough = _enough(model, stock)
    part = np.minimum(_baseline_demand(model, stock) - (enough - 1), 1)
    rows = model.program.rows(held.shape, lower=part * enough)
    model.program.add(rows, shortage)
    model.program.add(rows, held, part)


def _keep_own(model: Formulation, stock: Stock, held: np.ndarray, shortage: np.ndarray, with_integers: bool) -> None:
    """Either shortage = 0 or held >= own.

    That is a bound if the demand is fixed, or if `may_lend` has made the choice. Otherwise it takes a binary, and a
    relaxation leaves it out.
    """
    instance, program, own = model.instance, model.program, stock.initial[:, None]
    if not instance.settings.move_patients:
        program.lower[held] = np.minimum(own, _enough(model, stock))
    elif instance.may_lend is not None:
        program.upper[shortage[instance.may_lend]] = 0
        program.lower[held] = np.where(instance.may_lend, 0, own)
    elif with_integers:
        is_short = _marks_of_shortage(model, stock, shortage)
        keeps_own = program.rows(held.shape, lower=0)
        program.add(keeps_own, held)
        program.add(keeps_own, is_short, -own)


def _marks_of_shortage(model: Formulation, stock: Stock, shortage: np.ndarray) -> np.ndarray:
    """New binaries, which are 1 wherever there is a shortage."""
    instance, program = model.instance, model.program
    # No hospital can need more than if it had received every patient who could be sent so far.
    sendable_so_far = np.cumsum(instance.sendable[: instance.groups].sum(axis=(0, 1)))
    highest_demand = np.maximum(_baseline_demand(model, stock) + stock.need.max() * sendable_so_far, 0)
    is_short, short_only_if_marked = program.binaries(shortage.shape), program.rows(shortage.shape, upper=0)
    program.add(short_only_if_marked, shortage)
    program.add(short_only_if_marked, is_short, -highest_demand)
    return is_short
