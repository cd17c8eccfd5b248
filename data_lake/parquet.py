"""Tables as plain Parquet, which any tool can read."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq


def to_parquet(frame: pd.DataFrame, schema: pa.Schema | None = None) -> bytes:
    """Equal tables give equal bytes. A column of the schema that the frame lacks is null."""
    declared = {field.name: field.type for field in schema or []}
    columns = {
        name: _column(frame[name], declared.get(name)) if name in frame else pa.nulls(len(frame), declared[name])
        for name in dict.fromkeys([*declared, *frame.columns])
    }
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink, compression="zstd")
    return sink.getvalue().to_pybytes()


def from_parquet(content: bytes) -> pd.DataFrame:
    return pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False).to_pandas(date_as_object=False)


def _column(values: pd.Series, kind: pa.DataType | None) -> pa.Array:
    array = pa.array(values, from_pandas=True)
    if kind is None:
        kind = pa.date32() if pa.types.is_timestamp(array.type) else array.type
    return pa.nulls(len(array), kind) if array.null_count == len(array) else array.cast(kind)
