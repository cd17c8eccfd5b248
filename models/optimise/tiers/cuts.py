"""Inequalities that every plan with whole tiers meets, and that one with part-open tiers need not.

A part-open tier follows a census from day to day. A real one opens all its beds at once, and cannot close until its
patients have left or been sent away. For one hospital and bed type, with C the usable beds of the open tiers,

    over[t] - spare[t] = excess[t] - C[t] + arrivals[t] - departures[t]

where `excess` is the baseline census less the usable beds, and the last two are the beds that transfers fill and free.
Take away `carry` times the same equation for the day before, and drop the terms that can only lower the left side:

    over[t] + carry * spare[t - 1] + relief[t] >= max(excess[t] - C[t] - carry * (excess[t - 1] - C[t - 1]), 0)

`relief` is what remains of the transfers. The right side is linear in which tiers open, stay open and close on day t:
exactly so for one tier, and from below for a ladder, as it is a convex function of a difference. With no carry, the cut
says that a closed tier's patients are sent away or overflow. With the share of patients who stay another day, it says
that closing a tier takes transfers or empty beds.
"""

from typing import NamedTuple

import numpy as np

from surgeflow.models.optimise.instance import Instance
from surgeflow.models.stay import convolution
from surgeflow.models.tiers import Tiers


class Steps(NamedTuple):
    """Tiers by days: what a tier adds to something when it opens, stays open or closes on the day."""

    opening: np.ndarray
    staying: np.ndarray
    closing: np.ndarray


class Cut(NamedTuple):
    carry: np.ndarray  # bed types by 1 by days
    all_closed: np.ndarray  # the right side with every tier closed, shaped as the census
    steps: Steps  # and what each tier adds to it


def closing_cut(instance: Instance, tiers: Tiers) -> Cut:
    """The carry is the share of the patients in a bed type who stay another day."""
    stay = instance.footprint.sum(axis=0)
    leaving = np.maximum(-np.diff(stay), 0).sum(axis=1) / np.maximum(stay[:, :-1].sum(axis=1), 1e-9)
    return _cut(instance, tiers, instance.baseline_census, np.maximum(1 - leaving, 0))


def sending_cut(instance: Instance, tiers: Tiers) -> Cut:
    """With no carry."""
    return _cut(instance, tiers, instance.baseline_census, np.zeros(len(instance.capacity)))


def unsendable_cut(instance: Instance, tiers: Tiers) -> Cut:
    """With no carry and no relief: those who would remain if everybody were sent need a tier, or overflow."""
    return _cut(instance, tiers, instance.baseline_census - most_beds_freed(instance), np.zeros(len(instance.capacity)))


def most_beds_freed(instance: Instance) -> np.ndarray:
    """Shaped as the census: how far it falls if a hospital sends all that it can."""
    freed = np.zeros(instance.capacity.shape)
    for group, bed_type in np.ndindex(instance.footprint.shape[:2]):
        stay = convolution(instance.footprint[group, bed_type], instance.days)
        freed[bed_type] += instance.sendable[group] @ np.tril(stay, -1).T
    return freed


def relief_by_move(stay: np.ndarray, carry: float) -> tuple[np.ndarray, np.ndarray]:
    """What a patient sent, and one received, adds to the relief. All three are days of the census by days of moves."""
    freed = np.tril(stay, -1)
    day_before = carry * np.eye(len(stay), k=-1)
    return np.maximum(freed - day_before @ freed, 0), np.maximum(day_before @ stay - stay, 0)


def _cut(instance: Instance, tiers: Tiers, census: np.ndarray, carry: np.ndarray) -> Cut:
    excess, carry = census - instance.usable_beds, carry[:, None, None] * (np.arange(instance.days) > 0)
    rise = excess - carry * np.roll(excess, 1, axis=2)
    closed = instance.usable_beds_below(tiers)
    opened = closed + instance.usable_share * tiers.beds[:, None]

    def right_side(yesterday: np.ndarray, today: np.ndarray) -> np.ndarray:
        return np.maximum(rise[tiers.bed_type, tiers.hospital] + carry[tiers.bed_type, 0] * yesterday - today, 0)

    changes = (closed, opened), (opened, opened), (opened, closed)
    return Cut(carry, np.maximum(rise, 0), Steps(*(right_side(*beds) - right_side(closed, closed) for beds in changes)))
