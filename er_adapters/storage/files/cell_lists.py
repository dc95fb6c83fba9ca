"""Lists of pairs or nodes in which each cell of a raster takes two columns."""

import re
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import notify
from er_adapters.storage.mapping import folded
from .cells import is_number, whole_numbers
from .layout import TableLayout

_AXES = {
    "x": ("x", "lon", "long", "lng", "longitude", "east", "easting", "xcoord", "coordx", "pointx", "utmx", "utme"),
    "y": ("y", "lat", "latitude", "north", "northing", "ycoord", "coordy", "pointy", "utmy", "utmn"),
    "row": ("row",),
    "column": ("column", "col"),
}
_ENDS = (
    ("1", "2"), ("0", "1"), ("", "2"), ("", "1"), ("", ""), ("source", "target"), ("from", "to"), ("start", "end"),
    ("src", "dst"), ("origin", "destination"), ("a", "b"),
)  # fmt: skip
_ROWS_TO_TRY = 5  # Each may cost a database a round trip.


class CellColumns(NamedTuple):
    """Two positions for each cell: of its row and column, or else of its x and y."""

    positions: tuple[int, ...]
    are_cells: bool

    @property
    def _form(self) -> tuple[str, ...]:
        return ("(", ", ", ")") if self.are_cells else ("x=", ",y=", "")

    def first_id(self, cells: Sequence[str]) -> str:
        before, between, after = self._form
        return f"{before}{cells[self.positions[0]]}{between}{cells[self.positions[1]]}{after}"

    def ids(self, columns: list[Any]) -> list[Any]:
        """As text. Rows and columns are spelt as the id prints, which an index or an imported copy finds too."""
        before, between, after = self._form
        texts = [pc.replace_substring(column.cast(pa.string()), ",", ".") for column in columns]
        if self.are_cells:  # A fraction is marked, or it would make the two numbers coordinates.
            texts = [pc.replace_substring_regex(_without_zeros(text), r"^(.*[.eE].*)$", r"\1?") for text in texts]
        pairs = zip(texts[::2], texts[1::2], strict=True)
        return [pc.binary_join_element_wise(before, a, between, b, after, "") for a, b in pairs]


def _without_zeros(text: Any) -> Any:
    return pc.coalesce(whole_numbers(text).cast(pa.string()), text)


def bare_name(name: str) -> str:
    """Folded, and without a unit."""
    return folded(re.split(r"[(\[]", name)[0])


def all_named_cells(names: Sequence[str]) -> list[CellColumns]:
    """Each way to take one cell from a row, as `lon, lat, x, y` has several. Columns of equal rank come first."""
    found = []
    for axes in (("x", "y"), ("row", "column")):
        places = ([at for at, name in enumerate(names) if bare_name(name) in _AXES[axis]] for axis in axes)
        pairs = sorted(product(*map(enumerate, places)), key=lambda pair: abs(pair[0][0] - pair[1][0]))
        found += [CellColumns((first, second), axes[0] == "row") for (_, first), (_, second) in pairs]
    return found


def named_cells(names: Sequence[str], count: int) -> CellColumns | None:
    """By a header such as `lat, lon` for one cell a row, or `row1, col1, row2, col2` for two."""
    bare = list(map(bare_name, names))
    for axes in (("x", "y"), ("row", "column")):
        for ends in _ENDS if count == 2 else [("",)]:
            found: list[int] = []
            for spellings in ([s for n in _AXES[axis] for s in (n + end, end + n)] for end in ends for axis in axes):
                found += [at for at, name in enumerate(bare) if name in spellings and at not in found][:1]
            if len(found) == 2 * count:
                return CellColumns(tuple(found), axes[0] == "row")
    return None


def named_by_remark(layout: TableLayout, remark: Sequence[str], count: int) -> TableLayout:
    """`numpy.savetxt` writes its header as a comment, such as `# id y x`."""
    is_header = layout.names is None and len(remark) == layout.width and named_cells(remark, count)
    return layout._replace(names=list(remark)) if is_header else layout


def cell_columns(
    layout: TableLayout, count: int, usual: Sequence[int], has_node: Callable[[Any], bool] | None
) -> CellColumns | None:
    """None if the ids stand in single columns. `usual` are those whose names say that they hold ids."""
    if has_node is None:
        return None
    rows = [row.cells for row in layout.rows[:_ROWS_TO_TRY] if len(row.cells) == layout.width]
    if layout.names is not None:
        if (found := named_cells(layout.names, count)) is None:
            return None
    elif layout.width == 2 * count and all(is_number(cell) for row in rows for cell in row):
        are_integers = all(cell.isdecimal() for at in range(layout.width) for cell in layout.column(at))
        found = CellColumns(tuple(range(2 * count)), are_integers)
    else:
        return None
    if any(has_node(row[usual[0] if usual else 0]) for row in rows):
        return None
    is_sure = layout.names is not None and not usual  # Then even cells that are off the map are best called cells.
    if is_sure or any(has_node(found.first_id(row)) for row in rows):
        return found
    as_points = found._replace(are_cells=False)
    if layout.names is not None or not found.are_cells or not any(has_node(as_points.first_id(row)) for row in rows):
        return None
    header = "x1,y1,x2,y2" if count == 2 else "x,y"
    notify(
        f"These whole numbers are read as x and y, since as rows and columns they miss the map. "
        f"To say so, add the header {header}."
    )
    return as_points
