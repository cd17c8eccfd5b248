"""Starts, guards, watches and reaches the Prefect server."""
