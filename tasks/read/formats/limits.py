"""The largest input that is read. Each limit lies above real use, and is checked before the memory is asked for."""

from surgeflow.config.errors import InputError
from surgeflow.config.sizes import LARGEST_TABLE_MEGABYTES

LIMITS = {
    "megabytes": LARGEST_TABLE_MEGABYTES,
    "unpacked megabytes": 1024,
    "rows": 5_000_000,
    "cells": 50_000_000,
    "hospitals": 20_000,
    "days": 3_660,
    "hospital-days": 5_000_000,
    "routes": 2_000_000,
}


def check_limit(where: str, unit: str, amount: float) -> None:
    if amount > LIMITS[unit]:
        raise InputError(
            f"{where} has {amount:,.0f} {unit}; the limit is {LIMITS[unit]:,}. "
            "Keep only the region, dates and columns that you plan for."
        )
