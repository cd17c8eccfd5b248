"""A year of daily refreshes, of simulated data for 60 hospitals that begin with three years of history.

A whole refresh takes about 15 seconds, so by default only every 52nd day has one, and the first week's last.
On the other days the file is still fetched and kept, and the desk still books its calls, but the runs and
Prefect's records are copies of the last whole refresh's, under new ids and dates. Tidying up then runs weekly, which
can only raise the peak. Prefect drops events after a week, so those of the whole refreshes stand for a week's.
`--whole-every 1` copies nothing.
"""

import argparse
import datetime
import os
import resource
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import time_machine
from common import publish, table

import surgeflow.flows  # Turns telemetry off, before Prefect is loaded.
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.manifest import SourceFile, sha256
from surgeflow.data_lake.runs import Run, list_runs, store_run, store_stage
from surgeflow.data_lake.verify import verify_lake
from surgeflow.tasks.fetch.case_files import accept_snapshot, fetch_case
from surgeflow.tasks.jobs import Job, resolve_jobs
from surgeflow.tasks.store.promotion import promote
from surgeflow.tasks.upkeep.sources import last_snapshot_by, source_files

HOSPITALS, HISTORY_DAYS, MEAN_STAY_DAYS = 60, 3 * 365, 6
REVISIONS_A_DAY, CALLS_A_DAY, TIMINGS = 10, 10, 5
CASE = """simulated = true
as_of = "latest"
keep_days = 60
schedule = { cron = "30 6 * * *", timezone = "UTC" }
sources.census.path = "census.csv"
"""
# Each table of Prefect's that a flow run adds rows to, with the column that says whose they are.
RECORDS = {
    "flow_run": "id",
    "flow_run_state": "flow_run_id",
    "task_run": "flow_run_id",
    "task_run_state": "task_run_id",
    "log": "flow_run_id",
    "artifact": "flow_run_id",
}


class Feed:
    """A census file that gains a day each morning, and has some of the last week's counts revised."""

    def __init__(self, first_morning: datetime.date, mornings: int) -> None:
        self.random = np.random.default_rng(1)
        self.dates = pd.date_range(first_morning - datetime.timedelta(HISTORY_DAYS), periods=HISTORY_DAYS + mornings)
        self.beds = self.random.integers(60, 400, HOSPITALS)
        self.names = [f"Simulated Hospital {number:02}" for number in range(HOSPITALS)]
        self.places = [f"{40 + north:.3f},{east - 75:.3f}" for north, east in self.random.random((HOSPITALS, 2))]
        usual = self.beds * self.random.lognormal(0, 0.1, HOSPITALS)
        self.census = [(0.8 * usual).astype(int)]
        for date in self.dates[1:]:
            load = 0.78 + 0.12 * np.cos(2 * np.pi * date.day_of_year / 365)
            staying = self.random.binomial(self.census[-1], 1 - 1 / MEAN_STAY_DAYS)
            self.census.append(staying + self.random.poisson(usual * load / MEAN_STAY_DAYS))
        self.days = [self._rows(day) for day in range(HISTORY_DAYS - 1)]

    def next_file(self) -> bytes:
        self.days.append(self._rows(len(self.days)))
        for day in len(self.days) - self.random.integers(2, 8, REVISIONS_A_DAY):
            self.census[day][self.random.integers(HOSPITALS)] += 1
            self.days[day] = self._rows(day)
        return ("date,hospital,census,beds,latitude,longitude\n" + "".join(self.days)).encode()

    def fullest(self) -> list[tuple[str, int]]:
        census = self.census[len(self.days) - 1]
        order = np.argsort(-census / self.beds)[:CALLS_A_DAY]
        return [(self.names[place], int(max(census[place], self.beds[place])) + 3) for place in order]

    def _rows(self, day: int) -> str:
        date, rows = (
            f"{self.dates[day]:%Y-%m-%d}",
            zip(self.names, self.census[day], self.beds, self.places, strict=True),
        )
        return "".join(f"{date},{name},{census},{beds},{place}\n" for name, census, beds, place in rows)


