"""A result with a row for each node."""

from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

import numpy as np

from er_adapters.core.errors import require
from er_adapters.core.model.ids import arrow_ids


@dataclass(frozen=True, eq=False, repr=False)
class NodeScores:
    """A score for each node, as NumPy columns that mean what the fields of `Estimate` do.

    A slice, a mask or an array of positions selects rows.
    """

    node: np.ndarray
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    guarantee: np.ndarray
    converged: np.ndarray
    method: np.ndarray
    component_size: np.ndarray

    def _columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, rows: int | slice | np.ndarray | list[int]) -> "NodeScores":
        chosen = [rows] if isinstance(rows, int | np.integer) else rows
        return NodeScores(**{name: column[chosen] for name, column in self._columns().items()})

    def __repr__(self) -> str:
        shown = [f"  {node!r}: {value:.6g}" for node, value in self[:5].to_dict().items()]
        return "\n".join([f"NodeScores: {len(self):,} rows", *shown, *(["  ..."] if len(self) > 5 else [])])

    def to_dict(self) -> dict[Any, float]:
        """Each node's value, as NetworkX returns a centrality."""
        return dict(zip(self.node.tolist(), self.value.tolist(), strict=True))

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`."""
        import pyarrow as pa

        text = {name: pa.array(getattr(self, name), pa.string()) for name in ("guarantee", "method")}
        return pa.table(self._columns() | text | {"node": arrow_ids(self.node)})

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`."""
        return require("pandas", "pandas", "to_pandas()").DataFrame(self._columns())

    def write(self, path: str | PathLike[str]) -> None:
        """Write a file, atomically, in the format that its extension names."""
        from er_adapters import _write_table

        _write_table(self.to_arrow(), path)
