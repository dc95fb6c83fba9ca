"""Whether a Parquet file holds a matrix. Every Parquet file is asked, so this imports and reads little."""

from typing import Any

import pyarrow as pa

from er_adapters.storage.mapping import Mapping, usual_ends
from er_adapters.storage.memory.grids import CORNER, WIDEST_EDGE
from er_adapters.storage.memory.shapes import is_asked, matrix_in, may_be_matrix
from er_adapters.storage.memory.tables import frame_of


def holds_matrix(file: Any, mapping: Mapping, name: str) -> bool:
    """Refuses a grid of numbers that is no graph. A damaged file is left for its reader to describe."""
    if is_asked(mapping) or not may_be_matrix(mapping):
        return is_asked(mapping)
    from pyarrow.parquet import ParquetFile

    try:
        with ParquetFile(file) as parquet:
            names, rows = parquet.schema_arrow.names, parquet.metadata.num_rows
            is_square, is_wide = len(names) - rows in (0, 1), len(names) > WIDEST_EDGE and not usual_ends(names)
            if not rows or not (is_square or is_wide):
                return False
            # More rows than columns, so that the start of a long table is not square.
            top = next(parquet.iter_batches(max(CORNER, len(names) + 1), use_threads=False))
            frame = frame_of(pa.Table.from_batches([top]), "a graph")
    except (pa.ArrowException, OSError, UnicodeError):
        return False
    return matrix_in(frame, mapping, name) is not None
