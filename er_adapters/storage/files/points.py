"""Rows of an id and a place: x and y, or a row and a column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model import Locate, as_ids, as_weights
from er_adapters.storage.mapping import folded, listing
from er_adapters.storage.memory.tables import frame_of
from .cell_lists import named_by_remark, named_cells
from .cells import as_numbers, is_number, whole_numbers
from .delimited import Delimited
from .layout import FirstRow, HeaderJudge, find_layout
from .parquet import ParquetTable
from .sniffing import sniff
from .source import ByteSource
from .table import Row, Table, join_batches, narrowed
from .text import Text
from .workbook import Worksheet

_ID_NAMES = ("site", "siteid", "group", "groupid", "id", "name", "label", "node")


class Points(NamedTuple):
    """`are_cells` says whether the numbers are rows and columns, or x and y."""

    ids: np.ndarray
    first: np.ndarray
    second: np.ndarray
    are_cells: bool
    locate: Locate


def _choose(names: Sequence[str] | None, filled: list[int], what: str, where: str) -> tuple[int, int, int, bool]:
    """The positions of the id and the two numbers. `filled` are those of the columns that are in use."""
    if names and (axes := named_cells(names, 1)):
        first, second = axes.positions
        others = {folded(names[at]): at for at in reversed(filled) if at not in axes.positions}
        named = [others[name] for name in _ID_NAMES if name in others]
        if named or len(others) == 1:
            return (named or list(others.values()))[0], first, second, axes.are_cells
    elif len(filled) == 3:
        return filled[0], filled[1], filled[2], False
    found = f"the columns {listing(names)}" if names else f"{len(filled)} value{'s' * (len(filled) != 1)} in a row"
    raise InputError(
        f"On a raster, each {what} is given by rows of id, x and y, and {where} has {found}. Give these three, or "
        "call the columns id, x and y, or id, row and column."
    )


class _PointJudge(HeaderJudge):
    def is_usual(self, cells: Sequence[str]) -> bool:
        return named_cells(cells, 1) is not None

    def judge(self, cells: list[str], below: list[Row]) -> FirstRow:
        has_number = any(is_number(cell) for cell in cells[1:])
        return FirstRow.DATA if has_number and not self.is_usual(cells) else FirstRow.HEADER


def points_in_file(source: ByteSource, text: Text | None, header: bool | None, what: str) -> Points:
    judge = _PointJudge()
    table: Table
    if text is not None:
        table = Delimited(text, sniff(text, None, judge.is_usual))
    else:
        table = Worksheet(source, None, judge) if source.package == "xlsx" else ParquetTable(source)
    layout = named_by_remark(find_layout(table, header, judge), table.remark, 1)
    if not layout.rows:
        raise InputError(f"{table.name} has no {what}. Give it rows of id, x and y.")
    names = layout.names
    filled = [at for at in range(layout.width) if (at < len(names) and names[at] if names else layout.column(at))]
    label, first, second, are_cells = _choose(names, filled, what, table.name)
    plan = layout.plan((label,))._replace(extra=(first, second))
    (ids, *places), locate = join_batches(table.checked_batches(plan), plan)
    if ids.type == pa.string() and not table.typed_ids:  # NumPy writes the id 7 as 7.000e+00.
        ids = whole if not (whole := whole_numbers(ids)).null_count else narrowed([ids])[0]
    numbers = _coordinates(places, locate, table.facts.get("delimiter") != "comma")
    return _checked(Points(as_ids(ids), numbers[0], numbers[1], are_cells, locate))


def _coordinates(columns: list[Any], locate: Locate, may_have_commas: bool) -> list[np.ndarray]:
    if any(column.type != pa.string() for column in columns):
        return [as_weights(column).filled(np.nan) for column in columns]
    both, count = pa.concat_arrays([column.combine_chunks() for column in columns]), len(columns[0])
    has_commas = may_have_commas and any("," in cell for cell in both.drop_null().to_pylist())
    try:
        numbers = as_numbers(both, lambda at: locate(at % count), semicolons=has_commas)
    except InputError as error:
        cause = str(error).replace("A weight", "A coordinate").rpartition("). ")[0]
        raise InputError(f"{cause}). Write it as a plain number, such as 1234.5.") from None
    return np.split(as_weights(numbers).filled(np.nan), 2)


def points_in_memory(given: Any, what: str) -> Points:
    try:
        names, columns = frame_of(given, f"{what}s", ("x", "y", "row"))[:2]
    except InputError:
        raise InputError(
            f"Cannot read this as {what}s. Give rows of id, x and y, a raster, or a dict such as {{'a': (0, 4)}}."
        ) from None
    if not columns or not len(columns[0]):
        return Points(np.empty(0, np.int64), np.empty(0), np.empty(0), False, str)
    label, first, second, are_cells = _choose(names, list(range(len(columns))), what, "this table")
    numbers = [as_weights(columns[at]).filled(np.nan) for at in (first, second)]
    points = Points(as_ids(columns[label]), numbers[0], numbers[1], are_cells, lambda at: f"row {at + 1}")
    if gaps := [at for at, name in enumerate(points.ids.tolist()) if name is None or name != name]:
        raise InputError(f"The id of a {what} is missing ({points.locate(gaps[0])}). Fill it in, or remove the row.")
    return _checked(points)


def _checked(points: Points) -> Points:
    if not (is_finite := np.isfinite(points.first) & np.isfinite(points.second)).all():
        place = points.locate(int(np.argmin(is_finite)))
        raise InputError(f"A coordinate is missing, or is not a number ({place}). Correct it, or remove the row.")
    return points
