"""The result of `Graph.explain`. It lives outside `core` because it writes files."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .core.errors import require
from .core.model.estimates import Estimate
from .core.model.ids import arrow_ids

if TYPE_CHECKING:
    import numpy as np

    from .core.quantities.explain.current import Current


class Explanation:
    """The strongest edges of a unit current between two nodes. In a notebook it displays as a picture.

    `estimate` is the resistance. `share` is the part of the current that these edges carry, averaged over its
    fall in potential, which is also their part of the resistance.
    `rounds` lists (entries read, lower bound, upper bound) as the search widened. `partial` is true if the
    currents are those of the part of the graph that was read.
    """

    def __init__(self, current: "Current") -> None:
        """Private."""
        self._current = current
        self.estimate: Estimate = current.estimate
        self.share: float = current.share
        self.rounds: list[tuple[int, float, float]] = [(r.entries, r.lower, r.upper) for r in current.rounds]
        self.partial: bool = current.partial

    def __len__(self) -> int:
        return len(self._current.current)

    def __repr__(self) -> str:
        s, t, value = self.estimate.source, self.estimate.target, self.estimate.value
        return f"<Explanation: R({s!r}, {t!r}) = {value:.6g}; {len(self):,} edges carry {self.share:.0%}>"

    def _numbers(self) -> "dict[str, np.ndarray]":
        current = self._current
        return {
            "current": current.current,
            "conductance": current.conductance,
            "source_potential": current.potential[current.tail],
            "target_potential": current.potential[current.head],
        }

    def to_arrow(self) -> Any:
        """A `pyarrow.Table` of the edges, strongest first. Each one's current flows from `source` to `target`."""
        import pyarrow as pa

        ids = arrow_ids(self._current.ids)
        return pa.table(
            {"source": ids.take(self._current.tail), "target": ids.take(self._current.head), **self._numbers()}
        )

    def to_pandas(self) -> Any:
        """The same as a `pandas.DataFrame`."""
        ids, pandas = self._current.ids, require("pandas", "pandas", "to_pandas()")
        return pandas.DataFrame(
            {"source": ids[self._current.tail], "target": ids[self._current.head], **self._numbers()}
        )

    def to_svg(self) -> str:
        from .render.picture import svg

        return f"{svg(self._current)}\n"

    def to_html(self) -> str:
        """A whole page: the picture and the table."""
        from .render.picture import page

        return page(self._current)

    def _repr_html_(self) -> str:
        from .render.picture import fragment

        return "".join(fragment(self._current))

    def write(self, path: str | PathLike[str]) -> None:
        """Write the picture (.html or .svg) or the table (as `Estimates.write` does), atomically."""
        from .storage.output.pictures import is_picture, write_picture
        from .storage.output.tables import write_table

        if is_picture(path):
            write_picture(self.to_svg() if Path(path).suffix.lower() == ".svg" else self.to_html(), path)
        else:
            write_table(self.to_arrow(), path)
