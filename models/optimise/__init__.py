"""From a problem to a plan with a proven bound. `solve.py` is the place to start reading.

The docstrings write i and j for hospitals, t and u for days, and g for patient groups. A cargo is one patient group or
one stock, and an arc is one cargo on one route on one day.
"""
