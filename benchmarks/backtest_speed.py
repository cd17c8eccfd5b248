"""The CPU time of `surgeflow backtest new-jersey`, beside the release that placed each day in one batch."""

from common import mirror_folder, publish, table
from released import SECOND_RELEASE, timed_command

ROUNDS = 2

if __name__ == "__main__":
    command = ["backtest", "new-jersey", "--force", "--mirror", str(mirror_folder().resolve())]
    rounds = [
        [timed_command(command, released, SECOND_RELEASE)[0] for released in (True, False)] for _ in range(ROUNDS)
    ]
    before, now = map(min, zip(*rounds, strict=True))
    header = [f"In one batch, at {SECOND_RELEASE}", "Call by call", "Ratio"]
    cells = [f"{before:.1f} s", f"{now:.1f} s", f"{now / before:.2f}"]
    publish("../benchmarks/backtests.md", "speed", table(header, [cells]))