class WholeRefresh:
    """Runs the flow, and keeps what it added to the lake and to Prefect's database."""

    def __init__(self, lake: Lake, job: Job, database: sqlite3.Connection) -> None:
        from prefect.logging.handlers import APILogHandler

        from surgeflow.flows.planning import refresh_and_replan

        state = refresh_and_replan([job.reference], lake=str(lake.root), return_state=True)
        APILogHandler().flush()
        self.lake, self.job, self.database, self.day = lake, job, database, datetime.date.today()
        self.runs = [(each.run, each.run.tables()) for each in state.result().stored]
        self.flow_run = str(state.state_details.flow_run_id)
        self._date_flow_run(self.flow_run)
        self.ids, self.rows = [self.flow_run], {}
        for name, owner in RECORDS.items():
            query = f"SELECT * FROM {name} WHERE {owner} IN ({', '.join('?' * len(self.ids))})"
            self.rows[name] = database.execute(query, self.ids).fetchall()
            assert self.rows[name], name
            self.ids += [row["id"] for row in self.rows[name]]

    def repeat_today(self) -> None:
        snapshot = fetch_case(self.job.case, self.job.settings, self.lake, None)
        accept_snapshot(self.lake, snapshot)
        inputs = {name: SourceFile(origin=file.origin, sha256=file.sha256) for name, file in snapshot.files.items()}
        promote(self.lake, self.job, "plan", [self._copied(run, tables, inputs) for run, tables in self.runs])
        new_ids = {old: str(uuid.uuid4()) for old in [*self.ids, self.rows["flow_run"][0]["idempotency_key"]] if old}
        for name, rows in self.rows.items():
            copies = [[new_ids.get(cell, cell) for cell in row] for row in rows]
            self.database.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(rows[0]))})", copies)
        self._date_flow_run(new_ids[self.flow_run])

    def _copied(self, run: Run, tables: dict[str, pd.DataFrame], inputs: dict[str, SourceFile]) -> Run:
        later, now, lineage = datetime.date.today() - self.day, datetime.datetime.now(datetime.UTC), {}
        for folder in {Path(path).parent for path in run.manifest.lineage}:
            files = {file.name: file.read_bytes() for file in (self.lake.root / folder).iterdir()}
            # The date gives each day's copy a folder of its own.
            lineage |= store_stage(self.lake, folder.parent.name, {**files, "day": str(now.date()).encode()})
        facts = {"id": uuid.uuid4().hex[:12], "as_of": run.manifest.as_of + later, "created": now, "fetched_at": now}
        manifest = run.manifest.model_copy(update={**facts, "inputs": inputs, "lineage": lineage})
        moved = {
            name: rows.assign(**{column: rows[column] + later for column in rows.select_dtypes("datetime")})
            for name, rows in tables.items()
        }
        return store_run(self.lake, manifest, run.metrics(), moved, (run.folder / "report.html").read_text("utf-8"))

    def _date_flow_run(self, flow_run: str) -> None:
        """The server keeps the real time."""
        now = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S.%f}"
        self.database.execute("UPDATE flow_run SET expected_start_time = ? WHERE id = ?", [now, flow_run])
        self.database.commit()


def megabytes(*paths: Path) -> float:
    """On the disk, where a small file takes a whole block."""
    return sum(each.stat().st_blocks for path in paths for each in (path, *path.rglob("*"))) * 512 / 1e6


def cpu_seconds(arguments: list[str]) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before, program = used(), "import sys; from surgeflow.flows.cli import main; sys.exit(main())"
    subprocess.run([sys.executable, "-P", "-c", program, *arguments], check=True, capture_output=True)
    return used() - before


