"""The Prefect flows, their deployments and the command line."""

import os

from surgeflow.flows.runtime.proxies import LOOPBACK, bypass_proxy, honour_exceptions

# Prefect reads these when it is first imported. A user's own values win.
for _name, _value in {
    # Hospital operators expect no telemetry.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # Prefect's own log goes to its UI. The terminal gets our progress and messages.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    # In memory, the lease of a run that a power cut ended is lost, and its deployment's one slot stays taken for good.
    "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
}.items():
    os.environ.setdefault(_name, _value)

bypass_proxy(*LOOPBACK)
honour_exceptions(os.environ.get("PREFECT_API_URL"))
