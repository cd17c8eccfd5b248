"""Puts words and charts together as the pages and files that people read."""
