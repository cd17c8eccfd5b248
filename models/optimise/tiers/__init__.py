"""Settles which surge tiers are open on which days."""
