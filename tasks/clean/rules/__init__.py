"""The rules that find a bad value and mend it. `cleaning.py` runs them in order.

A rule mends through `Grid.change`, which records the correction, and goes through the bed types with
`Grid.planned_pairs` or `Grid.with_parts`. What it doubts or warns of, it gives back as a list of `Concern`.
Three also hand facts to the filling of gaps and to the checks: incomplete sums, successions and silence.
"""
