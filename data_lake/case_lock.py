"""Who may write when. Runs of one case take turns, and pruning never meets a run."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import safe_name

_CASE_LOCK, _PRUNING_LOCK = "case-", "pruning"

log = logging.getLogger(__name__)


class _TakenError(Exception):
    """Another process holds the lock."""


@contextmanager
def one_at_a_time(lake: Lake, cases: Iterable[str]) -> Iterator[None]:
    """Keeps runs of one case from overlapping. Locks are taken in one order, so no two holders wait for each other."""
    with ExitStack() as locks:
        for case in sorted(set(cases)):
            waiting = partial(log.info, "Waiting for another run of %s to finish", case)
            locks.enter_context(lake.lock(_CASE_LOCK + safe_name(case), waiting))
        # Pruning that began before these locks were taken has not seen them, so it must end first. Later pruning will.
        with nothing_removed(lake):
            pass
        yield


def nothing_removed(lake: Lake) -> AbstractContextManager[None]:
    """Nobody else takes a file out of the lake meanwhile. Runs that have begun go on, and new ones wait."""
    return lake.lock(_PRUNING_LOCK, partial(log.info, "Waiting for the lake to be pruned, packed or backed up"))


@contextmanager
def no_new_runs(lake: Lake) -> Iterator[set[str]]:
    """Holds back runs that have yet to start, and gives the folder names of the cases that are being run."""

    def refuse_to_wait() -> None:
        raise _TakenError

    with ExitStack() as locks:
        locks.enter_context(nothing_removed(lake))
        busy = set()
        for file in sorted(lake.root.glob(f"locks/{_CASE_LOCK}*.lock")):
            try:
                locks.enter_context(lake.lock(file.stem, refuse_to_wait))
            except _TakenError:
                busy.add(file.stem.removeprefix(_CASE_LOCK))
        yield busy
