import re
from pathlib import Path

from surgeflow.data_lake.manifest import Manifest
from surgeflow.data_lake.schemas import RUN_TABLES

PAGE = (Path(__file__).parents[2] / "docs" / "lake.md").read_text(encoding="utf-8")


def test_the_lake_page_names_every_table_column_and_manifest_field():
    rows = {row.split("`")[1]: set(re.findall(r"`(\w+)`", row)) for row in PAGE.splitlines() if row.startswith("| `")}
    for table, schema in RUN_TABLES.items():
        assert set(schema.names) <= rows[table]
    assert all(f"`{field}`" in PAGE for field in Manifest.model_fields)
