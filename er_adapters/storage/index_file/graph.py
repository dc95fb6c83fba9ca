"""The graph in an .erx file. Its ids and its edges are each verified when they are first needed whole."""

from functools import cached_property

import numpy as np

from er_adapters.core.model import RowTally, WholeGraph
from er_adapters.core.model.lookup import NodeTable
from .container import Container, is_within
from .ids import IdSearch, pack_ids, unpack_ids

_NODES_PER_SEARCH = 1000  # Reading so many ids takes as long as searching for one.


def graph_arrays(graph: WholeGraph) -> dict[str, np.ndarray]:
    arrays = {"ids": pack_ids(graph.ids), "offsets": graph.offsets, "neighbors": graph.neighbors}
    return arrays | ({} if graph.weights is None else {"weights": graph.weights})


class StoredGraph(WholeGraph):
    def __init__(self, file: Container) -> None:
        self._file = file
        self.tally = RowTally(self.edge_count, spread=abs(float(file.header.get("weight_spread", 0))))
        self._derived, self._locks = {}, {}
        self._search = IdSearch(file, self.node_count)
        self._searches_left = self.node_count // _NODES_PER_SEARCH if self._search.is_possible else -1

    def verify(self) -> None:
        _ = self.table, self._edges

    @property
    def node_count(self) -> int:
        return len(self._file.unchecked("offsets")) - 1

    @property
    def edge_count(self) -> int:
        return len(self._file.unchecked("neighbors")) // 2

    @cached_property
    def table(self) -> NodeTable:  # type: ignore[override]
        with self._file.expecting_sense():
            ids = unpack_ids(self._file.checked("ids"))
            if len(ids) != self.node_count:
                raise ValueError("ids")
            self._searches_left = -1
            return NodeTable(ids, list(map(str, self._file.header.get("node_labels", ()))))

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Kernels do not check their indices, so whatever they index with is checked here."""
        file, count = self._file, self.node_count
        with file.expecting_sense():
            offsets, neighbors = file.typed("offsets", "<i4"), file.typed("neighbors", "<i4")
            weights = file.typed("weights", "<f8") if "weights" in file.header["arrays"] else None
            ends_fit = offsets[0] == 0 and offsets[-1] == len(neighbors) and is_within(np.diff(offsets), 0, count)
            if not (
                ends_fit and (weights is None or len(weights) == len(neighbors)) and is_within(neighbors, 0, count)
            ):
                raise ValueError("edges")
        return offsets, neighbors, weights

    @cached_property
    def offsets(self) -> np.ndarray:  # type: ignore[override]
        return self._edges[0]

    @cached_property
    def neighbors(self) -> np.ndarray:  # type: ignore[override]
        return self._edges[1]

    @cached_property
    def weights(self) -> np.ndarray | None:  # type: ignore[override]
        return self._edges[2]

    def locate(self, nodes: np.ndarray) -> np.ndarray:
        if self._may_search(len(nodes)):
            with self._file.expecting_sense():
                codes = np.array([self._search.code_of(node) for node in nodes.tolist()], np.int32)
            if codes.min(initial=0) >= 0:
                return codes
        return super().locate(nodes)

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        if self._may_search(len(codes)):
            with self._file.expecting_sense():
                return self._search.ids_of(codes)
        return super().ids_of(codes)

    def _may_search(self, count: int) -> bool:
        """Until the searches have cost as much as reading every id."""
        self._searches_left -= count
        return self._searches_left >= 0
