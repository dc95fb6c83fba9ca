"""Where the cells of a raster lie."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, int]
Transform = tuple[float, float, float, float, float, float]


class Georeference(NamedTuple):
    """With `given` as (a, b, c, d, e, f), the first corner of a cell is at x = a column + b row + c, and
    y = d column + e row + f. `crs` is the text that the file gave.
    """

    shape: Shape
    given: Transform | None = None
    crs: str | None = None

    @property
    def transform(self) -> Transform:
        """With none given, the cells are unit squares, and the lower left corner is at 0, 0."""
        return self.given or (1.0, 0.0, 0.0, 0.0, -1.0, float(self.shape[0]))

    @property
    def cell_size(self) -> tuple[float, float]:
        a, b, _, d, e, _ = self.transform
        return math.hypot(a, d), math.hypot(b, e)

    @property
    def is_rotated(self) -> bool:
        return bool(self.transform[1] or self.transform[3])

    @property
    def crs_name(self) -> str | None:
        named = self.crs and re.match(r'\w+\s*\[\s*"([^"]*)"', self.crs)
        return named[1] if named else self.crs and " ".join(self.crs.split())[:60]

    def point(self, row: Any, column: Any) -> tuple[Any, Any]:
        """Whole numbers give a cell's first corner."""
        a, b, c, d, e, f = self.transform
        return a * column + b * row + c, d * column + e * row + f

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        height, width = self.shape
        return self.point(np.array([0, 0, height, height]), np.array([0, width, width, 0]))

    def extent(self) -> str:
        x, y = self.corners()
        return f"x from {x.min():.12g} to {x.max():.12g}, and y from {y.min():.12g} to {y.max():.12g}"

    def cells_at(self, x: Any, y: Any) -> np.ndarray:
        """The number of the cell at each point, row by row, or -1 off the map.

        A line between two cells belongs to the later one, and the outer edge to the map.
        """
        a, b, c, d, e, f = self.transform
        # A point that is typed on a line may be rounded to either side of it.
        slack = 1e-9 + 8 * np.finfo(float).eps * np.abs(self.corners()).max() / min(self.cell_size)
        with np.errstate(invalid="ignore", over="ignore"):
            east, north, area = np.asarray(x, float) - c, np.asarray(y, float) - f, a * e - b * d
            places = (a * north - d * east) / area, (e * east - b * north) / area
            row, column = (
                np.where((at >= -slack) & (at <= count + slack), np.clip(np.floor(at + slack), 0, count - 1), -1)
                for at, count in zip(places, self.shape, strict=True)
            )
        return self.cells_in(row, column)

    def cells_in(self, row: Any, column: Any) -> np.ndarray:
        """`cells_at`, for whole rows and columns."""
        height, width = self.shape
        inside = (row >= 0) & (row < height) & (column >= 0) & (column < width)
        return (np.where(inside, row, 0) * width + np.where(inside, column, -1)).astype(np.int64)

    def flipped(self, rows: bool, columns: bool) -> "Georeference":
        """Of the same map, with its rows or its columns in the opposite order."""
        a, b, _, d, e, _ = self.transform
        x, y = self.point(self.shape[0] * rows, self.shape[1] * columns)
        down, across = -1 if rows else 1, -1 if columns else 1
        return self._replace(given=(a * across, b * down, x, d * across, e * down, y))

    def facts(self) -> dict[str, Any]:
        """For `info`."""
        width, height = self.cell_size
        facts = {"raster_rows": self.shape[0], "raster_columns": self.shape[1]}
        if self.given is None:
            return facts
        size = width if width == height else f"{width:.12g} x {height:.12g}"
        return facts | {"cell_size": size, "extent": self.extent()} | ({"crs": self.crs_name} if self.crs else {})
