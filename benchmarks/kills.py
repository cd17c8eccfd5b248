"""Kills real `run` and `backfill` flows at seeded moments. Run: python benchmarks/kills.py [--kills 200]

After each kill the lake must verify, every stored run must still be there, and the next run must succeed and reuse
what was stored. The flows plan a simulated case of three hospitals, draw no charts, and share one Prefect server.
"""

import argparse
import os
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

# Nobody looks at this server's UI or its list of events.
LEAN = {"PREFECT_SERVER_UI_ENABLED": "false", "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false"}


def main() -> None:
    from support.kills import RUNS_PER_FLOW, Arena, seeded_kills
    from support.prefect_server import running_server

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    kills = seeded_kills(parser.parse_args().kills)
    survived: Counter[tuple[str, int]] = Counter()
    with tempfile.TemporaryDirectory() as folder, running_server(Path(folder, "prefect"), **LEAN) as server:
        os.environ["PREFECT_HOME"] = str(server.home)
        arena = Arena(folder, server)
        for number, kill in enumerate(kills, 1):
            try:
                survived[kill.flow, arena.survives(kill)] += 1
            except Exception:
                print(f"{kill} was not survived:\n{traceback.format_exc()}", file=sys.stderr)
            print(f"{survived.total()} of {number} survived", file=sys.stderr, flush=True)
    for (flow, stored), count in sorted(survived.items()):
        print(f"{flow}, killed with {stored} of its {RUNS_PER_FLOW} runs stored: {count} survived")
    print(f"{survived.total()} of {len(kills)} kills survived")
    sys.exit(survived.total() != len(kills))


if __name__ == "__main__":
    main()
