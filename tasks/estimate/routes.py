"""The transfer graph, from positions, the distance rules and a user's routes table."""

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.text import some_names
from surgeflow.models.network import Network
from surgeflow.tasks.dataset import Dataset

# Above any real use: the whole country for a month, with every route within 100 km, is under half of this.
MOST_ROUTE_DAYS = 20_000_000


def transfer_network(dataset: Dataset, settings: Settings, days: int) -> tuple[Network, list[str]]:
    """The network, with a note on any hospital that a distance rule cuts off."""
    hospitals, rules = pd.Index(dataset.hospitals["hospital"]), settings.rules
    network = Network(dataset.hospitals.reindex(columns=["latitude", "longitude"]).to_numpy(float))
    allowed = forbidden = np.empty(0, dtype=int)
    if dataset.routes is not None:
        network, allowed, forbidden = _with_table(network, dataset.routes, hospitals)
    limited = rules.max_km is not None or rules.nearest is not None
    if limited and len(hospitals) > 1 and not network.has_distances:
        raise InputError("rules.max_km and rules.nearest need latitude and longitude, or a routes table with km.")

    notes = []
    if dataset.routes is not None and dataset.routes["allowed"].all():
        network = network.keeping(allowed)
        if limited:
            _require_lengths(network, hospitals, "rules.max_km and rules.nearest need")
            network = network.keeping(network.shortest(allowed, rules.max_km, rules.nearest))
    elif limited or dataset.routes is not None:
        routes = network.nearby(rules.max_km, rules.nearest) if limited else network.routes()
        network = network.keeping(np.setdiff1d(np.union1d(routes, allowed), forbidden))
        if limited and (unplaced := np.isnan(network.positions).any(axis=1)).any():
            notes.append(f"No coordinates, so no routes under the distance rule: {some_names(hospitals[unplaced])}.")

    resources = [resource for resource in (settings.nurses, settings.supplies) if resource.enabled]
    by_km = any(costs.km for costs in (settings.costs, *(resource.costs for resource in resources)))
    if by_km:
        _require_lengths(network, hospitals, "A cost per km needs")
    one_by_one = by_km or network.listed is not None or rules.max_per_route_day is not None
    if one_by_one and network.route_count * days > MOST_ROUTE_DAYS:
        raise InputError(
            f"{network.route_count:,} routes over {days} days are more than the limit of {MOST_ROUTE_DAYS:,} "
            "route-days. Set rules.nearest, a shorter rules.max_km, or a shorter window."
        )
    return network, notes


def _with_table(network: Network, table: pd.DataFrame, hospitals: pd.Index) -> tuple[Network, np.ndarray, np.ndarray]:
    """The network with the table's lengths, and the codes of the routes that it allows and forbids."""
    origin, destination = (hospitals.get_indexer(pd.Index(table[end])) for end in ("from", "to"))
    usable = (origin >= 0) & (destination >= 0) & (origin != destination)
    table = table[usable].assign(code=network.code(origin, destination)[usable]).sort_values("code")
    if "km" in table and len(measured := table.dropna(subset="km")):
        network = Network(network.positions, None, measured["code"].to_numpy(), measured["km"].to_numpy(float))
    codes, allowed = table["code"].to_numpy(), table["allowed"].to_numpy(bool)
    return network, codes[allowed], codes[~allowed]


def _require_lengths(network: Network, hospitals: pd.Index, who_needs: str) -> None:
    origin, destination = network.ends(network.routes())
    if len(unknown := np.flatnonzero(np.isnan(network.km(origin, destination)))):
        raise InputError(
            f"{who_needs} the length of every route, but {len(unknown):,} have none, such as "
            f"{hospitals[origin[unknown[0]]]} to {hospitals[destination[unknown[0]]]}. Give latitude and longitude, "
            "or km in a routes table."
        )
