"""Times what a planner waits for, on New Jersey's `operational` plan, and writes its table in planning.md."""

import statistics
import time
from pathlib import Path

import httpx
import psutil
from common import mirror_folder, publish, table
from released import SCRATCH, timed_command

from surgeflow.data_lake.accounts import Accounts
from surgeflow.data_lake.lake import Lake
from surgeflow.flows.web.running import WebServer
from surgeflow.flows.web.site import Site

CASE, POLL_SECONDS = "new-jersey", 0.12
# One control each. A cold solve of the same question is what it is set against.
CHANGES = [("what_if.demand", 1.15), ("what_if.stay", 0.9), ("rules.cushion", 0.03), ("capacity.share", 0.45)]
OPTIONS = """extends = "new-jersey"
options.busier.what_if.demand = 1.15
options.quieter.what_if.demand = 0.9
options.shorter.what_if.stay = 0.9
options.more-beds.what_if.beds = [{ add = 10 }]
"""


def cpu_seconds() -> float:
    """Of the server in this process and of its worker."""
    return time.process_time() + sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def explored(api: httpx.Client, settings: dict[str, float]) -> tuple[float, float]:
    """The time until the finding and its charts can be shown, and until every section can."""
    started, shown = cpu_seconds(), None
    plan = api.post(f"/api/cases/{CASE}/plans", json={"scenario": "operational", "settings": settings}).json()["id"]
    while True:
        state = api.get(f"/api/plans/{plan}").json()
        assert state["state"] != "failed", state["error"]
        if state["state"] == "done":
            shown = shown or cpu_seconds() - started
            if state["complete"]:
                return shown, cpu_seconds() - started
        time.sleep(POLL_SECONDS)


def explore_rows() -> list[list[str]]:
    lake, shown, whole, cold = Lake(Path(SCRATCH.name, "explored")), [], [], []
    server = WebServer("127.0.0.1", 0, Accounts(lake))
    site = Site(lake, [CASE], server.accounts, str(mirror_folder()))
    with server.serving(site), httpx.Client(base_url=server.address, trust_env=False) as api:
        explored(api, {})
        for key, value in CHANGES:
            first, last = explored(api, {key: value})
            shown.append(first)
            whole.append(last)
            cold.append(timed_command(["solve", CASE, "--set", f"{key}={value}"], released=False)[0])
            print(key, *(f"{seconds:.2f}" for seconds in (first, last, cold[-1])), flush=True)
    against = "A cold `solve`"
    return [
        row("Explore, to the finding and its charts", shown, against, cold),
        row("Explore, to its last section", whole, against, cold),
    ]


def compare_rows() -> list[list[str]]:
    (case := Path(SCRATCH.name, "options.toml")).write_text(OPTIONS)
    four, one = (
        [timed_command(["compare", str(case), "--force", *chosen], released=False)[0]]
        for chosen in ([], ["--option", "busier"])
    )
    return [row("`compare`, four options", four, "One option", one)]


def row(name: str, seconds: list[float], against: str, others: list[float]) -> list[str]:
    ratios = [ours / theirs for ours, theirs in zip(seconds, others, strict=True)]
    spread = f" ({min(ratios):.2f} to {max(ratios):.2f})" * (len(ratios) > 1)
    means = (f"{statistics.mean(times):.1f}" for times in (seconds, others))
    return [name, next(means), f"{against}: {next(means)}", f"{statistics.mean(ratios):.2f}{spread}"]


if __name__ == "__main__":
    publish(
        "../benchmarks/planning.md",
        "exploring",
        table(["What", "Seconds", "Against", "Ratio"], explore_rows() + compare_rows()),
    )
