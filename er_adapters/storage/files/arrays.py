"""Files that hold one object whole: NumPy's `.npy`, and Arrow's Feather."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import Error, InputError
from er_adapters.core.model import as_ids, is_arrow
from er_adapters.storage.memory.shapes import transposed_ends
from er_adapters.storage.memory.tables import Frame, column_of, frame_of
from er_adapters.storage.selection.frames import arrow_column
from .cells import id_text
from .parquet import ids_in
from .source import ByteSource
from .table import HEAD_ROWS, ReadPlan, Row, RowBatch, Table

TITLES = {"npy": "NumPy array", "feather": "Feather"}

_MARKS = {b"\x93NUMPY": "npy", b"ARROW1\0\0": "feather", b"FEA1\0\0\0\0": "feather", b"\xff\xff\xff\xff": "feather"}


def kind_of(source: ByteSource) -> str | None:
    start = source.read(0, 8)
    return next((kind for mark, kind in _MARKS.items() if start.startswith(mark)), None)


def read_array(source: ByteSource, kind: str) -> Any:
    try:
        return _read_npy(source) if kind == "npy" else _read_feather(source)
    except (Error, MemoryError):
        raise
    except Exception as error:  # Both libraries answer a damaged file with almost any exception.
        raise InputError(f"Cannot read {source.name} as {kind}: {error}. Write it again.") from error


def _read_npy(source: ByteSource) -> np.ndarray:
    size = source.size
    source.file.seek(0)
    is_first = np.lib.format.read_magic(source.file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(source.file)
    if dtype.hasobject:
        raise InputError(f"{source.name} holds pickled objects, which could run code. Save it with a plain dtype.")
    if source.file.tell() + np.prod(shape, dtype=float) * dtype.itemsize > size:
        raise InputError(f"{source.name} is shorter than its shape, {shape}, needs. Fetch it again.")
    source.file.seek(0)
    return np.load(source.file, allow_pickle=False)


def _read_feather(source: ByteSource) -> Any:
    from pyarrow import feather, ipc

    is_stream = source.read(0, 1) == b"\xff"
    content = pa.BufferReader(source.read(0, source.size))
    table = ipc.open_stream(content).read_all() if is_stream else feather.read_table(content, use_threads=False)
    table.validate(full=True)
    return table


def list_table(content: Any, name: str) -> Table:
    """An array or a frame as a list of pairs or nodes."""
    if isinstance(content, np.ndarray) and content.ndim == 1 and not content.dtype.names:
        content = content[:, None]
    if ends := transposed_ends(content):
        content = Frame(None, ends)
    return _FrameTable(content if isinstance(content, Frame) else frame_of(content, "a list"), name)


class _FrameTable(Table):
    typed_ids = True

    def __init__(self, frame: Frame, name: str) -> None:
        self.name, self.names, self.facts, self._columns = name, frame.names, {}, frame.columns
        first = zip(*(as_ids(column[:HEAD_ROWS]).tolist() for column in frame.columns), strict=True)
        self.head = [Row(line, [id_text(cell) or "" for cell in cells]) for line, cells in enumerate(first, 1)]

    def place(self, line: int) -> str:
        return f"{self.name}, row {line}"

    def batches(self, plan: ReadPlan) -> Iterator[RowBatch]:
        columns = [arrow_column(self._columns[at])[plan.start - 1 :] for at in plan.columns]
        columns = [c.combine_chunks() if is_arrow(c) and hasattr(c, "chunks") else c for c in columns]
        ends = list(map(ids_in, columns[: len(plan.ends)]))
        yield RowBatch(ends + columns[len(ends) :], lambda row: self.place(plan.start + row))


def row_labels(table: Any, frame: Frame) -> tuple[str, Any]:
    """The name of a data frame's index, or "", and its values, or None. `frame` is what `frame_of` made of `table`."""
    if frame.index is not None:
        name = getattr(frame.index, "name", None)
        return "" if name is None else str(name), column_of(frame.index)
    # Parquet and Feather keep an evenly spaced index only as a note.
    notes = getattr(getattr(table, "schema", None), "pandas_metadata", None) or {}
    for index in notes.get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            labels = range(index["start"], index["stop"], index["step"])
            if frame.columns and len(labels) == len(frame.columns[0]):
                return str(index.get("name") or ""), list(labels)
    return "", None
