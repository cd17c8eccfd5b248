"""A table that is within the limits, but too large for the machine."""

import os
import resource
import tracemalloc
from pathlib import Path

from support.forked import Command
from support.small_case import day

from surgeflow.tasks.read.formats.delimited import delimited_grid


def long_table(days):
    rows = (f"{day(number)},Hospital {place},{place % 90},120\n" for number in range(days) for place in range(1000))
    return "date,hospital,census,beds\n" + "".join(rows)


def test_repeated_cells_are_held_once():
    """Four strings of its own would take a row over 300 bytes."""
    text = long_table(days=50)
    tracemalloc.start()
    grid = delimited_grid(text, "census.csv", ())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert (grid.rows[-1], grid.lines[-1]) == ((str(day(49)), "Hospital 999", "9", "120"), 50_001)
    assert held / len(grid.rows) < 120


def test_a_table_that_the_memory_cannot_hold_is_refused_by_name(tmp_path):
    def leave_100_megabytes():
        used = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_AS, (used + 100 * 2**20,) * 2)

    (tmp_path / "census.csv").write_text(long_table(days=1000))
    refused = Command("solve", tmp_path / "census.csv", first=leave_100_megabytes).ends_with(2)
    assert f"The memory ran out while {tmp_path / 'census.csv'} was read" in refused.stderr
