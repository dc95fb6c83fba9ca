"""Values on the cells of a raster."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .cells import cell_ids
from .georeference import Georeference


class MapRows(NamedTuple):
    """The cell of each row of a result. `title` says what its values are, and `marks` has the cells of each site."""

    where: Georeference
    cells: np.ndarray
    title: str
    marks: dict[Any, np.ndarray]
    inputs: tuple[Path, ...] = ()  # the files that it came from, which its map must not replace

    def ids(self) -> np.ndarray:
        return cell_ids(self.cells, self.where.shape[1])

    def columns(self) -> dict[str, np.ndarray]:
        """x and y are those of the cell's centre."""
        row, column = np.divmod(self.cells.astype(np.int64), self.where.shape[1])
        x, y = self.where.point(row + 0.5, column + 0.5)
        return {"row": row, "column": column, "x": x, "y": y}

    def spread(self, values: np.ndarray) -> np.ndarray:
        """As the map's rows and columns, with NaN in all other cells."""
        grid = np.full(self.where.shape, np.nan)
        grid.ravel()[self.cells] = values
        return grid
