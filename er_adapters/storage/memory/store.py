"""The store for a graph that is already in memory."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from er_adapters.core.model import Edges, GraphAccess, Price, WholeGraph
from er_adapters.core.model.components import rows_around

_SCAN_ROWS = 1 << 20


class MemoryStore(GraphAccess):
    """Serves the graph that `build` makes, with its rules already applied. `refresh` builds it again."""

    def __init__(self, build: Callable[[], tuple[WholeGraph, dict[str, Any]]]) -> None:
        self._build = build
        self.graph, self._description = build()

    def refresh(self) -> None:
        self.graph, self._description = self._build()

    def rows(self, nodes: np.ndarray) -> Edges:
        codes, ids = self.graph.table.find(nodes), self.graph.ids
        found = rows_around(self.graph.lists, np.unique(codes[codes >= 0]))
        return Edges(ids[found.source], ids[found.target], found.weight, ids[found.nodes])

    def scan(self) -> Iterator[Edges]:
        ids, low, high, weights, _ = self.graph.edges()
        for start in range(0, max(len(low), 1), _SCAN_ROWS):
            part = slice(start, start + _SCAN_ROWS)
            some = None if weights is None else weights[part]
            yield Edges(ids[low[part]], ids[high[part]], some, () if start else ids)

    def size(self) -> int:
        return self.graph.edge_count

    def price(self) -> Price:
        return Price(0.0, 0.0, 0.0)

    def similar(self, node: Any) -> Sequence[Any]:
        return self.graph.table.similar(node)

    def describe(self) -> dict[str, Any]:
        return self._description

    def node_ids(self) -> np.ndarray:
        return self.graph.ids

    _sorted_ids = node_ids

    def _read(self, nodes: np.ndarray) -> tuple[WholeGraph, np.ndarray]:
        graph = self.graph
        return graph, graph.locate(nodes)

    def _resident(self) -> WholeGraph:
        return self.graph
