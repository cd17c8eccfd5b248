"""Every setting, declared once in its subject's module. Validation, forms and the settings page come from these."""

from typing import Literal, Self

from pydantic import Field, model_validator

from surgeflow.config.settings.cleaning import Capacity, Checks, Cleaning
from surgeflow.config.settings.desk import Desk
from surgeflow.config.settings.operating import Alerts, Execution
from surgeflow.config.settings.orders import Forecast, Orders
from surgeflow.config.settings.patients import Admissions, Care, Census, Stay, Window
from surgeflow.config.settings.planning import Money, WhatIf
from surgeflow.config.settings.reading import Data, Tables
from surgeflow.config.settings.resources import Nurses, Supplies
from surgeflow.config.settings.section import Section
from surgeflow.config.settings.surge import Surge
from surgeflow.config.settings.transfers import Costs, Robust, Rules, Solver, Stress, Sweep


class Settings(Section):
    objective: Literal["overflow", "balance"] = Field("overflow", description="Least overflow, or most even load.")
    whole_patients: bool = Field(True, description="Move whole patients, nurses and units; false gives fractions.")
    move_patients: bool = Field(True, description="False plans only nurses, supplies or surge beds.")
    window: Window = Window()
    stay: Stay = Stay()
    admissions: Admissions = Admissions()
    census: Census = Census()
    rules: Rules = Rules()
    costs: Costs = Costs()
    robust: Robust = Robust()
    stress: Stress = Stress()
    forecast: Forecast = Forecast()
    orders: Orders = Orders()
    solver: Solver = Solver()
    care: Care = Care()
    nurses: Nurses = Nurses()
    supplies: Supplies = Supplies()
    surge: Surge = Surge()
    capacity: Capacity = Capacity()
    cleaning: Cleaning = Cleaning()
    tables: Tables = Tables()
    data: Data = Data()
    checks: Checks = Checks()
    sweep: Sweep = Sweep()
    execution: Execution = Execution()
    alerts: Alerts = Alerts()
    what_if: WhatIf = WhatIf()
    money: Money = Money()
    desk: Desk = Desk()

    @property
    def counts_overflow(self) -> bool:
        """Whether the plan does anything about beds, as opposed to moving only nurses or supplies."""
        return self.move_patients or self.surge.enabled

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        rules = self.rules
        conflicts = {
            "stay.fit fits one stay to all patients, so it cannot give the stays of care paths": self.stay.fit
            and self.care.enabled,
            "move_patients is false and neither nurses nor supplies are enabled, so nothing can move": not (
                self.move_patients or self.nurses.enabled or self.supplies.enabled or self.surge.enabled
            ),
            "surge.enabled weighs the cost of beds against overflow, which objective=balance does not count; "
            "set one of them back": self.objective == "balance" and self.surge.enabled,
            "objective=balance moves patients, but move_patients is false": self.objective == "balance"
            and not self.move_patients,
            "robust.budget guards against the highest census, which is not the worst case for objective=balance; "
            "set one of them back": self.objective == "balance" and self.robust.budget > 0,
        }
        for name in ("max_per_route_day", "max_per_hospital_day", "max_per_day", "max_total"):
            cap = getattr(rules, name)
            conflicts[f"rules.min_transfer is above rules.{name}, so no transfer could meet both"] = (
                cap is not None and 0 < cap < rules.min_transfer
            )
        if found := [reason for reason, holds in conflicts.items() if holds]:
            raise ValueError("; ".join(found))
        return self
