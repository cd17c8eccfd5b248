"""Typed settings, and the built-in cases and scenarios."""
