"""Surgeflow plans patient, nurse and supply transfers between hospitals in a surge."""
