"""The commands that manage the accounts of the web pages."""

import getpass
import os
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from surgeflow.config.errors import InputError
from surgeflow.flows.cli import options

if TYPE_CHECKING:
    from surgeflow.data_lake.accounts import Accounts

Name = Annotated[str, Parameter(help="The name to sign in with, which the log records.")]


def _accounts(lake: Path) -> "Accounts":
    from surgeflow.data_lake.accounts import Accounts
    from surgeflow.data_lake.lake import Lake

    return Accounts(Lake(lake))


def _with_password(use: Callable[[str], None], done: str) -> None:
    """It is never an argument, which other users of the machine could read."""
    given = os.environ.get("SURGEFLOW_PASSWORD", "")
    if not given and sys.stdin.isatty():
        given = getpass.getpass("Password (leave it empty to have one made): ")
        if given and given != getpass.getpass("The same again: "):
            raise InputError("The two passwords differ.")
    elif not given:
        given = sys.stdin.readline().rstrip("\r\n")
    use(chosen := given or secrets.token_urlsafe(15))
    print(done + ("" if given else f"\nPassword: {chosen}"))


def add(
    name: Name,
    /,
    *,
    role: Annotated[Literal["coordinator", "viewer"], Parameter(help="A viewer changes nothing.")],
    lake: options.Lake = options.DEFAULT_LAKE,
) -> None:
    """Add an account. Its password is asked for, or read from standard input or SURGEFLOW_PASSWORD."""
    _with_password(lambda chosen: _accounts(lake).add(name, role, chosen), f"Added {name} as a {role}.")


def list_(*, as_json: options.Json = False, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """List the accounts."""
    from surgeflow.flows.cli.output import print_json, print_table, say

    users = _accounts(lake).listed()
    if as_json:
        print_json(users)
    elif users:
        print_table("Accounts", ["Name", "Role", "Sessions"], [list(user.values()) for user in users], numbers=1)
    else:
        say("There are no accounts, so the pages are open, and served on this machine only.")


def remove(name: Name, /, *, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """Remove an account, and end its sessions. Its entries stay in the log."""
    _accounts(lake).remove(name)
    print("Removed.")


def password(name: Name, /, *, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """Give an account a new password, and end its sessions."""
    _with_password(lambda chosen: _accounts(lake).set_password(name, chosen), "Changed.")


def sign_out(name: Name, /, *, lake: options.Lake = options.DEFAULT_LAKE) -> None:
    """End an account's sessions, as when a device is lost."""
    _accounts(lake).sign_out(name)
    print("Signed out.")
