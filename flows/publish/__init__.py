"""Tells people what a refresh came to, in artifacts and alerts."""
