"""Keeps secrets out of flow parameters, which Prefect stores in clear and shows in its UI.

A parameter gets a stand-in. The real text stays in this process's environment, which its flow runs inherit.
"""

import hashlib
import os
import re

from surgeflow.config.addresses import shown
from surgeflow.config.errors import InputError
from surgeflow.config.settings.operating import host_only

_MARK = " (secret withheld)"
# Two letters at least, since one is a drive on Windows.
_ADDRESS = re.compile(r"\s*[A-Za-z][A-Za-z0-9+.-]+:/")


def is_address(mirror: str) -> bool:
    return bool(_ADDRESS.match(mirror))


def withheld(text: str) -> str:
    """A mirror or a KEY=VALUE assignment, in a form that is safe to store."""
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
        f"{text.removesuffix(_MARK)} has a password or a token, which Prefect is never given. Where the flows run, set "
        "SURGEFLOW_MIRROR to the mirror's full address, and give alerts.notify in the case file."
    )


def _stand_in(text: str) -> str:
    if text.endswith(_MARK) or text.startswith("file://"):
        return text
    key, equals, value = text.partition("=")
    if is_address(text):
        visible = shown(text)
    elif equals and key.strip().startswith("alerts") and ":/" in value:
        visible = f"{key}={host_only(value[value.lower().find('http') :])}"
    else:
        return text
    return text if visible == text else visible + _MARK


def _variable(stand_in: str) -> str:
    return "SURGEFLOW_WITHHELD_" + hashlib.sha256(stand_in.encode(errors="replace")).hexdigest()[:12].upper()
