"""A few of the kills of benchmarks/kills.py."""

from support.kills import Arena, Kill


def test_a_killed_flow_loses_nothing_and_the_next_run_succeeds(server, tmp_path):
    arena = Arena(tmp_path, server)
    kills = [Kill("run", "touch", 0.02), Kill("run", "clock", 0.5), Kill("backfill", "touch", 0.98)]
    early, _, late = (arena.survives(kill) for kill in kills)
    assert early == 0 < late
