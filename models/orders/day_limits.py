"""The transfer limits of a problem's first day, in the form that placing takes."""

import numpy as np

from surgeflow.models.care import CarePaths
from surgeflow.models.limits import TransferLimits
from surgeflow.models.network import pool_members
from surgeflow.models.orders.standing_orders import DayLimits, Routes

# Beyond this many routes, each hospital of an open network keeps only its nearest.
MOST_ROUTES, FEWEST_DESTINATIONS = 250_000, 25


def patient_routes(limits: TransferLimits) -> Routes:
    network = limits.network
    if network.listed is not None or network.route_count_within(limits.pool) <= MOST_ROUTES:
        codes = network.routes_within(limits.pool)
    else:
        count = max(MOST_ROUTES // network.hospitals, FEWEST_DESTINATIONS)
        codes = np.union1d(network.nearby(None, count, limits.pool), _routes_of_the_unplaced(limits, count))
    origin, destination = network.ends(codes)
    return Routes(origin, destination, network.km(origin, destination), network.minutes(origin, destination))


def day_limits(
    limits: TransferLimits, routes: Routes, care: CarePaths, admitted: np.ndarray, keep_free: float
) -> DayLimits:
    """`admitted` is true for each group that patients come straight into."""
    needed, bed_types = care.needed_bed_type, len(care.bed_types)
    may_receive = np.zeros((bed_types, limits.network.hospitals), dtype=bool)
    arrival_beds = np.zeros((bed_types, bed_types), dtype=bool)
    for bed_type in range(bed_types):
        if len(groups := np.flatnonzero(admitted & (needed == bed_type))):
            may_receive[bed_type] = limits.may_receive[groups, :, 0].all(axis=0)
            arrival_beds[bed_type, np.array(care.bed_type)[groups]] = True
    return DayLimits(
        routes=routes,
        may_send=limits.may_send[:, 0],
        may_receive=may_receive,
        most_sent=np.floor(limits.most_sent[:, 0]),
        most_received=np.floor(limits.most_received[:, 0]),
        most_in_all=float(np.floor(min(limits.most_per_day[0], limits.most_in_all))),
        most_per_route=float(np.floor(limits.most_per_route)),
        fewest_per_route=float(np.ceil(limits.fewest_per_route)),
        one_way=limits.switch_days > 0,
        keep_free=keep_free,
        arrival_beds=arrival_beds,
    )


def admitted_groups(care: CarePaths, admissions: np.ndarray) -> np.ndarray:
    """The entry groups, and any other that has admissions of its own."""
    return np.isin(np.arange(len(care.groups)), care.entries) | admissions.any(axis=(1, 2))


def _routes_of_the_unplaced(limits: TransferLimits, count: int) -> np.ndarray:
    """A hospital with no position has no nearest, so it is joined both ways to the next in its pool."""
    network, codes = limits.network, [np.empty(0, dtype=int)]
    for members in pool_members(limits.pool):
        unplaced = np.flatnonzero(np.isnan(network.positions[members]).any(axis=1))[:, None]
        others = members[(unplaced + np.arange(1, min(count // 2 + 1, len(members)))) % len(members)]
        codes += [network.code(members[unplaced], others).ravel(), network.code(others, members[unplaced]).ravel()]
    return np.concatenate(codes)
