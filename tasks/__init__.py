"""The pipeline as plain functions, one folder to a stage: fetch, read, clean, estimate, plan, report and store.

`steps.py` joins the stages. `desk` takes calls on a stored run's orders, and `upkeep` looks after the lake.
"""