def simulate(folder: Path, mornings: list[datetime.date], whole_every: int) -> tuple[list, dict, dict]:
    """Gives the sizes on the way, each morning's checksum, and the commands to time at a week and at the end."""
    from prefect import get_client

    from surgeflow.flows.server.connection import prefect_server, temporary_server
    from surgeflow.flows.upkeep import tidy_up

    (case := folder / "region").mkdir()
    (case / "case.toml").write_text(CASE)
    lake, feed, home = Lake(folder / "lake"), Feed(mornings[0], len(mornings)), folder / "prefect"
    job, sizes, checksums, commands = resolve_jobs([str(case)], [], {})[-1], [], {}, {}
    with prefect_server(temporary_server()), closing(sqlite3.connect(home / "prefect.db", timeout=60)) as database:
        database.row_factory = sqlite3.Row
        for number, morning in enumerate(mornings, 1):
            (case / "census.csv").write_bytes(content := feed.next_file())
            checksums[morning], is_timed = sha256(content), number in (7, len(mornings))
            with time_machine.travel(datetime.datetime.combine(morning, datetime.time(6, 30), datetime.UTC)) as clock:
                if is_whole := is_timed or (number - 1) % whole_every == 0:
                    whole = WholeRefresh(lake, job, database)
                else:
                    whole.repeat_today()
                if is_whole or number % 7 == 0:
                    sizes.append((megabytes(lake.root), megabytes(*home.glob("prefect.db*"))))
                    print(f"Day {number}: {sizes[-1][0]:.0f} MB and {sizes[-1][1]:.0f} MB", file=sys.stderr)
                    with get_client(sync_client=True) as client:
                        tidy_up(client, lake, [job.case])
                for hospital, census in feed.fullest():
                    clock.shift(datetime.timedelta(hours=1))
                    for transfer in surgeflow.book("region", hospital, 1, census=census, lake=lake.root)["id"]:
                        surgeflow.mark("region", transfer, "arrived", lake=lake.root)
            if is_timed:
                copy = shutil.copytree(lake.root, folder / "first-week") if number == 7 else lake.root
                call = ["place", "region", f"--from={hospital}", f"--census={census}", f"--at={morning}T20:00Z"]
                commands[number] = sizes[-1], {"runs list": ["runs", "list"], "place": call}, f"--lake={copy}"
    return sizes, checksums, commands


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--whole-every", type=int, default=52)
    options = parser.parse_args()
    mornings = [datetime.date.today() - datetime.timedelta(back) for back in range(options.days, 0, -1)]
    with tempfile.TemporaryDirectory() as name:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_HOME"] = str(Path(name, "prefect"))
        sizes, checksums, commands = simulate(Path(name), mornings, options.whole_every)
        lake = Lake(Path(name, "lake"))
        assert verify_lake(lake)[1] == []
        newest = list_runs(lake)[0].manifest
        for morning, checksum in checksums.items():
            files = source_files(lake, last_snapshot_by(lake, newest, morning).files)
            assert sha256(files["census.csv"]) == checksum, morning
        (early, *_), (late, *_) = commands.values()
        rows = [
            [label, *(f"{each[place]:.0f} MB" for each in (early, late))]
            for place, label in enumerate(["The lake", "Prefect's database"])
        ]
        for command in ("runs list", "place"):
            pairs = [[cpu_seconds([*own[command], at]) for _, own, at in commands.values()] for _ in range(TIMINGS)]
            first, last = map(statistics.median, zip(*pairs, strict=True))
            rows.append([f"`{command}`, CPU time", f"{first:.2f} s", f"{last:.2f} s, or {last / first:.2f} times"])
    summary = (
        f"Together they never passed {max(map(sum, sizes)):.0f} MB. Each of the {len(mornings)} days' files "
        "was read back byte for byte."
    )
    text = f"{table(['', 'After a week', f'After {len(mornings)} days'], rows)}\n\n{summary}"
    if len(mornings) == 365:
        publish("../benchmarks/year.md", "year", text)
    else:
        print(text)


if __name__ == "__main__":
    main()
