"""How soon a command ends when it is stopped in a solve. Run: python benchmarks/stopping.py, with a mirror set."""

import os
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

from common import mirror_folder, table

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

TRIES = 3
LATEST_SECONDS = 3
# Each command, the line that it prints as its solving begins, and how it is stopped.
STOPS = [("solve", "Solve ", "Ctrl-C"), ("backtest", "Backtest ", "Ctrl-C"), ("run", "Solve ", "Ctrl-C")]
STOPS += [("run", "Solve ", "Cancel in the UI")]


def main() -> None:
    from support.forked import Command
    from support.prefect_server import eventually, running_server

    rng, rows = random.Random(0), []
    with tempfile.TemporaryDirectory() as folder, running_server(Path(folder, "prefect")) as server:
        os.environ["PREFECT_HOME"] = str(server.home)
        case = ["new-jersey", "--scenario", "operational", "--set", "whole_patients=false"]
        case += ["--mirror", str(mirror_folder()), "--lake", f"{folder}/lake"]
        for name, line, how in STOPS:
            seconds, codes = [], set()
            for _ in range(TRIES):
                command = Command(name, *case, server=server)
                eventually(lambda: line in command.stderr or command.process.exitcode is not None)  # noqa: B023
                time.sleep(rng.uniform(0, LATEST_SECONDS))
                cancel = how != "Ctrl-C" and f"/flow_runs/{server.last_flow_run()['id']}/set_state"
                if command.process.exitcode is not None:
                    sys.exit(f"{name} ended before it could be stopped:\n{command.stderr}")
                started = time.monotonic()
                if cancel:
                    server.post(cancel, state={"type": "CANCELLING"})
                else:
                    command.signal(signal.SIGINT)
                codes.add(str(command.wait()))
                seconds.append(time.monotonic() - started)
            rows.append([f"`{name}`", how, f"{max(seconds):.2f}", ", ".join(sorted(codes))])
    print(table(["Command", "Stopped by", f"Slowest of {TRIES} tries, in seconds", "Exit code"], rows))


if __name__ == "__main__":
    main()
