"""The pipeline as plain functions, one folder to a stage: fetch, read, clean, estimate, plan, report, store."""
