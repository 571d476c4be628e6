"""A Parquet file, with its typed columns spelt as the other formats would spell them."""

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from bikeshare_env.importing.readers.grids.grid import BATCH_ROWS, Batch, Row
from bikeshare_env.importing.readers.grids.streams import reading
from bikeshare_env.importing.readers.records import as_text


class ParquetGrid:
    unit = "row"

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        with reading(name, pa.ArrowException, KeyError):
            self._file = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            self.head = [Row(0, self._file.schema_arrow.names)]

    def batches(self, header: Row, columns: Sequence[int]) -> Iterator[Batch]:
        names, line = [header.cells[column] for column in columns], 1
        with reading(self.name, pa.ArrowException, KeyError):
            for batch in self._file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                arrays = {column: _as_text(batch[name]) for column, name in zip(columns, names, strict=True)}
                yield Batch(arrays, line + np.arange(len(batch)))
                line += len(batch)


def _as_text(array: pa.Array) -> pa.Array:
    array.validate(full=True)
    if pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
        return pa.array(map(as_text, array.to_pylist()), pa.string())
    if pa.types.is_nested(array.type):
        return pa.repeat("", len(array))
    if pa.types.is_floating(array.type):
        # Whole numbers with gaps are stored as floats, which Arrow would spell with an exponent.
        whole = pc.and_(pc.equal(pc.floor(array), array), pc.less(pc.abs(array), 2.0**62))
        digits = pc.if_else(whole, array, None).cast(pa.int64(), safe=False).cast(pa.string())
        array = pc.coalesce(digits, array.cast(pa.string()))
    elif pa.types.is_duration(array.type):
        millis = array.cast(pa.duration("ms"), safe=False).cast(pa.int64()).cast(pa.string())
        array = pc.binary_join_element_wise(millis, "ms", "")
    elif pa.types.is_timestamp(array.type):
        array = array.cast(pa.timestamp("us", array.type.tz), safe=False)
    return array.cast(pa.string()).fill_null("")
