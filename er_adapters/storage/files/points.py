"""Rows of an id and a place: x and y, or a row and a column."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model import Locate, as_ids, as_weights
from er_adapters.storage.mapping import listing
from er_adapters.storage.memory.tables import frame_of
from er_adapters.storage.raster.georeference import Georeference
from .arrays import row_labels
from .cell_lists import CellColumns, all_named_cells, named_by_remark, named_cells
from .cells import as_numbers, blank_as_null, is_number, whole_numbers
from .delimited import Delimited
from .layout import FirstRow, HeaderJudge, TableLayout, find_layout
from .point_columns import point_ids
from .sniffing import sniff
from .source import ByteSource
from .table import Row, Table, join_batches, narrowed
from .text import Text
from .workbook import Worksheet


class Points(NamedTuple):
    """`are_cells` says whether the numbers are rows and columns, or x and y."""

    ids: np.ndarray
    first: np.ndarray
    second: np.ndarray
    are_cells: bool
    locate: Locate


class _PointTable(NamedTuple):
    """`ids` gives a column as ids, and `places` two as numbers. `filled` are the positions of those in use."""

    name: str
    names: Sequence[str] | None
    filled: list[int]
    ids: Callable[[int], np.ndarray]
    places: Callable[[Sequence[int]], list[np.ndarray]]
    locate: Locate


def _points(table: _PointTable, where: Georeference, what: str) -> Points:
    names = table.names
    own = [at for at in table.filled if not names or names[at]]
    if choices := all_named_cells(names or ()):
        axes = max(choices, key=lambda choice: _count_on_map(table, choice, where)) if choices[1:] else choices[0]
    elif len(own) == 3 or (len(own) == 2 and not names):
        axes = CellColumns(tuple(own[-2:]), False)
    else:
        found = f"the columns {listing(names)}" if names else f"{len(own)} value{'s' * (len(own) != 1)} in a row"
        raise InputError(
            f"On a raster, each {what} is given by rows of id, x and y, and {table.name} has {found}. Give these "
            "three, or call the columns id, x and y, or id, row and column."
        )
    first, second = table.places(axes.positions)
    if not (is_finite := np.isfinite(first) & np.isfinite(second)).all():
        place = table.locate(int(np.argmin(is_finite)))
        raise InputError(f"A coordinate is missing, or is not a number ({place}). Correct it, or remove the row.")
    if names and choices:
        others = [at for at in table.filled if not any(at in choice.positions for choice in choices)]
        ids = point_ids({names[at]: table.ids(at) for at in others}, len(first), what, table.name)
    else:
        ids = table.ids(own[0]) if len(own) == 3 else point_ids({}, len(first), what, table.name)
    if gaps := [at for at, name in enumerate(ids.tolist()) if name is None or name != name]:
        raise InputError(f"The id of a {what} is missing ({table.locate(gaps[0])}). Fill it in, or remove the row.")
    return Points(ids, first, second, axes.are_cells, table.locate)


def _count_on_map(table: _PointTable, axes: CellColumns, where: Georeference) -> int:
    with suppress(InputError):  # Degrees may be written with minutes and seconds.
        cells = (where.cells_in if axes.are_cells else where.cells_at)(*table.places(axes.positions))
        return int(np.count_nonzero(cells >= 0))
    return -1


class _PointJudge(HeaderJudge):
    def is_usual(self, cells: Sequence[str]) -> bool:
        return named_cells(cells, 1) is not None

    def judge(self, cells: list[str], below: list[Row]) -> FirstRow:
        has_number = any(is_number(cell) for cell in cells[1:])
        return FirstRow.DATA if has_number and not self.is_usual(cells) else FirstRow.HEADER


def points_in_file(
    source: ByteSource, text: Text | None, header: bool | None, where: Georeference, what: str
) -> Points:
    """Without `text`, it is a workbook."""
    judge = _PointJudge()
    table: Table = (
        Worksheet(source, None, judge) if text is None else Delimited(text, sniff(text, None, judge.is_usual))
    )
    layout = named_by_remark(find_layout(table, header, judge), table.remark, 1)
    if not layout.rows:
        raise InputError(f"{table.name} has no {what}. Give it rows of id, x and y.")
    if text is not None and layout.names and _has_row_names(layout, text):
        layout = layout._replace(names=["", *layout.names], width=layout.width + 1, least=layout.least + 1)
    names = layout.names
    filled = [at for at in range(layout.width) if (names and at < len(names) and names[at]) or layout.column(at)]
    filled = [at for at in filled if not names or at == 0 or (at < len(names) and names[at])]
    plan = layout.plan(tuple(filled))
    read, locate = join_batches(table.batches(plan), plan)
    columns = {at: blank_as_null(column.cast(pa.string())) for at, column in zip(filled, read, strict=True)}
    may_have_commas = table.facts.get("delimiter") != "comma"

    def places(positions: Sequence[int]) -> list[np.ndarray]:
        return _coordinates([columns[at] for at in positions], locate, may_have_commas)

    return _points(_PointTable(table.name, names, filled, lambda at: _ids(columns[at]), places, locate), where, what)


def _has_row_names(layout: TableLayout, text: Text) -> bool:
    """R's write.table starts each row with its name in quotes, in a column that the header leaves out."""
    are_longer = all(len(row.cells) == layout.width + 1 and row.cells[-1] for row in layout.rows)
    return are_longer and all(line.startswith('"') for number, line in text.head if number >= layout.top)


def _ids(column: Any) -> np.ndarray:
    """NumPy writes the id 7 as 7.000e+00."""
    if not (whole := whole_numbers(column)).null_count:
        return as_ids(whole)
    return np.array(column.to_pylist(), object) if column.null_count else as_ids(narrowed([column])[0])


def _coordinates(columns: list[Any], locate: Locate, may_have_commas: bool) -> list[np.ndarray]:
    both, count = pa.concat_arrays([column.combine_chunks() for column in columns]), len(columns[0])
    has_commas = may_have_commas and any("," in cell for cell in both.drop_null().to_pylist())
    try:
        numbers = as_numbers(both, lambda at: locate(at % count), semicolons=has_commas)
    except InputError as error:
        cause = str(error).replace("A weight", "A coordinate").rpartition("). ")[0]
        raise InputError(f"{cause}). Write it as a plain number, such as 1234.5.") from None
    return np.split(as_weights(numbers).filled(np.nan), 2)


def points_in_memory(given: Any, where: Georeference, what: str, name: str = "this table") -> Points:
    try:
        frame = frame_of(given, f"{what}s", ("x", "y", "row"))
    except InputError:
        raise InputError(
            f"Cannot read this as {what}s. Give rows of id, x and y, a raster, or a dict such as {{'a': (0, 4)}}."
        ) from None
    names, columns = frame[:2]
    if not columns or not len(columns[0]):
        return Points(np.empty(0, np.int64), np.empty(0), np.empty(0), False, str)
    label, index = row_labels(given, frame)
    if names and index is not None and label not in names and named_cells(names, 1):
        names, columns = [label, *names], [index, *columns]

    def ids(at: int) -> np.ndarray:
        found = as_ids(columns[at])
        is_plain = found.dtype != object or all(isinstance(value, Hashable) for value in found)
        return found if is_plain else np.array(list(map(str, found)), object)  # Such as a list of tags.

    def places(positions: Sequence[int]) -> list[np.ndarray]:
        return [as_weights(columns[at]).filled(np.nan) for at in positions]

    table = _PointTable(name, names, list(range(len(columns))), ids, places, lambda at: f"row {at + 1}")
    return _points(table, where, what)
