"""What delimited text, worksheets, JSON and Parquet have in common: rows under columns."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model import Locate
from er_adapters.storage.selection.frames import joined
from .cells import as_integers, first_empty

BATCH_ROWS = 1 << 16
HEAD_ROWS = 500


class Row(NamedTuple):
    line: int
    cells: list[str]


class ReadPlan(NamedTuple):
    """Which cells to take from the rows at line `start` and below.

    A row has at most `width` cells and at least `least`, though with `short_rows` it may stop after its ends.
    The `extra` columns come as they are: as text, or in their own types where the format has any.
    """

    start: int
    width: int
    least: int
    ends: tuple[int, ...]
    weight: int | None = None
    short_rows: bool = False
    named: bool = True
    extra: tuple[int, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.ends, *(() if self.weight is None else (self.weight,)), *self.extra)


class RowBatch(NamedTuple):
    """Arrow columns in the order of `ReadPlan.columns`. Ends are text, or int64 where that loses nothing."""

    columns: list[Any]
    locate: Locate

    def take(self, rows: Any) -> "RowBatch":
        return RowBatch([column.take(rows) for column in self.columns], lambda row: self.locate(int(rows[row])))


class Table(ABC):
    """`head` holds the first rows as text. `names` is set where the format itself names the columns.

    `remark` is the last comment above the rows, split like one of them, since it may be their header.
    """

    name: str
    head: list[Row]
    facts: dict[str, Any]
    names: list[str] | None = None
    remark: Sequence[str] = ()
    typed_ids = False
    cells_span_lines = False

    @abstractmethod
    def batches(self, plan: ReadPlan) -> Iterator[RowBatch]: ...

    @abstractmethod
    def place(self, line: int) -> str:
        """The file, the number of a row and its text."""

    def checked_batches(self, plan: ReadPlan) -> Iterator[RowBatch]:
        for batch in self.batches(plan):
            require_ids(batch, len(plan.ends))
            if len(batch.columns[0]):
                yield batch


def require_ids(batch: RowBatch, ends: int) -> None:
    if gaps := [row for end in batch.columns[:ends] if (row := first_empty(end)) is not None]:
        raise InputError(
            f"A node id is missing ({batch.locate(min(gaps))}). Fill it in, or remove the row if it is "
            "a total, a unit or a note."
        )


def filled_width(cells: Sequence[str]) -> int:
    """Without the empty cells at the end."""
    return next((at + 1 for at in reversed(range(len(cells))) if cells[at]), 0)


def text_batch(rows: Sequence[Sequence[str | None]], lines: Sequence[int], place: Callable[[int], str]) -> RowBatch:
    columns = [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]
    return RowBatch(columns, lambda row: place(lines[row]))


def join_batches(batches: Iterable[RowBatch], plan: ReadPlan) -> RowBatch:
    """One batch of chunked columns. The ends are all text if any is."""
    parts = list(batches)
    starts = [0, *accumulate(len(part.columns[0]) for part in parts)]
    locators = [part.locate for part in parts]

    def locate(row: int) -> str:
        at = bisect_right(starts, row) - 1
        return locators[at](row - starts[at])

    count, first_extra = len(plan.ends), len(plan.columns) - len(plan.extra)
    numeric = all(end.type == pa.int64() for part in parts for end in part.columns[:count])
    types = [pa.int64() if numeric and at < count else pa.string() for at in range(first_extra)]
    columns = [pa.chunked_array([part.columns[at].cast(kind) for part in parts], kind) for at, kind in enumerate(types)]
    columns += [joined([part.columns[at] for part in parts]) for at in range(first_extra, len(plan.columns))]
    return RowBatch(columns, locate)


def narrowed(columns: Sequence[Any]) -> list[Any]:
    """Columns of ids as int64 if every id in all of them survives that, and otherwise as they are."""
    converted = []
    for column in columns:
        converted.append(as_integers(column))
        if converted[-1] is None:
            return list(columns)
    return converted
