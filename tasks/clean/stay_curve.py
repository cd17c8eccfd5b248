"""Puts the stay that was counted from a hospital's own records into the settings."""

import numpy as np

from surgeflow.config.errors import InputError
from surgeflow.config.settings import Settings
from surgeflow.config.settings.patients import Stay
from surgeflow.models.stay import counted_survival
from surgeflow.tasks.dataset import Dataset


def with_counted_stay(settings: Settings, dataset: Dataset) -> Settings:
    """Uses no day after the last census. Until somebody has been discharged, the declared Weibull stay holds."""
    if not settings.stay.counted:
        return settings
    if dataset.nights is None:
        raise InputError("stay.counted needs a row for each stay, under [sources.stays]. Give stay.mean instead.")
    known = dataset.nights[dataset.nights["date"] <= dataset.census["date"].max()]
    stay = settings.stay.model_copy(update={"counted": False})
    if known["discharged"].any():
        in_bed, discharged = (np.bincount(known["nights"], known[column]) for column in ("in_bed", "discharged"))
        stay = Stay(survival=tuple(counted_survival(in_bed, discharged).tolist()))
    return settings.model_copy(update={"stay": stay})
