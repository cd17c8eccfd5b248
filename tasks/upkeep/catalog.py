"""catalog.parquet: where each table of each run is, so that other tools need not know the lake's folders."""

import logging
from contextlib import suppress

import pandas as pd
import pyarrow as pa

from surgeflow.data_lake.lake import Lake
from surgeflow.data_lake.latest import latest_runs
from surgeflow.data_lake.manifest import DamageError
from surgeflow.data_lake.orders_in_use import orders_in_use
from surgeflow.data_lake.parquet import to_parquet
from surgeflow.data_lake.runs import list_runs

CATALOG = "catalog.parquet"
SCHEMA = pa.schema(
    {
        **dict.fromkeys(["table_name", "path", "run_id", "case", "scenario", "kind", "purpose"], pa.string()),
        "as_of": pa.date32(),
        "created": pa.timestamp("us", "UTC"),
        **dict.fromkeys(["simulated", "latest", "in_use"], pa.bool_()),
    }
)

log = logging.getLogger(__name__)


def write_catalog(lake: Lake) -> None:
    """Of two writers, the later must also be the one that read the lake later."""
    with lake.lock("catalog"):
        content = to_parquet(_rows(lake), SCHEMA)
        with suppress(OSError):
            if (lake.root / CATALOG).read_bytes() == content:
                return
        lake.write_file(CATALOG, content)


def _rows(lake: Lake) -> pd.DataFrame:
    runs, latest, in_use = list_runs(lake), {run.manifest.id for run in latest_runs(lake)}, set()
    for case in {run.manifest.case for run in runs}:
        try:
            if orders := orders_in_use(lake, case):
                in_use.add(orders.lead.manifest.id)
        except DamageError as error:
            log.warning("%s The catalog marks no run of %s as in use.", error, case)
    facts = {"case", "scenario", "kind", "purpose", "as_of", "created", "simulated"}
    rows = [
        {
            "table_name": name.removesuffix(".parquet"),
            "path": (run.folder / name).relative_to(lake.root).as_posix(),
            "run_id": run.manifest.id,
            **run.manifest.model_dump(include=facts),
            "latest": run.manifest.id in latest,
            "in_use": run.manifest.id in in_use,
        }
        for run in runs
        for name in run.manifest.files
        if name.endswith(".parquet")
    ]
    return pd.DataFrame(rows, columns=SCHEMA.names)
