"""Finds a table's header, and which of our columns each heading is."""
