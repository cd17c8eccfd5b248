"""Publishes results as keyed Prefect artifacts. Each run adds a version under the same key."""

import hashlib
import re
from typing import cast
from uuid import UUID

import pandas as pd
from prefect import get_client
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.client.schemas.actions import ArtifactUpdate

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
from surgeflow.tasks.report.words.wording import counted

MOST_ROWS = 20_000  # The UI loads a table whole.
_OVERVIEW_KEY = "overview"


def publish_case(views: list[RunView], previous: dict[str, RunView], failures: dict[str, str]) -> dict[str, str]:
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
    links = {label: _address(_publish_table(lead.case, label, table)) for label, table in tables.items()}
    _publish_page(artifact_key(lead.case, "dashboard"), dashboard.case_page(views, previous, failures, links))
    return {label: artifact_key(lead.case, label) for label in ["dashboard", *tables]}


def publish_overview(latest: list[RunView]) -> str:
    addresses = {view.case: f"../key/{artifact_key(view.case, 'dashboard')}" for view in latest}
    return _publish_page(_OVERVIEW_KEY, dashboard.overview_page(latest, addresses))


def publish_study(name: str, view: RunView) -> str:
    return _publish_page(artifact_key(name, view.kind), dashboard.study_page(view))


def publish_checks(case: str, checks: pd.DataFrame) -> str:
    """For a run that its checks stopped, where there is no earlier plan to show them beside."""
    _publish_table(case, "checks", checks)
    return artifact_key(case, "checks")


def artifact_key(case: str, label: str) -> str:
    """Keys take only lowercase letters, digits and dashes. A checksum keeps apart the names that lose more."""
    name = f"{case.replace(' as of ', '-as-of-')}-{label.replace(' ', '-', 1)}"
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    return slug if slug == name else f"{slug}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _address(artifact: object) -> str:
    """Relative, so that it holds wherever the UI is served."""
    return f"../artifact/{artifact}"


def _publish_page(key: str, page: dashboard.Page) -> str:
    """A key's own page in the UI is only a list of ids, so the description leads to the newest version."""
    artifact = cast(UUID, create_markdown_artifact(page.text, key=key, description=page.summary))
    with get_client(sync_client=True) as client:
        description = f"{page.summary}\n[Open the full page]({_address(artifact)})"
        client.update_artifact(artifact, ArtifactUpdate(description=description))
    return key


def _publish_table(case: str, label: str, table: pd.DataFrame) -> object:
    """Gives the new version's id."""
    description = f"{case}: {label}, {counted(len(table), 'row')}."
    if len(table) > MOST_ROWS:
        description += f" The first {MOST_ROWS:,} are here; surgeflow runs export writes them all."
    rows = records(table.head(MOST_ROWS)) or [{label: "none"}]
    return create_table_artifact(rows, key=artifact_key(case, label), description=escaped(description))
