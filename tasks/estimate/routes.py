"""The transfer graph, from positions, the distance rules and a user's routes table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.network import Network, RouteTable
from surgeflow.tasks.dataset import Dataset
from surgeflow.tasks.estimate.hospital_rules import check_types_and_systems

# Above any real use: the whole country for a month, with every route within 100 km, is under half of this.
MOST_ROUTE_DAYS = 20_000_000


def transfer_network(dataset: Dataset, settings: Settings, days: int) -> tuple[Network, list[str]]:
    """The network, with notes on the hospitals and routes that a rule cuts off for lack of data."""
    hospitals, rules = pd.Index(dataset.hospitals["hospital"]), settings.rules
    notes = check_types_and_systems(dataset.hospitals, settings)
    network = Network(dataset.hospitals.reindex(columns=["latitude", "longitude"]).to_numpy(float))
    if dataset.routes is not None:
        network = replace(network, table=_route_table(network, dataset.routes, hospitals))
    if rules.max_km is not None or rules.nearest is not None:
        notes += _check_distances(network, hospitals)
    network = network.opened(rules.max_km, rules.nearest)
    if rules.max_minutes is not None and len(hospitals) > 1:
        notes += _check_minutes(network, hospitals)

    resources = [resource for resource in (settings.nurses, settings.supplies) if resource.enabled]
    by_km = any(costs.km for costs in (settings.costs, *(resource.costs for resource in resources)))
    if by_km:
        _require_lengths(network, hospitals, "A cost per km needs")
    one_by_one = by_km or network.listed is not None or rules.max_per_route_day is not None
    one_by_one = one_by_one or rules.max_minutes is not None
    if one_by_one and network.route_count * days > MOST_ROUTE_DAYS:
        raise InputError(
            f"{network.route_count:,} routes over {days} days are more than the limit of {MOST_ROUTE_DAYS:,} "
            "route-days. Set rules.nearest, a shorter rules.max_km, or a shorter window."
        )
    return network, notes


def _route_table(network: Network, routes: pd.DataFrame, hospitals: pd.Index) -> RouteTable:
    origin, destination = (hospitals.get_indexer(pd.Index(routes[end])) for end in ("from", "to"))
    usable = (origin >= 0) & (destination >= 0) & (origin != destination)
    rows = routes.reindex(columns=["allowed", "km", "minutes"])[usable]
    rows = rows.assign(code=network.code(origin, destination)[usable]).sort_values("code")
    return RouteTable(
        codes=rows["code"].to_numpy(int),
        allowed=rows["allowed"].to_numpy(bool),
        km=rows["km"].to_numpy(float),
        minutes=rows["minutes"].to_numpy(float),
        lists_every_route=bool(routes["allowed"].all()),
    )


def _check_distances(network: Network, hospitals: pd.Index) -> list[str]:
    if len(hospitals) > 1 and not network.has_distances:
        raise InputError("rules.max_km and rules.nearest need latitude and longitude, or a routes table with km.")
    if network.table is not None and network.table.lists_every_route:
        _require_lengths(network.keeping(network.table.codes), hospitals, "rules.max_km and rules.nearest need")
    elif (unplaced := np.isnan(network.positions).any(axis=1)).any():
        return [f"No coordinates, so no routes under the distance rule: {some_names(hospitals[unplaced])}."]
    return []


def _check_minutes(network: Network, hospitals: pd.Index) -> list[str]:
    if network.table is None or np.isnan(network.table.minutes[network.table.allowed]).all():
        raise InputError(
            "rules.max_minutes needs drive times, but no allowed route has any. "
            "Add a minutes column to the routes table, or limit the distance with rules.max_km."
        )
    origin, destination = network.ends(network.routes())
    if not len(untimed := np.flatnonzero(np.isnan(network.minutes(origin, destination)))):
        return []
    return [
        f"Under rules.max_minutes, a route without minutes takes no patients. That closes {len(untimed):,} of "
        f"{len(origin):,}, such as {hospitals[origin[untimed[0]]]} to {hospitals[destination[untimed[0]]]}."
    ]


def _require_lengths(network: Network, hospitals: pd.Index, who_needs: str) -> None:
    origin, destination = network.ends(network.routes())
    if len(unknown := np.flatnonzero(np.isnan(network.km(origin, destination)))):
        raise InputError(
            f"{who_needs} the length of every route, but {len(unknown):,} have none, such as "
            f"{hospitals[origin[unknown[0]]]} to {hospitals[destination[unknown[0]]]}. Give latitude and longitude, "
            "or km in a routes table."
        )
