"""Publishes results as keyed Prefect artifacts. Whatever has changed gets a new version under the same key."""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, cast
from uuid import UUID

import pandas as pd
from prefect import get_client
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.client.schemas.actions import ArtifactUpdate
from prefect.client.schemas.filters import ArtifactCollectionFilter
from prefect.client.schemas.objects import ArtifactCollection
from prefect.exceptions import ObjectNotFound

from surgeflow.flows.server.connection import ui_address
from surgeflow.tasks.report.pages import dashboard
from surgeflow.tasks.report.pages.records import (
    corrections_table,
    destinations_table,
    metrics_table,
    orders_table,
    plan_table,
    records,
)
from surgeflow.tasks.report.render.markdown import escaped
from surgeflow.tasks.report.run_view import RunView
from surgeflow.tasks.report.words.blocks import Block
from surgeflow.tasks.report.words.wording import counted

MOST_ROWS = 20_000  # The UI loads a table whole.
_OVERVIEW_KEY = "overview"


def publish_case(
    views: list[RunView], previous: dict[str, RunView], failures: dict[str, str], news: Sequence[Block] = ()
) -> dict[str, str]:
    """Gives each key by its label, the dashboard's first. Each version links to its own tables."""
    lead = dashboard.leading(views)
    tables = {dashboard.plan_label(view): plan_table(view) for view in views}
    if len(lead.table("standing_orders")):
        tables |= {"orders": orders_table(lead), "destinations": destinations_table(lead)}
    tables |= {
        "metrics": metrics_table(views),
        "corrections": corrections_table(lead),
        "checks": lead.table("checks"),
    }
    keys = {label: artifact_key(lead.case, label) for label in ["dashboard", *tables]}
    rows, newest = {label: _rows(label, table) for label, table in tables.items()}, _newest(keys.values())
    same = {label: old for label in tables if (old := newest.get(keys[label])) and _holds(old, rows[label])}
    # Only the checks age while the plans stay the same.
    repeats = tables.keys() - {"checks"} <= same.keys()
    links = {
        label: _address(same[label].latest_id if repeats and label in same else _publish_table(lead.case, label, table))
        for label, table in tables.items()
    }
    page = newest.get(keys["dashboard"])
    # Of the pages that show the same plans, the first and the newest are enough.
    is_repeat = repeats and page is not None and page.flow_run_id != same["metrics"].flow_run_id
    publish_page(keys["dashboard"], dashboard.case_page(views, previous, failures, links, news), replacing=is_repeat)
    return keys


def publish_overview(latest: list[RunView]) -> str:
    addresses = {view.case: dashboard_link(view.case) for view in latest}
    return publish_page(_OVERVIEW_KEY, dashboard.overview_page(latest, addresses))


def publish_study(name: str, view: RunView) -> str:
    return publish_page(artifact_key(name, view.kind), dashboard.study_page(view))


def publish_checks(case: str, checks: pd.DataFrame) -> str:
    """For a run that its checks stopped, where there is no earlier plan to show them beside."""
    _publish_table(case, "checks", checks)
    return artifact_key(case, "checks")


def artifact_key(case: str, label: str) -> str:
    """Keys take only lowercase letters, digits and dashes. A checksum keeps apart the names that lose more."""
    name = f"{case.replace(' as of ', '-as-of-')}-{label.replace(' ', '-', 1)}"
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    return slug if slug == name else f"{slug}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def dashboard_address(case: str) -> str:
    return f"{ui_address()}/artifacts/key/{artifact_key(case, 'dashboard')}"


def dashboard_link(name: str) -> str:
    """From another page of the UI."""
    return f"../key/{artifact_key(name, 'dashboard')}"


def _address(artifact: object) -> str:
    """Relative, so that it holds wherever the UI is served."""
    return f"../artifact/{artifact}"


def _newest(keys: Iterable[str]) -> dict[str, ArtifactCollection]:
    wanted = ArtifactCollectionFilter.model_validate({"key": {"any_": list(keys)}})
    with get_client(sync_client=True) as client:
        return {each.key: each for each in client.read_latest_artifacts(artifact_filter=wanted)}


def _holds(table: ArtifactCollection, rows: list[dict[str, Any]]) -> bool:
    return isinstance(table.data, str) and json.loads(table.data) == rows


def _rows(label: str, table: pd.DataFrame) -> list[dict[str, Any]]:
    return records(table.head(MOST_ROWS)) or [{label: "none"}]


def publish_page(key: str, page: dashboard.Page, replacing: bool = False) -> str:
    """A key's own page in the UI is only a list of ids, so the description leads to the newest version."""
    old = _newest([key]).get(key)
    if old and old.data == page.text and _address(old.latest_id) in (old.description or ""):
        return key
    artifact = cast(UUID, create_markdown_artifact(page.text, key=key, description=page.summary))
    with get_client(sync_client=True) as client:
        description = f"{page.summary}\n[Open the full page]({_address(artifact)})"
        client.update_artifact(artifact, ArtifactUpdate(description=description))
        if old and replacing:
            with suppress(ObjectNotFound):
                client.delete_artifact(old.latest_id)
    return key


def _publish_table(case: str, label: str, table: pd.DataFrame) -> object:
    """Gives the new version's id."""
    description = f"{case}: {label}, {counted(len(table), 'row')}."
    if len(table) > MOST_ROWS:
        description += f" The first {MOST_ROWS:,} are here; surgeflow runs export writes them all."
    return create_table_artifact(_rows(label, table), key=artifact_key(case, label), description=escaped(description))
