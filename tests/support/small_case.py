"""A user's three-hospital case with simulated counts, small enough to solve at once."""

import datetime
from pathlib import Path

FIRST_DAY = datetime.date(2025, 3, 1)


def day(number):
    return FIRST_DAY + datetime.timedelta(number)


def write_case(folder, days=12, growth=2, toml=""):
    """North fills its 30 beds at `growth` patients a day, and the others stay half empty."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for number in range(days):
        rows += [
            f"{day(number)},North,{20 + growth * number},30,40.0,-75",
            f"{day(number)},South,20,45,40.1,-75",
            f"{day(number)},[bold]East[/bold],20,45,40.2,-75",
        ]
    (folder / "census.csv").write_text("\n".join(["date,hospital,census,beds,latitude,longitude", *rows, ""]))
    (folder / "case.toml").write_text(f'simulated = true\n{toml}\n[sources.census]\npath = "census.csv"\n')
    return str(folder)
