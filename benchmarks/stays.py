"""Times the reading of a simulated year of stays at 20 hospitals, against pandas loading the same file.

Each is run in a process of its own, whose peak memory is then its own too, and the quickest of three counts.
Run: python benchmarks/stays.py
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

STAYS, HOSPITALS, DAYS = 1_000_000, 20, 365
REPEATS = 3
# The columns that each file keeps, and how it writes a date.
FORMS = {
    "Six columns, ISO dates and times": (slice(None), "%Y-%m-%d %H:%M:%S"),
    "Six columns, day first": (slice(None), "%d/%m/%Y %H:%M"),
    "Three columns, ISO dates": ([2, 4, 5], "%Y-%m-%d"),
}


def measure(reader: str, folder: Path) -> None:
    """Prints the processor seconds and the peak megabytes."""
    from surgeflow.tasks import steps
    from surgeflow.tasks.jobs import resolve_jobs
    from surgeflow.tasks.read.registry import read_case

    [job], start = resolve_jobs([str(folder)], ["base"], {}), time.process_time()
    if reader == "pandas":
        pd.read_csv(folder / "stays.csv")
    else:
        dataset = read_case(job.case, steps.fetch(job, None, None).files, job.settings, None)
        assert len(dataset.census) == HOSPITALS * DAYS
    print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def write(form: str, folder: Path) -> None:
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from support.stays import beds_table, simulated_stays

    stays = simulated_stays(STAYS, HOSPITALS, DAYS)
    columns, dates = FORMS[form]
    stays.iloc[:, columns].to_csv(folder / "stays.csv", index=False, date_format=dates)
    (folder / "hospitals.csv").write_text(beds_table(stays, 900))


def apart(*arguments: object) -> list[float]:
    return list(map(float, subprocess.check_output([sys.executable, __file__, *map(str, arguments)]).split()))


def main() -> None:
    from common import publish, table

    rows = []
    for form in FORMS:
        with tempfile.TemporaryDirectory() as folder:
            apart("write", form, folder)
            size = Path(folder, "stays.csv").stat().st_size / 2**20
            (plain, _), (ours, peak) = (
                min(apart("measure", reader, folder) for _ in range(REPEATS)) for reader in ("pandas", "surgeflow")
            )
        rows.append(
            [form, f"{size:.0f} MB", f"{plain:.2f} s", f"{ours:.2f} s", f"{ours / plain:.1f}", f"{peak:.0f} MB"]
        )
    header = ["Form", "File", "pandas", "Surgeflow", "Ratio", "Peak memory"]
    publish("../benchmarks/stays.md", "stays", table(header, rows))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write, "measure": measure}[sys.argv[1]](sys.argv[2], Path(sys.argv[3]))
    else:
        main()
