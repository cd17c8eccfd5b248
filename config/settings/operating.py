"""Where the work runs, and who is told about it."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_serializer, field_validator, model_validator

from surgeflow.config.addresses import host_only
from surgeflow.config.settings.section import Section

MAIL_BLOCK = "email-server-credentials/"
Shape = Literal["json", "teams", "google-chat", "discord"]

_MAILBOX, _VARIABLE = r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", r"env:[A-Za-z_]\w*"
_RECIPIENT = re.compile(rf"https?://[^/\s]\S*|{_VARIABLE}|[a-z0-9-]+/[a-z0-9-]+|mailto:{_MAILBOX}(, ?{_MAILBOX})*")
_MAIL_SERVER = re.compile(rf"smtp(s|\+plain)?://([\w.-]+|\[[\w:]+\])(:\d+)?/?|{_VARIABLE}|{MAIL_BLOCK}[a-z0-9-]+")


def _mailbox(address: str) -> str:
    if not re.fullmatch(_MAILBOX, address):
        raise ValueError("write one address, such as beds@example.org")
    return address


Mailbox = Annotated[str, AfterValidator(_mailbox)]


class Execution(Section):
    workers: int | None = Field(None, ge=1, le=256, description="Solves that run at once. Unset: one per core.")
    dask_address: str | None = Field(None, description="A Dask scheduler that takes the solves, as `tcp://host:port`.")


class Alerts(Section):
    notify: str | None = Field(
        None,
        repr=False,
        description="Where alerts go: a webhook's address, `env:NAME` for a variable that holds one, "
        "`mailto:ADDRESS,ADDRESS`, or a Prefect notification block as `TYPE/NAME`.",
    )
    shape: Shape | None = Field(None, description="The form of JSON that the webhook takes. Unset: by its address.")
    mail_server: str | None = Field(
        None,
        repr=False,
        description="What sends mail: `smtp://HOST:PORT`, `env:NAME` for a variable that holds such an address with "
        "a login, or a Prefect block as `email-server-credentials/NAME`.",
    )
    mail_from: Mailbox | None = Field(None, description="The sender of mail. Unset: the login, if it is an address.")
    orders_to: tuple[Mailbox, ...] = Field((), description="Who gets each new day's orders by mail.")

    @property
    def uses_block(self) -> bool:
        """Whether an alert needs the Prefect server, which keeps the blocks."""
        route = self.mail_server if (self.notify or "").startswith("mailto:") else self.notify
        return route is not None and ":" not in route

    @field_validator("notify")
    @classmethod
    def _names_a_recipient(cls, notify: str | None) -> str | None:
        if notify is not None and not _RECIPIENT.fullmatch(notify):
            raise ValueError(
                "write an http(s) address, env:NAME, mailto:ADDRESS, or a block such as slack-webhook/desk"
            )
        return notify

    @field_validator("mail_server")
    @classmethod
    def _names_a_server(cls, server: str | None) -> str | None:
        if server is not None and not _MAIL_SERVER.fullmatch(server):
            raise ValueError(
                f"write smtp://HOST:PORT or {MAIL_BLOCK}NAME; an address with a login goes in a variable, as env:NAME"
            )
        return server

    @model_validator(mode="after")
    def _mail_can_be_sent(self) -> Self:
        if not self.mail_server and (self.orders_to or (self.notify or "").startswith("mailto:")):
            raise ValueError("mail needs a server: set alerts.mail_server")
        return self

    @field_serializer("notify", when_used="json-unless-none")
    def _without_its_secret(self, notify: str) -> str:
        """Manifests and pages get the settings as JSON, and a webhook keeps its secret in its path."""
        return host_only(notify) if "://" in notify else notify
