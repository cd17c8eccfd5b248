"""Times the reading of a simulated year of stays at 20 hospitals, against pandas loading the same file.

Each is run in a process of its own, whose peak memory is then its own too. Run: python benchmarks/stays.py
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

STAYS, HOSPITALS, DAYS = 1_000_000, 20, 365
FORMS = {"ISO dates and times": "%Y-%m-%d %H:%M:%S", "ISO dates": "%Y-%m-%d", "Day first": "%d/%m/%Y %H:%M"}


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
    stays.to_csv(folder / "stays.csv", index=False, date_format=FORMS[form])
    (folder / "hospitals.csv").write_text(beds_table(stays, 900))


def apart(*arguments: object) -> list[float]:
    return list(map(float, subprocess.check_output([sys.executable, __file__, *map(str, arguments)]).split()))


def main() -> None:
    print("| Dates | File | pandas | Surgeflow | Ratio | Peak memory |\n|---|---|---|---|---|---|")
    for form in FORMS:
        with tempfile.TemporaryDirectory() as folder:
            apart("write", form, folder)
            size = Path(folder, "stays.csv").stat().st_size / 2**20
            (plain, _), (ours, peak) = (apart("measure", reader, folder) for reader in ("pandas", "surgeflow"))
        print(f"| {form} | {size:.0f} MB | {plain:.1f} s | {ours:.1f} s | {ours / plain:.1f} | {peak:.0f} MB |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write, "measure": measure}[sys.argv[1]](sys.argv[2], Path(sys.argv[3]))
    else:
        main()
