"""The audit's check of where moves go, from the hospitals' types, systems and positions and from the routes table."""

from collections.abc import Iterator

import numpy as np

from surgeflow.models.network import haversine_km
from surgeflow.models.problem import Moves, Problem

# Lengths that differ by less than a millimetre are equal.
SLACK_KM = 1e-6

# Each fault's description, with whether, or where, it was found.
Verdicts = Iterator[tuple[str, np.ndarray | np.bool | bool]]


def route_verdicts(problem: Problem, moves: Moves, of_patients: bool) -> Verdicts:
    """For the moves of patients, or else for those of nurses and supplies, which types and systems do not bind."""
    rules, hospitals, network = problem.settings.rules, problem.abilities, problem.network
    no_label = np.zeros(problem.hospitals)
    care_type = hospitals.care_type if of_patients else no_label
    system = hospitals.system if of_patients and rules.same_system else no_label
    yield "a hospital sends to itself", moves.origin == moves.destination
    yield "patients move between care types", care_type[moves.origin] != care_type[moves.destination]
    yield "patients leave their system", system[moves.origin] != system[moves.destination]

    # The listed routes go to the nearest of all hospitals, which need not be the nearest of one type or system.
    has_other_nearest = rules.nearest is not None and (np.ptp(care_type) > 0 or np.ptp(system) > 0)
    if network.listed is not None and not has_other_nearest:
        yield "a move takes a closed route", ~np.isin(network.code(moves.origin, moves.destination), network.listed)

    for origin in np.unique(moves.origin).tolist():
        destinations = np.unique(moves.destination[moves.origin == origin])
        allowed, forbidden, km, minutes = _table_rows_from(problem, origin)
        yield "a move takes a route that the routes table closes", forbidden[destinations]
        if of_patients and rules.max_minutes is not None:
            yield "a drive is not known to be within max_minutes", ~(minutes[destinations] <= rules.max_minutes)
        if rules.max_km is not None or rules.nearest is not None:
            peers = (care_type == care_type[origin]) & (system == system[origin])
            peers[origin] = False
            yield from _distance_verdicts(problem, origin, destinations, peers, allowed, km)


def _distance_verdicts(
    problem: Problem, origin: int, destinations: np.ndarray, peers: np.ndarray, allowed: np.ndarray, km: np.ndarray
) -> Verdicts:
    rules, network = problem.settings.rules, problem.network
    lengths = haversine_km(network.positions[[origin]], network.positions)
    if network.table is not None and network.table.lists_every_route:
        lengths, peers = np.where(np.isnan(km), lengths, km), peers & allowed
    else:
        # Where the table only adjusts the routes, a row that allows one overrides the distance rules.
        destinations = destinations[~allowed[destinations]]
    travelled = lengths[destinations]
    yield "a move under a distance rule has no known length", np.isnan(travelled)
    if rules.max_km is not None:
        yield "a move is longer than max_km", travelled > rules.max_km + SLACK_KM
    if rules.nearest is not None:
        nearer_peers = (lengths[peers] < travelled[:, None] - SLACK_KM).sum(axis=1)
        yield "a move goes beyond the nearest hospitals", nearer_peers >= rules.nearest
        yield "a hospital sends to more than its nearest hospitals", len(destinations) > rules.nearest


def _table_rows_from(problem: Problem, origin: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By destination: whether the table allows the route, whether it closes it, its km and its minutes."""
    allowed, forbidden = np.zeros((2, problem.hospitals), dtype=bool)
    km, minutes = np.full((2, problem.hospitals), np.nan)
    if (table := problem.network.table) is not None:
        first_code = origin * problem.hospitals
        rows = slice(*np.searchsorted(table.codes, [first_code, first_code + problem.hospitals]))
        destination = table.codes[rows] - first_code
        allowed[destination], forbidden[destination] = table.allowed[rows], ~table.allowed[rows]
        km[destination], minutes[destination] = table.km[rows], table.minutes[rows]
        if table.lists_every_route:
            forbidden = ~allowed
    return allowed, forbidden, km, minutes
