"""Times the table reader on a simulated census and on one ten times as long. Run: python benchmarks/reading.py"""

import io
import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import publish, table

from surgeflow.config.case import Case
from surgeflow.config.settings import Settings
from surgeflow.tasks.dataset import RawFile
from surgeflow.tasks.read.tables.user import read_user_tables

DAYS = 100
HOSPITALS = 150
REPEATS = 3


def simulated_census(hospitals: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    beds = random.integers(20, 2000, hospitals).repeat(DAYS)
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2025-01-01", periods=DAYS), hospitals),
            "hospital": np.repeat([f"Hospital {number}" for number in range(hospitals)], DAYS),
            "beds": beds,
            "census": random.binomial(beds, 0.8),
            "admissions": random.poisson(beds / 15),
        }
    )


def as_workbook(census: pd.DataFrame) -> bytes:
    content = io.BytesIO()
    census.to_excel(content, index=False, engine="xlsxwriter")
    return content.getvalue()


def as_european(census: pd.DataFrame) -> bytes:
    halves = census.assign(admissions=census["admissions"] / 2)
    return halves.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y").encode("utf-16")


FORMS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    "CSV": lambda census: census.to_csv(index=False).encode(),
    "UTF-16, semicolons, day first": as_european,
    "Parquet": lambda census: census.to_parquet(),
    "xlsx": as_workbook,
}


def seconds_to_read(content: bytes) -> float:
    """The best of a few runs, in processor time, so that other work on the machine counts for little."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        read_user_tables(Case(name="benchmark"), {"census": RawFile("census", content, "")}, Settings(), None)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    tables = [simulated_census(HOSPITALS), simulated_census(10 * HOSPITALS)]
    rows = []
    for name, write in FORMS.items():
        small, large = (seconds_to_read(write(census)) for census in tables)
        rows.append([name, f"{small:.2f} s", f"{large:.2f} s", f"{large / small:.1f}"])
    header = ["Form", *(f"{len(census):,} rows" for census in tables), "Ratio"]
    publish("../benchmarks/reading.md", "forms", table(header, rows))


if __name__ == "__main__":
    main()
