"""The Parquet lake: schemas, atomic writes, versions and lineage."""
