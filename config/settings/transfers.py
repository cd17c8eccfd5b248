"""The rules and costs of moving patients, and how a plan is solved and tested."""

from pydantic import Field

from surgeflow.config.settings.section import Amount, Cost, Section


class Rules(Section):
    no_harm: bool = Field(False, description="Nobody is pushed over, or further over, capacity.")
    cushion: float = Field(0, ge=0, lt=1, title="Share to keep free", description="Share of beds to keep free.")
    max_km: Amount | None = Field(None, title="Longest transfer, km", description="Longest transfer.")
    nearest: int | None = Field(
        None, ge=1, description="Send only to this many nearest hospitals of the same care type."
    )
    max_total: Amount | None = Field(
        None, title="Most moved in all", description="Most patients sent in the whole plan."
    )
    max_per_route_day: Amount | None = Field(None, description="Most patients sent on one route in a day.")
    max_per_hospital_day: Amount | None = Field(
        None, title="Most a hospital sends a day", description="Most patients that a hospital sends in a day."
    )
    min_transfer: Amount = Field(0, description="Smallest transfer on a route in a day.")
    switch_days: int = Field(
        0, ge=0, le=10_000, description="A hospital that sends receives nobody within this many days; 0 is no rule."
    )
    max_per_day: Amount | None = Field(
        None, title="Most moved a day", description="Most patients moved in a day, by all hospitals together."
    )
    max_minutes: Amount | None = Field(
        None, description="Longest drive, by the routes table. A route without `minutes` takes no patients."
    )
    same_system: bool = Field(False, description="Patients move only between hospitals of one `system`.")


class MoveCosts(Section):
    sent: Cost = Field(0, description="Cost of each one moved.")
    smooth: Cost = Field(0, description="Cost of each one of day-to-day change on a route.")
    km: Cost = Field(0, description="Cost of moving one a kilometre.")


class Costs(MoveCosts):
    setup: Cost = Field(0, description="Cost of each pair of hospitals with any transfer.")
    load: Cost = Field(0, description="Cost per hospital-day of each unit of load above `costs.load_threshold`.")
    load_threshold: Amount = Field(0.9, description="The census-to-beds ratio above which `costs.load` is paid.")
    other_system: Cost = Field(0, description="Cost of each patient sent to a hospital of another `system`.")


class Robust(Section):
    budget: int = Field(0, ge=0, description="Days on which a hospital's admissions may run high; 0 is nominal.")
    deviation: float = Field(
        0.05, ge=0, le=100, description="A day's swing, as a share of the hospital's peak daily admissions."
    )


class Stress(Section):
    paths: int = Field(400, ge=0, le=10_000, description="Sampled admission paths in the stress test; 0 skips it.")
    seed: int = Field(0, ge=0, description="Seed of the sampled paths.")


class Solver(Section):
    time_limit: float = Field(120, gt=0, le=1e6, description="Seconds for the whole solve.")
    gap: float = Field(0.002, ge=0, le=1, description="Relative gap at which the solve may stop.")


class Sweep(Section):
    budgets: tuple[Amount, ...] | None = Field(
        None, description="Transfer budgets to try. Unset: even steps up to the unlimited plan's transfers."
    )
    checked_beds: int = Field(10, ge=0, description="The most valuable extra beds to check by re-solving.")
