"""A table that holds no edges in rows, but an adjacency matrix or an edge index."""

from bisect import bisect_right
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges, as_ids, as_weights, convert
from er_adapters.storage.mapping import Mapping, are_counted, usual_ends
from er_adapters.storage.memory.grids import WIDEST_EDGE, Grid, is_asked, matrix_in, may_be_matrix, transposed_ends
from er_adapters.storage.memory.matrices import check_weight, dense_rows
from er_adapters.storage.memory.tables import Frame
from er_adapters.storage.selection.frames import joined
from .cells import as_numbers, id_text, is_number, weight_text
from .layout import TableLayout, all_numbers
from .parsed import Parsed
from .table import ReadPlan, Row, Table, filled_width, narrowed

_STAND_INS = {"true": "1", "false": "0", "-": "", "–": "", "—": ""}
_ROWS_TO_JUDGE = 20


def read_matrix(table: Table, layout: TableLayout, mapping: Mapping) -> Parsed | None:
    """None if the rows are edges."""
    rows = [row for row in table.head if table.names or row.line >= layout.top]
    if not rows or not may_be_matrix(mapping):
        return None
    first, body = (table.names, rows) if table.names else (rows[0].cells, rows[1:])
    width = max(filled_width(cells) for cells in (first, *(row.cells for row in body)))
    if not body or not (is_asked(mapping) or _is_worth_reading(first, body, width)):
        return None
    down, values = _read_cells(table, body, width, mapping)
    has_header = bool(table.names) or _is_header(first, down, width, mapping)
    if has_header:
        names = ["", *first[: width - 1]] if filled_width(first) < width else first[:width]
    else:
        names, cells = None, [_STAND_INS.get(cell.casefold(), cell) for cell in (first + [""] * width)[1:width]]
        top = as_weights(_numbers(pa.array(cells), lambda _: table.place(rows[0].line), table, mapping))
        down, values = pa.chunked_array([[first[0]], *down.chunks]), np.ma.vstack([top, values])
    frame = _frame(names, down, values, table, mapping)
    is_two_rows = names is None and len(values) == 2 and width > WIDEST_EDGE and not is_asked(mapping)
    if is_two_rows and (ends := transposed_ends([[column[at] for column in frame.columns] for at in (0, 1)])):
        if mapping.weight is not None:
            raise InputError(f"{table.name} is an edge index, with no weights. Leave weight out.")
        mapping.require_weight_for_its_options()
        return Parsed(Edges(*ends), None, table.facts | {"format": "edge index"})
    grid = matrix_in(frame, mapping, table.name, is_text=True)
    if grid is None:
        return None
    check_weight(mapping)
    if mapping.header is None and not table.names:
        _check_first_row(first, grid, len(values) + has_header, table, rows[0])
    edges, sides = dense_rows(grid, mapping, table.name)
    facts = table.facts | {"format": "adjacency matrix", "header": has_header, "title_rows": layout.title_rows or None}
    return Parsed(edges, lambda _: table.name, facts, sides=sides)


def _is_worth_reading(first: list[str], body: list[Row], width: int) -> bool:
    """Whether the first rows are numbers, in a table that may be square or is too wide for plain edges."""
    is_tall = len(body) > width
    if width < 2 or (is_tall and (width <= WIDEST_EDGE or usual_ends(first))):
        return False
    if min(len(row.cells) for row in body) < width or len(first) < width - 1:
        return False
    cells = [cell for row in body[:_ROWS_TO_JUDGE] for cell in row.cells[1:width]]
    return all_numbers([cell for cell in set(cells) if cell.casefold() not in _STAND_INS])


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


def _is_header(first: list[str], down: Any, width: int, mapping: Mapping) -> bool:
    if mapping.header is not None:
        return mapping.header
    cells = [cell for cell in first[:width] if cell.casefold() not in _STAND_INS]
    if len(first) < width or not all_numbers(cells[1:]):
        return True
    if not _could_be_labels(first[1:width]):
        return False
    if not is_number(first[0]):  # The corner of a table, unless every row starts with its label.
        return not first[0] or len(down) != width - 2
    return _could_be_labels(first) and len(down) != width - 1 and (len(down) == width or are_counted(first))


def _could_be_labels(cells: list[str]) -> bool:
    return None not in (convert(cell, int) for cell in cells) and len(set(cells)) == len(cells)


def _frame(names: list[str] | None, down: Any, values: np.ma.MaskedArray, table: Table, mapping: Mapping) -> Frame:
    cells = down.to_pylist()
    are_numbers = all_numbers([cell or "" for cell in cells if (cell or "").casefold() not in _STAND_INS])
    (column,) = narrowed([down])
    if column.type == pa.string() and are_numbers and not (names and not names[0]):
        column = as_weights(_numbers(_replaced(down), lambda _: table.name, table, mapping))
    labels = names and [name if (number := convert(name, int)) is None else number for name in names]
    if labels and len({type(label) for label in labels[1:]}) > 1:
        labels = names
    return Frame(names, [column if isinstance(column, np.ndarray) else as_ids(column), *values.T], labels)


def _check_first_row(first: list[str], grid: Grid, count: int, table: Table, row: Row) -> None:
    """In a symmetric matrix the first row equals the first column, just as labels do."""
    if not _could_be_labels(first[1:]):
        return
    rise = [int(cell) for cell in first[1:]]
    if grid.down is None and grid.across is None and len(first) == len(grid.values) == count:
        is_doubtful, role = rise == sorted(rise) and rise[0] > 0 and len(rise) > 2, "weights"
    else:
        is_doubtful, role = not first[0] and bool(np.ma.getmaskarray(grid.values).diagonal().all()), "labels"
    if is_doubtful:
        notify(
            f"The first row and column are read as {role} ({table.place(row.line)}). "
            "Settle it with header=True or header=False."
        )
