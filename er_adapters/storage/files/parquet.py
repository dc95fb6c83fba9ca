"""A Parquet file as a table. One of edges that lies on the disk is read in place by DuckDB instead."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.storage.output.marks import VERSION_KEY, check_version
from .cells import id_text
from .source import ByteSource
from .table import BATCH_ROWS, ReadPlan, Row, RowBatch, Table, narrowed


def is_parquet(source: ByteSource) -> bool:
    return source.read(0, 4) == b"PAR1" and (source.read(4, 1) == b"\x15" or source.read(source.size - 4, 4) == b"PAR1")


class ParquetTable(Table):
    typed_ids = True

    def __init__(self, source: ByteSource) -> None:
        from pyarrow.parquet import ParquetFile

        self.name, self.facts = source.name, {"format": "Parquet"}
        with self._reading():
            self._file = ParquetFile(source.file)
            schema = self._file.schema_arrow
            self.names = list(schema.names)
        check_version((schema.metadata or {}).get(VERSION_KEY.encode()), self.name)
        self.head = [Row(1, self.names)] if self._file.metadata.num_rows else []

    def whole(self) -> Any:
        with self._reading():
            return self._file.read(use_threads=False)

    def place(self, line: int) -> str:
        return f"{self.name}, row {line}"

    def batches(self, plan: ReadPlan) -> Iterator[RowBatch]:
        names = [self._file.schema_arrow.names[at] for at in plan.columns]
        first = 1
        with self._reading():
            for batch in self._file.iter_batches(BATCH_ROWS, columns=list(dict.fromkeys(names)), use_threads=False):
                ends = [ids_in(batch[name]) for name in names[: len(plan.ends)]]
                weights = [] if plan.weight is None else [batch[names[len(ends)]].cast(pa.string())]
                extra = [batch[name] for name in names[len(ends + weights) :]]
                yield RowBatch(ends + weights + extra, partial(self._place_in_batch, first))
                first += len(batch)

    def _place_in_batch(self, first: int, row: int) -> str:
        return self.place(first + row)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, KeyError, UnicodeError) as error:
            raise InputError(f"Cannot read {self.name} as Parquet: {error}. Write it again.") from error


def ids_in(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        return ids_in(column.dictionary_decode())
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        return column.cast(pa.int64())
    if column.type in (pa.string(), pa.large_string(), pa.string_view()):
        column.validate(full=True)
        return column.cast(pa.string())
    text = pa.array([id_text(value) for value in column.to_pylist()], pa.string())
    return narrowed([text])[0]
