"""A table that holds no edges in rows, but an adjacency matrix or an edge index."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import notify
from er_adapters.core.model import Edges, as_ids, as_weights, convert
from er_adapters.storage.mapping import Mapping, are_counted
from er_adapters.storage.memory.grids import WIDEST_EDGE, Grid
from er_adapters.storage.memory.matrices import check_weight, dense_rows
from er_adapters.storage.memory.shapes import edge_index_in, is_asked, matrix_in, may_be_matrix
from er_adapters.storage.memory.tables import Frame
from er_adapters.storage.selection.frames import joined
from .cells import as_numbers, id_text, is_number, rough_numbers, weight_text
from .layout import TableLayout, all_numbers
from .parsed import Parsed
from .table import ReadPlan, Row, Table, filled_width, narrowed

_STAND_INS = {"true": "1", "false": "0", "-": "", "–": "", "—": ""}
_NO_LINE = 0  # of names that the format itself gives
_ROWS_TO_JUDGE = 20
_WIDEST_TO_JUDGE = 300  # The head of a wider table may not hold all of a square.


def read_matrix(table: Table, layout: TableLayout, mapping: Mapping) -> Parsed | None:
    """None if the rows are edges."""
    rows = [row for row in table.head if table.names or row.line >= layout.top]
    if not rows or not may_be_matrix(mapping):
        return None
    top, body = (Row(_NO_LINE, table.names), rows) if table.names else (rows[0], rows[1:])
    width = max(filled_width(row.cells) for row in (top, *body))
    if not body or width < 2 or not (is_asked(mapping) or _may_be_grid(top, body, width, table, mapping)):
        return None
    down, values = _read_cells(table, body, width, mapping)
    names = _header(top, body, len(down), width, mapping)
    if names is None:
        cells = _replaced(pa.array(_padded(top.cells, width)[1:]))
        first = as_weights(_numbers(cells, lambda _: table.place(top.line), table, mapping))
        down, values = pa.chunked_array([top.cells[:1], *down.chunks]), np.ma.vstack([first, values])
    frame = _frame(names, [_first_column(down, names, table, mapping), *values.T])
    if ends := _edge_index(frame, table, mapping):
        return Parsed(Edges(*ends), None, table.facts | {"format": "edge index"})
    if (grid := matrix_in(frame, mapping, table.name, is_text=True)) is None:
        return None
    check_weight(mapping)
    if mapping.header is None and not table.names:
        _check_first_row(top, grid, names is not None, table)
    edges, sides = dense_rows(grid, mapping, table.name)
    facts = {"format": "adjacency matrix", "header": names is not None, "title_rows": layout.title_rows or None}
    return Parsed(edges, lambda _: table.name, table.facts | facts, sides=sides)


def _may_be_grid(top: Row, body: list[Row], width: int, table: Table, mapping: Mapping) -> bool:
    """Judged by the first rows, so that a list of edges is not read twice. Refuses a grid that is no matrix."""
    if width > _WIDEST_TO_JUDGE:
        cells = [cell for row in body[:_ROWS_TO_JUDGE] for cell in row.cells]
        return 2 * sum(map(is_number, cells)) > sum(map(bool, cells))
    names = _header(top, body, len(body), width, mapping)
    rows = [_padded(row.cells, width) for row in (body if names else [top, *body])]
    if 2 * sum(len(row.cells) < width for row in body) > len(body):
        return False
    down, *others = zip(*rows, strict=True)
    first = as_ids(*narrowed([pa.array(down)])) if _has_corner(names) else _roughly(down)
    frame = _frame(names, [first, *map(_roughly, others)])
    if width > WIDEST_EDGE and any(len(row.cells) < width for row in body):  # Reading it names the row that is short.
        return abs(width - len(rows)) <= 1 and all(column.dtype != object for column in frame.columns[1:])
    return bool(_edge_index(frame, table, mapping)) or matrix_in(frame, mapping, table.name, is_text=True) is not None


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _roughly(cells: Sequence[str]) -> np.ndarray:
    numbers = [next(iter(rough_numbers([_STAND_INS.get(cell.casefold(), cell)])), None) for cell in cells]
    return np.array(cells, object) if any(isinstance(number, str) for number in numbers) else as_weights(numbers)


def _edge_index(frame: Frame, table: Table, mapping: Mapping) -> list[Any] | None:
    if frame.names or len(frame.columns[0]) != 2 or len(frame.columns) <= WIDEST_EDGE:
        return None
    rows = zip(*(column.tolist() for column in frame.columns), strict=True)
    return edge_index_in(list(map(list, rows)), mapping, table.name)


def _read_cells(table: Table, body: list[Row], width: int, mapping: Mapping) -> tuple[Any, np.ma.MaskedArray]:
    """The first column as text, and the others as numbers."""
    widest = max(width, len(body[0].cells))
    batches = list(table.batches(ReadPlan(body[0].line, widest, width, (), extra=tuple(range(width)))))
    batches = [batch for batch in batches if len(batch.columns[0])]
    counts = [len(batch.columns[0]) for batch in batches]
    starts = [0, *accumulate(count * (width - 1) for count in counts)]

    def locate(cell: int) -> str:
        at = bisect_right(starts, cell) - 1
        return batches[at].locate((cell - starts[at]) % counts[at])

    text = pa.chunked_array([_as_text(batch.columns[1:], weight_text) for batch in batches], pa.string())
    if any(cell.casefold() in _STAND_INS for row in body[:_ROWS_TO_JUDGE] for cell in row.cells):
        text = _replaced(text)
    numbers = as_weights(_numbers(text, locate, table, mapping))
    blocks = [numbers[start:stop].reshape(width - 1, -1).T for start, stop in pairwise(starts)]
    return joined([_as_text(batch.columns[:1], id_text) for batch in batches]), np.ma.vstack(blocks)


def _as_text(columns: list[Any], spelt: Any) -> Any:
    texts = (c if c.type == pa.string() else pa.array(map(spelt, c.to_pylist()), pa.string()) for c in columns)
    return pa.concat_arrays([pa.array([], pa.string()), *texts])


def _replaced(text: Any) -> Any:
    at = pc.index_in(pc.utf8_lower(text), pa.array(list(_STAND_INS)))
    return pc.coalesce(pa.array(list(_STAND_INS.values())).take(at), text)


def _numbers(text: Any, locate: Any, table: Table, mapping: Mapping) -> Any:
    return as_numbers(text, locate, mapping.decimal, table.facts.get("delimiter") == "semicolon")


def _header(top: Row, body: list[Row], below: int, width: int, mapping: Mapping) -> list[str] | None:
    """The labels across, if the first row has them. R leaves out the corner."""
    first, is_named = top.cells, top.line == _NO_LINE
    if not (is_named or (_is_header(first, body[0].cells, below, width) if mapping.header is None else mapping.header)):
        return None
    return _padded(["", *first] if filled_width(first) == width - 1 and first[0] else first, width)


def _is_header(first: list[str], second: list[str], below: int, width: int) -> bool:
    cells = [cell for cell in first[1:width] if cell.casefold() not in _STAND_INS]
    if not all_numbers(cells) or (len(first) == width - 1 == below and _could_be_labels(first)):
        return True
    if not first[0]:  # The corner of a table, or the start of a diagonal that is left empty.
        return bool(_padded(second, 2)[1]) or _could_be_labels(first[1:width])
    if not all_numbers(first[:1]) and first[0].casefold() not in _STAND_INS:
        return is_number(second[0]) or (_could_be_labels(first[1:width]) and below != width - 2)
    return _could_be_labels(first) and below != width - 1 and (below == width or (are_counted(first) and below > 1))


def _could_be_labels(cells: list[str]) -> bool:
    return all(re.fullmatch("-?[0-9]{1,18}", cell) for cell in cells) and len(set(cells)) == len(cells)


def _has_corner(names: list[str] | None) -> bool:
    """Whether the header shows that the first column has labels, though they may look like numbers."""
    return names is not None and (not names[0] or (not is_number(names[0]) and all(map(is_number, names[1:]))))


def _first_column(down: Any, names: list[str] | None, table: Table, mapping: Mapping) -> np.ndarray:
    """It holds labels or weights."""
    (column,) = narrowed([down])
    if column.type == pa.int64() or _has_corner(names) or _roughly(down.fill_null("").to_pylist()).dtype == object:
        return as_ids(column)
    return as_weights(_numbers(_replaced(down), lambda _: table.name, table, mapping))


def _frame(names: list[str] | None, columns: list[Any]) -> Frame:
    if names is None or any(convert(name, int) is None for name in names[1:]):
        return Frame(names, columns)
    return Frame(names, columns, [name if convert(name, int) is None else int(name) for name in names])


def _check_first_row(top: Row, grid: Grid, is_header: bool, table: Table) -> None:
    """In a symmetric matrix the first row equals the first column, just as labels do."""
    if not _could_be_labels(top.cells[1:]):
        return
    if is_header:
        is_doubtful = not top.cells[0] and bool(np.ma.getmaskarray(grid.values).diagonal().all())
    else:
        numbers = list(map(int, top.cells[1:]))
        is_doubtful = grid.down is None and len(numbers) > 2 and numbers == sorted(numbers) and numbers[0] > 0
    if is_doubtful:
        notify(
            f"The first row and column are read as {'labels' if is_header else 'weights'} ({table.place(top.line)}). "
            "Settle it with header=True or header=False."
        )
