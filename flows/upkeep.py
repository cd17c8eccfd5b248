"""What follows every flow, so that a lake and Prefect's database can be left alone for years."""

import datetime
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from httpx import HTTPError
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactCollectionFilter, ArtifactFilter
from prefect.exceptions import ObjectNotFound

from surgeflow.config.case import Case
from surgeflow.config.errors import SurgeflowError
from surgeflow.config.times import now
from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.names import key_name
from surgeflow.data_lake.pruning import prune
from surgeflow.flows.runtime.terminal import failure_message
from surgeflow.flows.server.recovery import flow_runs, writes_to
from surgeflow.tasks.upkeep.catalog import write_catalog
from surgeflow.tasks.upkeep.packing import pack_old_sources

_ENDED = {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]}}

log = logging.getLogger(__name__)


def tidy_up(client: SyncPrefectClient, lake: Lake, cases: Collection[Case]) -> None:
    """Call it without the cases' locks, or pruning would pass them over."""
    days_by_case = {case.name: case.keep_days for case in cases if case.keep_days}
    for case, days in days_by_case.items():
        with _only_a_warning(f"Old runs of {case} could not be removed"):
            since = now() - datetime.timedelta(days)
            if removed := prune(lake, case, days, None, dry_run=False, logged_since=since).runs:
                log.info("Runs of %s removed, as they were more than %d days old: %d", case, days, len(removed))
    with _only_a_warning("Old source files could not be packed"):
        pack_old_sources(lake)
    with _only_a_warning("The catalog could not be written"):
        write_catalog(lake)
    if days_by_case:
        with _only_a_warning("Old runs could not be removed from Prefect"):
            before = now() - datetime.timedelta(max(days_by_case.values()))
            _forget_flow_runs(client, lake, {key_name(case) for case in days_by_case}, before)


def _forget_flow_runs(client: SyncPrefectClient, lake: Lake, tags: set[str], before: datetime.datetime) -> None:
    """Prefect's own vacuum would also take other programs' runs, and a case's only backtest page."""
    for run in flow_runs(client, state=_ENDED, tags={"any_": list(tags)}, expected_start_time={"before_": before}):
        if not writes_to(run, lake) or len(run.parameters.get("cases") or ()) > len(tags.intersection(run.tags)):
            continue
        own = {"flow_run_id": {"any_": [run.id]}}
        newest = client.read_latest_artifacts(artifact_filter=ArtifactCollectionFilter.model_validate(own))
        # A page for one past day is the newest under its key for ever.
        bookmarked = {each.latest_id for each in newest if "-as-of-" not in each.key}
        with suppress(ObjectNotFound):
            for artifact in client.read_artifacts(artifact_filter=ArtifactFilter.model_validate(own)):
                if artifact.id not in bookmarked:
                    client.delete_artifact(artifact.id)
            if not bookmarked:
                client.delete_flow_run(run.id)


@contextmanager
def _only_a_warning(what: str) -> Iterator[None]:
    """The flow's results are stored, and the next flow tries again."""
    try:
        yield
    except (SurgeflowError, OSError, HTTPError) as error:
        log.warning("%s. %s", what, failure_message(error))
