"""Two-sided graphs, in which user 1 and item 1 are different nodes: `source:1` and `target:1`."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from er_adapters.core.model.access import GraphAccess, Price
from er_adapters.core.model.ids import as_ids, convert, encode
from er_adapters.core.model.rows import Edges, as_weights

SIDES = ("source", "target")


def on_side(side: str, column: Any) -> np.ndarray:
    ids, (codes,) = encode([column])
    return np.array([f"{side}:{node}" for node in ids.tolist()], object)[codes]


def split_sides(edges: Edges) -> Edges:
    """The same rows with their ends named by side. A node with no row has no side, and is left out."""
    return Edges(on_side("source", edges.source), on_side("target", edges.target), edges.weight)


class TwoSided(GraphAccess):
    """Any store, read as two-sided."""

    id_type = str

    def __init__(self, inner: GraphAccess) -> None:
        self.inner = inner
        self._rules = inner._rules

    def rows(self, nodes: np.ndarray) -> Edges:
        wanted = set(nodes.tolist())
        bare = {stored for node in wanted for stored in self._readings(node.partition(":")[2])}
        if not bare:
            return Edges([], [])
        edges = split_sides(self.inner.rows(as_ids(list(bare))))
        keep = np.array([a in wanted or b in wanted for a, b in zip(edges.source, edges.target, strict=True)], np.bool_)
        return Edges(
            edges.source[keep],
            edges.target[keep],
            None if edges.weight is None else as_weights(edges.weight)[keep],
        )

    def _readings(self, text: str) -> list[Any]:
        kinds = (str, int) if self.inner.id_type is object else (self.inner.id_type,)
        return [stored for kind in kinds if (stored := convert(text, kind)) is not None]

    def scan(self) -> Iterator[Edges]:
        return map(split_sides, self.inner.scan())

    def similar(self, node: Any) -> Sequence[Any]:
        if str(node).partition(":")[0] in SIDES:
            return ()
        guesses = [f"{side}:{node}" for side in SIDES]
        found = self.rows(as_ids(guesses))
        return [guess for guess in guesses if guess in found.source or guess in found.target]

    def size(self) -> int | None:
        return self.inner.size()

    def price(self) -> Price:
        return self.inner.price()

    def version(self) -> Hashable:
        return self.inner.version()

    def reading(self, deadline: float | None) -> AbstractContextManager[Any]:
        return self.inner.reading(deadline)

    def describe(self) -> dict[str, Any]:
        return self.inner.describe() | {"bipartite": True}

    def refresh(self) -> None:
        super().refresh()
        self.inner.refresh()

    def close(self) -> None:
        self.inner.close()
