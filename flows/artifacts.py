"""Publishes results as keyed Prefect artifacts. Each run adds a version under the same key."""

import hashlib
import re

import pandas as pd
from prefect.artifacts import Artifact, create_markdown_artifact, create_table_artifact
from prefect.client.schemas.objects import Artifact as ArtifactResponse

from surgeflow.tasks.reports import dashboard
from surgeflow.tasks.reports.markdown import escaped
from surgeflow.tasks.reports.records import corrections_table, metrics_table, plan_table, records
from surgeflow.tasks.reports.view import RunView

MOST_ROWS = 5000  # The UI draws every row at once.
_OVERVIEW_KEY = "overview"
_END_OF_NOTICE = "\n*The last plan that was made follows. Its orders may be out of date.*\n\n---\n\n"


def publish_case(views: list[RunView], previous: dict[str, RunView], failures: dict[str, str]) -> dict[str, str]:
    """Gives each key by its label, the dashboard's first."""
    lead = dashboard.leading(views)
    tables = {f"plan {view.scenario}": plan_table(view) for view in views} | {
        "metrics": metrics_table(views),
        "corrections": corrections_table(lead),
        "checks": lead.table("checks"),
    }
    keys = {label: _publish_table(lead.case, label, table) for label, table in tables.items()}
    page = dashboard.case_page(views, previous, failures, {label: _address(key) for label, key in keys.items()})
    return {"dashboard": _publish_page(artifact_key(lead.case, "dashboard"), page), **keys}


def publish_overview(latest: list[RunView]) -> str:
    addresses = {view.case: _address(artifact_key(view.case, "dashboard")) for view in latest}
    return _publish_page(_OVERVIEW_KEY, dashboard.overview_page(latest, addresses))


def publish_study(view: RunView) -> str:
    return _publish_page(artifact_key(view.case, view.kind), dashboard.study_page(view))


def publish_checks(case: str, checks: pd.DataFrame) -> str:
    """For a run that its checks stopped. The dashboard says so too, or its old plan would pass for today's."""
    key, page = artifact_key(case, "dashboard"), dashboard.stop_notice(checks)
    last = Artifact.get(key)
    _, _, plan = str(last.data if isinstance(last, ArtifactResponse) else "").rpartition(_END_OF_NOTICE)
    has_plan = plan and not plan.startswith(page.partition("\n")[0])
    _publish_page(key, page + _END_OF_NOTICE + plan if has_plan else page)
    return _publish_table(case, "checks", checks)


def artifact_key(case: str, label: str) -> str:
    """Keys take only lowercase letters, digits and dashes. A checksum keeps apart the names that lose more."""
    name = f"{case.replace(' as of ', '-as-of-')}-{label.replace(' ', '-', 1)}"
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    return slug if slug == name else f"{slug}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _address(key: str) -> str:
    return f"/v2/artifacts/key/{key}"


def _publish_page(key: str, page: str) -> str:
    create_markdown_artifact(page, key=key)
    return key


def _publish_table(case: str, label: str, table: pd.DataFrame) -> str:
    key, description = artifact_key(case, label), f"{case}: {label}."
    if len(table) > MOST_ROWS:
        description += f" The first {MOST_ROWS:,} of {len(table):,} rows; surgeflow runs export writes them all."
    rows = records(table.head(MOST_ROWS)) or [{label: "none"}]
    create_table_artifact(rows, key=key, description=escaped(description))
    return key
