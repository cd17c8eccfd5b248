"""The check of a plan before it is published. `rules.py` is the way in, and calls on `routes.py` and `tiers.py`."""

from surgeflow.models.audit.rules import AuditError, audit, audit_rules

__all__ = ["AuditError", "audit", "audit_rules"]
