"""Plan: solves, daily orders, risk, options, backtests and sweeps."""
