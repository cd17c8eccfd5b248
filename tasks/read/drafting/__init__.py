"""Writes a new user's case file, from their own export or from examples."""
