"""Simulated extracts with a row for each stay, and what a day-by-day count of them gives."""

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2025-01-01")


def simulated_stays(stays=3000, hospitals=3, days=60, mean_nights=6, seed=0):
    """Those who are still in at the end have no discharge. Every name and record number holds the word PRIVATE."""
    random = np.random.default_rng(seed)
    day, nights = random.integers(0, days, stays), random.geometric(1 / mean_nights, stays)
    admitted, discharged = (
        FIRST_DAY + pd.to_timedelta(number * 1440 + random.integers(0, 1440, stays), unit="min")
        for number in (day, day + nights)
    )
    number = pd.Series(np.arange(stays)).astype(str)
    return pd.DataFrame(
        {
            "encounter_id": "PRIVATE-" + number,
            "name": "Private, Patient " + number,
            "hospital": "Hospital " + pd.Series(random.integers(1, hospitals + 1, stays)).astype(str),
            "age": random.integers(18, 99, stays),
            "admitted": admitted,
            "discharged": discharged.where(day + nights < days),
        }
    )


def counted_by_hand(stays, hospital, day):
    """The census at the end of a day, and the admissions on it who stayed the night."""
    own, midnight = stays[stays["hospital"] == hospital], pd.Timestamp(day) + pd.Timedelta(days=1)
    present = own[(own["admitted"] < midnight) & ~(own["discharged"] < midnight)]
    return len(present), int((present["admitted"] >= pd.Timestamp(day)).sum())


def beds_table(stays, beds=120):
    return "hospital,beds\n" + "".join(f"{name},{beds}\n" for name in sorted(stays["hospital"].unique()))
