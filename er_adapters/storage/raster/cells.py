"""The nodes of a raster, and the ways to name one. An id is `(row, column)`, and is made only when it is asked for."""

import re
from functools import cached_property
from itertools import chain
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import InputError, NodeNotFound
from er_adapters.core.model.lookup import NodeTable
from er_adapters.core.model.merging import MergedTable
from .georeference import Georeference

HOW_TO_NAME = "Name a cell by its row and column from 0, as '3,4', or by its coordinates, as 'x=105,y=145'."

_NUMBER = r"([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[-+]?\d{1,3})?)"
_PAIR = re.compile(rf"[(\[]? ?{_NUMBER}(?: ?, ?| ){_NUMBER} ?[)\]]?", re.IGNORECASE)
_POINT = re.compile(rf"\(? ?([xy]) ?= ?{_NUMBER}(?: ?[,;] ?| )([xy]) ?= ?{_NUMBER} ?\)?", re.IGNORECASE)


class CellName(NamedTuple):
    """Two numbers, and whether they may be a row and a column, or x and y."""

    first: float
    second: float
    may_be_cell: bool
    may_be_point: bool


def cell_name(node: Any) -> CellName | None:
    """None for whatever cannot name a cell."""
    if isinstance(node, str):
        text = " ".join(node.split())
        if (point := _POINT.fullmatch(text)) and point[1].lower() != point[3].lower():
            x, y = point.group(2, 4) if point[1] in "xX" else point.group(4, 2)
            return CellName(float(x), float(y), False, True)
        if not (pair := _PAIR.fullmatch(text)):
            return None
        node = [int(part) if part.lstrip("+-").isdecimal() else float(part) for part in pair.groups()]
    is_point = hasattr(node, "x") and hasattr(node, "y")
    parts = (node.x, node.y) if is_point else node.tolist() if isinstance(node, np.ndarray) else node
    if not (isinstance(parts, tuple | list) and len(parts) == 2):
        return None
    if not all(isinstance(part, Real) and not isinstance(part, bool) for part in parts):
        return None
    first, second = (float(min(max(part, -1e300), 1e300)) if isinstance(part, int) else float(part) for part in parts)
    are_integers = all(isinstance(part, Integral) for part in parts)
    are_whole = first.is_integer() and second.is_integer()
    return CellName(first, second, are_whole and not is_point, is_point or not are_integers)


def cell_ids(cells: np.ndarray, width: int) -> np.ndarray:
    """The ids of cells that are numbered row by row."""
    rows, columns = np.divmod(cells, width)
    if len(cells) > width:  # Tuples that share their integers take half the memory.
        numbers = np.arange(max(width, rows.max() + 1)).astype(object)
        rows, columns = numbers[rows], numbers[columns]
    return np.fromiter(zip(rows.tolist(), columns.tolist(), strict=True), object, len(cells))


class CellTable(NodeTable):
    """Codes follow the cells row by row. `barriers` are the cells that have a value and yet are no nodes."""

    def __init__(self, where: Georeference, is_node: np.ndarray, neighbors: int, barriers: np.ndarray) -> None:
        self.where, self.neighbors, self.labels, self._barriers = where, neighbors, (), barriers
        self.code_of_cell = np.cumsum(is_node, dtype=np.int32)
        self.code_of_cell -= 1
        self.code_of_cell[~is_node.ravel()] = -1

    @cached_property
    def cells(self) -> np.ndarray:
        """The number of each node's cell."""
        return np.flatnonzero(self.code_of_cell >= 0).astype(np.int32)

    @cached_property
    def ids(self) -> np.ndarray:  # type: ignore[override]
        return cell_ids(self.cells, self.where.shape[1])

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        if "ids" in vars(self) or np.size(codes) > len(self.cells):
            return self.ids[codes]
        cells = self.cells[codes]
        return cell_ids(cells.ravel(), self.where.shape[1]).reshape(cells.shape)[()]

    def find(self, nodes: np.ndarray) -> np.ndarray:
        cells = self.cells_of(nodes)
        return np.where(cells >= 0, self.code_of_cell[cells], np.int32(-1))

    def cells_of(self, nodes: np.ndarray) -> np.ndarray:
        """The number of the cell that each name stands for, be it a node or not, or -1."""
        given = nodes.tolist()
        are_pairs = set(map(type, given)) == {tuple} and set(map(len, given)) == {2}
        if are_pairs and set(map(type, chain.from_iterable(given))) == {int} and _fit_int64(given):
            return self.where.cells_in(*np.fromiter(chain.from_iterable(given), np.int64).reshape(-1, 2).T)
        names = np.array([cell_name(node) or (0, 0, False, False) for node in given], float).reshape(-1, 4)
        first, second, may_be_cell, may_be_point = names.T
        as_cell = np.where(may_be_cell, self.where.cells_in(first, second), -1)
        as_point = np.where(may_be_point, self.where.cells_at(first, second), -1)
        if self.where.given is None:  # Nobody has coordinates in mind for a bare array.
            as_point[may_be_cell > 0] = -1
        if (either := (as_cell >= 0) & (as_point >= 0) & (as_cell != as_point)).any():
            at = int(np.argmax(either))
            a, b = int(first[at]), int(second[at])
            raise InputError(
                f"{given[at]!r} could be a row and a column, or coordinates. Write '{a},{b}' for the row and the "
                f"column, or 'x={a},y={b}' for the point."
            )
        return np.maximum(as_cell, as_point)

    def twin_of(self, codes: np.ndarray) -> Any:
        return None

    def similar(self, node: Any) -> list[Any]:
        return []

    def not_found(self, node: Any) -> NodeNotFound:
        error = NodeNotFound(node)
        error._advice = self.why_missing(node)
        return error

    def why_missing(self, node: Any) -> str:
        if (name := cell_name(node)) is None:
            return f"The graph is a raster. {HOW_TO_NAME}"
        where, (height, width), (first, second) = self.where, self.where.shape, name[:2]
        if (cell := int(self.cells_of(np.fromiter([node], object, 1))[0])) >= 0:
            what = "lets no current through" if cell in self._barriers else "is NODATA"
            return f"The cell in row {cell // width}, column {cell % width} {what}. Choose another."
        if name.may_be_point and not (name.may_be_cell and where.given is None):
            swapped = " Are x and y swapped?" * bool(where.cells_at(second, first) >= 0)
            return f"It is off the map, which has {where.extent()}.{swapped}"
        hint = ""
        if where.given is not None and where.cells_at(first, second) >= 0:
            hint = f" If these are coordinates, write 'x={first:.0f},y={second:.0f}'."
        elif where.cells_in(second, first) >= 0:
            hint = " The row comes first."
        return f"It is off the map, which has rows 0 to {height - 1:,} and columns 0 to {width - 1:,}.{hint}"

    def places(self) -> np.ndarray:
        width = self.where.shape[1]
        row, column = np.divmod(self.cells, np.int32(width))
        lines = [row, column] if self.neighbors == 8 else [row, column, row + column, row - column + width]
        return np.repeat(np.stack(lines, axis=1)[:, :, None], 2, axis=2)


def _fit_int64(pairs: list[tuple[int, int]]) -> bool:
    return max(map(abs, chain.from_iterable(pairs))) < 2**62


def cell_table(table: NodeTable | None) -> CellTable | None:
    """The cells behind a graph's nodes, or None if it is no raster."""
    table = table.members if isinstance(table, MergedTable) else table
    return table if isinstance(table, CellTable) else None
