"""Where the work runs, and who is told about it."""

import re

from pydantic import Field, field_serializer, field_validator

from surgeflow.config.addresses import host_only
from surgeflow.config.settings.section import Section

_RECIPIENT = re.compile(r"https?://[^/\s]\S*|env:[A-Za-z_]\w*|[a-z0-9-]+/[a-z0-9-]+")


class Execution(Section):
    workers: int | None = Field(None, ge=1, le=256, description="Solves that run at once. Unset: one per core.")
    dask_address: str | None = Field(None, description="A Dask scheduler that takes the solves, as `tcp://host:port`.")


class Alerts(Section):
    notify: str | None = Field(
        None,
        repr=False,
        description="Where alerts go: a webhook's address, `env:NAME` for a variable that holds one, or a Prefect "
        "notification block as `TYPE/NAME`.",
    )

    @field_validator("notify")
    @classmethod
    def _names_a_recipient(cls, notify: str | None) -> str | None:
        if notify is not None and not _RECIPIENT.fullmatch(notify):
            raise ValueError("write an http(s) address, env:NAME, or a block such as slack-webhook/bed-desk")
        return notify

    @field_serializer("notify", when_used="json-unless-none")
    def _without_its_secret(self, notify: str) -> str:
        """Manifests and pages get the settings as JSON, and a webhook keeps its secret in its path."""
        return host_only(notify) if "://" in notify else notify
