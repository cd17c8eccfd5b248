"""Desk: the board, calls, bookings and the review, over a run's orders and the log."""
