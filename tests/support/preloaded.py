"""Imported once by the process that the others are forked from: all that a flow run would otherwise load for itself."""

import gc
from contextlib import suppress
from importlib import import_module

# Surgeflow comes first, as it sets variables that Prefect reads on import.
for _name in ("cli.closing", "cli.launch", "backfilling", "planning", "studies"):
    import_module(f"surgeflow.flows.{_name}")

for _name in (
    "anyio._backends._asyncio",
    "fastapi.encoders",
    "prefect.flow_engine",
    "prefect.task_engine",
    "prefect.utilities.visualization",
    "pyarrow.pandas_compat",
    "support.forked",
    "websockets.asyncio.client",
):
    with suppress(ImportError):
        import_module(_name)

import_module("surgeflow.data_lake.versions").code_version()
gc.freeze()
