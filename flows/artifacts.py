"""Publishes results as keyed Prefect artifacts. Each run adds a version under the same key."""

import hashlib
import re

import pandas as pd
from prefect.artifacts import create_table_artifact

from surgeflow.tasks.reports.headline import headline
from surgeflow.tasks.reports.view import RunView


def publish_case(views: list[RunView], previous: dict[str, RunView], failures: dict[str, str]) -> dict[str, str]:
    said = {view.scenario: headline(view) for view in views} | failures
    return {"dashboard": _table(artifact_key(views[0].case, "dashboard"), [said])}


def publish_overview(latest: list[RunView]) -> str:
    return _table("overview", [{"case": view.case, "result": headline(view)} for view in latest])


def publish_study(view: RunView) -> str:
    return _table(artifact_key(view.case, view.kind), [{"result": headline(view)}])


def publish_checks(case: str, checks: pd.DataFrame) -> str:
    return _table(artifact_key(case, "checks"), checks.to_dict("records"))


def artifact_key(case: str, part: str) -> str:
    """Keys take only lowercase letters, digits and dashes. A checksum keeps apart the names that lose more."""
    name = case.replace(" as of ", "-as-of-")
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
    checksum = "" if slug == name else hashlib.sha256(name.encode()).hexdigest()[:6]
    return "-".join(filter(None, [slug, checksum, part]))


def _table(key: str, rows: list[dict]) -> str:
    create_table_artifact(rows, key=key)
    return key
