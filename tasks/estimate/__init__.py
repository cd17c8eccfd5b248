"""Estimate: admissions, forecasts, routes and stocks, which together become a problem."""
