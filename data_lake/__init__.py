"""The Parquet lake: schemas, atomic writes, versions and lineage."""

DEFAULT_FOLDER = "data_lake/store"
