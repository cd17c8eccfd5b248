"""Finds the rows that are totals of other rows."""
