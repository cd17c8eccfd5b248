"""Read: raw files to a dataset. `registry.py` picks the reader: `tables`, `stays` or one of the `publishers`."""
