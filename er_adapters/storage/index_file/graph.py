"""The graph in an .erx file. Its ids and its edges are each verified when they are first needed whole.

Where nodes are wired together, the file also holds the graph of the groups' members, and has format version 3.
"""

from functools import cached_property

import numpy as np

from er_adapters.core.model import RowTally, WholeGraph
from er_adapters.core.model.lookup import NodeTable
from er_adapters.core.model.merging import MergedTable
from .container import Container, is_within
from .ids import IdSearch, pack_ids, unpack_ids

_NODES_PER_SEARCH = 1000  # Reading so many ids takes as long as searching for one.
_MEMBERS, _CODES = "member_", "code_of_member"


def graph_arrays(graph: WholeGraph) -> dict[str, np.ndarray]:
    arrays = {"ids": pack_ids(graph.ids), "offsets": graph.offsets, "neighbors": graph.neighbors}
    arrays |= {} if graph.weights is None else {"weights": graph.weights}
    if graph.unmerged is not None and isinstance(graph.table, MergedTable):
        arrays |= {_MEMBERS + name: array for name, array in graph_arrays(graph.unmerged).items()}
        arrays[_CODES] = graph.table.code_of_member
    return arrays


class StoredGraph(WholeGraph):
    def __init__(self, file: Container, prefix: str = "") -> None:
        self._file, self._prefix = file, prefix
        if not prefix and _CODES in file.header["arrays"]:
            self.unmerged = StoredGraph(file, _MEMBERS)
        self.tally = RowTally(self.edge_count, spread=abs(float(file.header.get("weight_spread", 0))))
        self._derived, self._locks = {}, {}
        self._search = IdSearch(file, self.node_count)
        self._searches_left = self.node_count // _NODES_PER_SEARCH if self._search.is_possible and not prefix else -1

    def verify(self) -> None:
        _ = self.table, self._edges, self.unmerged and self.unmerged.offsets

    @property
    def node_count(self) -> int:
        return len(self._file.unchecked(f"{self._prefix}offsets")) - 1

    @property
    def edge_count(self) -> int:
        return len(self._file.unchecked(f"{self._prefix}neighbors")) // 2

    @cached_property
    def table(self) -> NodeTable:  # type: ignore[override]
        with self._file.expecting_sense():
            if self.unmerged is not None:
                return self._merged_table(self.unmerged)
            ids = unpack_ids(self._file.checked(f"{self._prefix}ids"))
            if len(ids) != self.node_count:
                raise ValueError("ids")
            self._searches_left = -1
            return NodeTable(ids, list(map(str, self._file.header.get("node_labels", ()))))

    def _merged_table(self, members: WholeGraph) -> MergedTable:
        codes = self._file.typed(_CODES, "<i4")
        steps = np.diff(np.maximum.accumulate(codes), prepend=-1)  # Each code first comes after the one before it.
        fits = is_within(codes, 0, self.node_count) and is_within(steps, 0, 2) and steps.sum() == self.node_count
        if not fits or len(codes) != members.node_count:
            raise ValueError("groups")
        return MergedTable(members.table, codes)

    @cached_property
    def _edges(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Kernels do not check their indices, so whatever they index with is checked here."""
        file, count, prefix = self._file, self.node_count, self._prefix
        with file.expecting_sense():
            offsets, neighbors = file.typed(f"{prefix}offsets", "<i4"), file.typed(f"{prefix}neighbors", "<i4")
            weights = file.typed(f"{prefix}weights", "<f8") if f"{prefix}weights" in file.header["arrays"] else None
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
