"""A simulated region that is dated today, with a shift under way, in a lake that is thrown away afterwards."""

import datetime
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from surgeflow.config.catalog import load_case
from surgeflow.config.resolve import resolve_settings
from surgeflow.config.times import now, start_of, today
from surgeflow.data_lake.lake import Lake
from surgeflow.tasks import steps
from surgeflow.tasks.desk.desk import Desk
from surgeflow.tasks.desk.requests import Request
from surgeflow.tasks.jobs import resolve_jobs
from surgeflow.tasks.plan.solving import solve_inputs
from surgeflow.tasks.read.registry import read_case
from surgeflow.tasks.store.promotion import promote
from surgeflow.tasks.store.saving import store_result

NAME = "demo"
# The demo's wave is rising on this day, which becomes yesterday.
_LAST_REPORT = datetime.date(2025, 1, 22)
# The beds from which a simulated hospital has each capability.
_CAPABILITIES = {"dialysis": 70, "stroke": 100, "ecmo": 150}
_BY = "the simulation"


@contextmanager
def simulated_region() -> Iterator[tuple[Lake, list[str]]]:
    with tempfile.TemporaryDirectory(prefix="surgeflow-", ignore_cleanup_errors=True) as folder:
        case, lake = Path(folder, NAME), Lake(Path(folder, "lake"))
        _write_case(case)
        [job] = resolve_jobs([str(case)], [], {})
        prepared = steps.prepare(job, steps.fetch(job, lake, None), lake)
        inputs = steps.estimate(prepared)
        stored = store_result(lake, prepared, "plan", solve_inputs(inputs), inputs.tables, with_report=False)
        promote(lake, job, "plan", [stored.run])
        _begin_shift(Desk(lake, NAME))
        yield lake, [str(case)]


def _write_case(folder: Path) -> None:
    demo = load_case(NAME)
    data = read_case(demo, {}, resolve_settings(demo, "surge"), _LAST_REPORT)
    later, beds = (
        pd.Timedelta(today(None) - _LAST_REPORT) - pd.Timedelta(days=1),
        data.census.groupby("hospital")["beds"].max(),
    )
    hospitals = data.hospitals.assign(
        phone=[f"555 01{number:02}" for number in range(len(data.hospitals))],
        capabilities=[
            " ".join(name for name, least in _CAPABILITIES.items() if beds[each] >= least)
            for each in data.hospitals["hospital"]
        ],
    )
    tables = {"census": data.census, "hospitals": hospitals, "surge": data.surge, "supplies": data.supplies}
    folder.mkdir()
    lines = [f'title = "{demo.title}"', "simulated = true", 'as_of = "latest"', 'scenarios = ["surge-operational"]']
    for name, given in tables.items():
        table = pd.DataFrame(given).drop(columns=["is_open", "open_from"], errors="ignore")
        (table.assign(date=table["date"] + later) if "date" in table else table).to_csv(
            folder / f"{name}.csv", index=False
        )
        lines.append(f'sources.{name}.path = "{name}.csv"')
    (folder / "case.toml").write_text("\n".join(lines), encoding="utf-8")


def _begin_shift(desk: Desk) -> None:
    """Two transfers are under way, and two calls wait: one that was declined, and an urgent one."""

    def ago(minutes: int) -> datetime.datetime:
        return max(now() - datetime.timedelta(minutes=minutes), start_of(today(None), None))

    first, second, third, fourth = (row for row in desk.board()[:4])
    stories = [(first, 95, ["accepted", "departed"]), (second, 50, ["declined"]), (third, 35, ["accepted"])]
    for number, (row, minutes, states) in enumerate(stories):
        patients = 2 + number % 2
        request = Request(row["hospital"], patients, census=max(row["census"], row["beds"]) + patients)
        for transfer in desk.book(request, ago(minutes), _BY).transfers:
            for step, state in enumerate(states, 1):
                desk.mark(
                    transfer["id"], state, "no staff" if state == "declined" else None, ago(minutes - 12 * step), _BY
                )
    urgent = Request(
        fourth["hospital"],
        1,
        census=max(fourth["census"], fourth["beds"]) + 1,
        needs=["dialysis"],
        urgent=True,
        hold=False,
    )
    desk.book(urgent, ago(12), _BY)
