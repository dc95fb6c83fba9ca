"""The memory that a row takes at the peak of reading a store into a `WholeGraph`, as measured on DuckDB and SQLite."""

from .ids import as_ids
from .rows import Edges

_DENSE_INTEGERS, _SPARSE_INTEGERS, _OTHER_IDS, _WEIGHT = 80, 150, 300, 80
_SPAN_PER_ROW = 8  # Ids that span more than this are sorted, not looked up in a table.
_SAMPLE = 1000


def least_row_bytes(id_type: type) -> int:
    """Before any row has been seen."""
    return _DENSE_INTEGERS if id_type in (int, object) else _OTHER_IDS


def row_bytes(batch: Edges, rows: int) -> int:
    """For a store of so many rows, judging by some of them."""
    ends = [as_ids(column[:: len(batch) // _SAMPLE + 1]) for column in (batch.source, batch.target)]
    if any(ids.dtype == object for ids in ends):
        for_ids = _OTHER_IDS
    else:
        span = max(int(ids.max()) for ids in ends) - min(int(ids.min()) for ids in ends)
        for_ids = _SPARSE_INTEGERS if span > _SPAN_PER_ROW * rows else _DENSE_INTEGERS
    return for_ids + _WEIGHT * (batch.weight is not None)
