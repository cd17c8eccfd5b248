"""Plan: solves, daily orders, backtests and sweeps."""
