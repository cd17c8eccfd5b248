"""Keeps secrets out of flow parameters, which Prefect stores in clear and shows in its UI.

A parameter gets a stand-in. The real text stays in this process's environment, which its flow runs inherit.
"""

import hashlib
import os
import re

from surgeflow.config.addresses import host_only, may_hold_secret, path_looks_secret
from surgeflow.config.errors import InputError

_MARK = " (secret withheld)"
# Two letters at least, since one is a drive on Windows.
_ADDRESS = re.compile(r"\s*[A-Za-z][A-Za-z0-9+.-]+:/")


def is_address(mirror: str) -> bool:
    return bool(_ADDRESS.match(mirror))


def withheld(text: str) -> str:
    """A mirror or a KEY=VALUE assignment, in a form that is safe to store.

    A mirror that looks plain is left as it is, since the flow may run on a worker that has no other way to learn it.
    """
    is_plain = is_address(text) and not (may_hold_secret(text) or path_looks_secret(text))
    return text if is_plain else withheld_here(text)


def withheld_here(text: str) -> str:
    """For flows that this process starts, which need no part of a mirror's path to be stored."""
    if (stand_in := _stand_in(text)) != text:
        os.environ[_variable(stand_in)] = text
    return stand_in


def restored(text: str) -> str:
    """What a stand-in stands for. A worker on another machine finds a mirror's secret in SURGEFLOW_MIRROR."""
    if not text.endswith(_MARK):
        return text
    for variable in (_variable(text), "SURGEFLOW_MIRROR"):
        if _stand_in(candidate := os.environ.get(variable, "")) == text:
            return candidate
    raise InputError(
        f"{text.removesuffix(_MARK)} may hold a password or a token, which Prefect is never given. Where the flows "
        "run, set SURGEFLOW_MIRROR to the mirror's full address, and give alerts.notify in the case file."
    )


def _stand_in(text: str) -> str:
    if text.endswith(_MARK) or text.startswith("file://"):
        return text
    key, equals, value = text.partition("=")
    if is_address(text):
        visible = host_only(text)
    elif equals and key.strip().startswith("alerts") and "http" in value.lower() and ":/" in value:
        visible = f"{key}={host_only(value[value.lower().find('http') :])}"
    else:
        return text
    return text if visible == text else visible + _MARK


def _variable(stand_in: str) -> str:
    return "SURGEFLOW_WITHHELD_" + hashlib.sha256(stand_in.encode(errors="replace")).hexdigest()[:12].upper()
