"""Where the work runs."""

from pydantic import Field

from surgeflow.config.settings.section import Section


class Execution(Section):
    workers: int | None = Field(None, ge=1, le=256, description="Solves that run at once. Unset: one per core.")
    dask_address: str | None = Field(None, description="A Dask scheduler that takes the solves, as `tcp://host:port`.")
