"""Explore: plans that are made on request, in another process, and stored only if somebody keeps them."""
