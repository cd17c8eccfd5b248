"""One day's orders as the desk works from them, and their form as a run's tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from surgeflow.config.errors import InputError
from surgeflow.config.settings.cleaning import Capacity
from surgeflow.data_lake.schemas import PLACING_TABLES
from surgeflow.models.orders.day_so_far import ExpectedDay
from surgeflow.models.orders.lookahead import noise_behind
from surgeflow.models.orders.standing_orders import CostCurves, DayLimits, Routes, StandingOrders

ORDER_TABLES = ("standing_orders", *PLACING_TABLES)
_NEEDED = ("standing_orders", "placing_hospitals", "placing_curves", "placing_routes", "placing_rules")
_RULES = ("most_in_all", "most_per_route", "fewest_per_route", "one_way", "keep_free")


@dataclass(frozen=True)
class DayOrders:
    """Arrays are bed types by hospitals, but for `may_send_with_a_count`, which lifts a hospital's silence."""

    date: pd.Timestamp
    hospitals: list[str]
    bed_types: list[str]
    orders: StandingOrders
    limits: DayLimits
    may_send_with_a_count: np.ndarray
    last_census: np.ndarray
    expected_census: np.ndarray
    expected_admissions: np.ndarray
    surge_beds: np.ndarray  # the part of the orders' capacity that hospitals leave out of their reports
    capacity_rule: Capacity  # how reported beds became the rest
    may_receive_once_confirmed: np.ndarray  # were no report in doubt
    phones: list[str]  # by hospital
    capabilities: list[list[str]]  # by hospital
    tiers: pd.DataFrame | None  # None in a run that stored only their sum, `surge_beds`

    @property
    def expected(self) -> ExpectedDay:
        noise = noise_behind(self.orders.curves.census)
        return ExpectedDay(self.last_census, self.expected_census, self.expected_admissions, noise)

    def places(self) -> pd.DataFrame:
        """A row for each entry of the arrays."""
        hospital, bed_type = (
            np.tile(self.hospitals, len(self.bed_types)),
            np.repeat(self.bed_types, len(self.hospitals)),
        )
        return pd.DataFrame({"hospital": hospital, "bed_type": bed_type})

    def tables(self) -> dict[str, pd.DataFrame]:
        """All but the levels and the census, which stand in `standing_orders`."""
        limits, curves, shape = self.limits, self.orders.curves, self.last_census.shape
        by_place = {name: getattr(limits, name) for name in ("may_send", "may_receive", "most_sent", "most_received")}
        by_place |= {
            "expected_admissions": self.expected_admissions,
            "may_send_with_a_count": self.may_send_with_a_count,
            "surge_beds": self.surge_beds,
            "may_receive_once_confirmed": self.may_receive_once_confirmed,
        }
        arrival_beds = [" ".join(np.array(self.bed_types)[held]) for held in limits.arrival_beds]
        rules = {name: [getattr(limits, name)] for name in _RULES}
        return {
            "placing_hospitals": self.places().assign(
                arrival_beds=np.repeat(arrival_beds, shape[1]),
                phone=self.phones * shape[0],
                capabilities=[" ".join(words) for words in self.capabilities] * shape[0],
                **{name: np.broadcast_to(values, shape).ravel().astype(float) for name, values in by_place.items()},
            ),
            "placing_tiers": pd.DataFrame(self.tiers),
            "placing_curves": pd.DataFrame({"census": curves.census.ravel(), "cost": curves.cost.ravel()}),
            "placing_routes": pd.DataFrame(vars(limits.routes) | {"cost": self.orders.route_costs}, dtype=float),
            "placing_rules": pd.DataFrame(rules, dtype=float).assign(
                capacity_rule=self.capacity_rule.rule, capacity_share=float(self.capacity_rule.share)
            ),
        }

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame | None]) -> Self:
        if any(tables.get(name) is None for name in _NEEDED):
            raise InputError(
                "This run has no standing orders to place patients by. They come with a plan that moves patients "
                "against overflow as of a date, such as `surgeflow run CASE --as-of latest`."
            )
        levels, places, curves, routes, rules = (pd.DataFrame(tables[name]) for name in _NEEDED)
        # Earlier runs lack these.
        places = places.assign(**{name: places.get(name, "") for name in ("phone", "capabilities")})
        places["may_receive_once_confirmed"] = places.get("may_receive_once_confirmed", places["may_receive"])
        hospitals, bed_types = (places[name].unique().tolist() for name in ("hospital", "bed_type"))
        places = places.merge(levels, how="left", on=["hospital", "bed_type"])
        shape = len(bed_types), len(hospitals)

        def column(name: str, blank: float = np.nan) -> np.ndarray:
            return places[name].to_numpy(float, na_value=blank).reshape(shape)

        held = [names.split() for names in places["arrival_beds"][:: len(hospitals)]]
        origin, destination = (routes[end].to_numpy(int) for end in ("origin", "destination"))
        limits = DayLimits(
            routes=Routes(origin, destination, routes["km"].to_numpy(float), routes["minutes"].to_numpy(float)),
            may_send=column("may_send")[0] > 0,
            may_receive=column("may_receive") > 0,
            most_sent=column("most_sent")[0],
            most_received=column("most_received")[0],
            most_in_all=rules["most_in_all"].item(),
            most_per_route=rules["most_per_route"].item(),
            fewest_per_route=rules["fewest_per_route"].item(),
            one_way=rules["one_way"].item() > 0,
            keep_free=rules["keep_free"].item(),
            arrival_beds=np.array([[name in names for name in bed_types] for names in held]),
        )
        orders = StandingOrders(
            capacity=column("capacity"),
            send_above=column("send_above", np.inf),
            accept_up_to=column("accept_up_to", -np.inf),
            curves=CostCurves(*(curves[name].to_numpy().reshape(*shape, -1) for name in ("census", "cost"))),
            route_costs=routes["cost"].to_numpy(),
            # Live placing weighs every route, so it has no use for the printed list.
            ranks=np.zeros((len(bed_types), len(routes)), dtype=int),
        )
        return cls(
            date=pd.Timestamp(levels["date"].iloc[0]),
            hospitals=hospitals,
            bed_types=bed_types,
            orders=orders,
            limits=limits,
            may_send_with_a_count=column("may_send_with_a_count")[0] > 0,
            last_census=column("last_census"),
            expected_census=column("expected_census"),
            expected_admissions=column("expected_admissions"),
            surge_beds=column("surge_beds"),
            capacity_rule=Capacity(rule=rules["capacity_rule"].item(), share=rules["capacity_share"].item()),
            may_receive_once_confirmed=column("may_receive_once_confirmed") > 0,
            phones=places["phone"][: len(hospitals)].tolist(),
            capabilities=[words.split() for words in places["capabilities"][: len(hospitals)]],
            tiers=tables.get("placing_tiers"),
        )
