"""Nurses and supplies."""

from pydantic import Field

from surgeflow.config.settings.section import Amount, Cost, Positive, Section
from surgeflow.config.settings.transfers import MoveCosts


class Resource(Section):
    enabled: bool = Field(False, description="Plan their moves.")
    weight: Cost = Field(1, description="Cost of being one short for a day, where a patient-day of overflow costs 1.")
    costs: MoveCosts = MoveCosts()


class Nurses(Resource):
    patients_per_nurse: dict[str, Positive] = Field(
        {"all": 4, "ward": 5, "icu": 2}, description="Patients per nurse on duty, by bed type."
    )
    hours_per_week: float = Field(36, gt=0, le=168, description="Hours that a nurse works in a week.")
    keep_own: bool = Field(False, description="A hospital in shortage holds at least its own nurses.")


class Supplies(Resource):
    per_patient_day: dict[str, Amount] = Field(
        {"all": 1, "ward": 1, "icu": 1}, description="Units that a patient uses in a day, by bed type."
    )
