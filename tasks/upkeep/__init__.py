"""Keeps a lake small, readable and safe over years, and tells how its cases stand."""
