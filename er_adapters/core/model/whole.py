"""A graph that is entirely in memory, and whatever has been derived from it."""

import copy
import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from er_adapters.core.errors import TooLarge
from er_adapters.core.runtime.budget import Budget
from .lists import UNFETCHED, Lists, gather, list_sums
from .lookup import NodeTable
from .merging import Links, MergedTable, added_up, merged_codes
from .rows import Edges
from .rules import Locate, RowTally, Rules, SimpleEdges, simplify

Built = TypeVar("Built")


class Derived(Generic[Built]):
    """The key of one thing that is built once for a graph. A `stored` one came with the graph, as an index does."""

    def __init__(self, stored: bool = False) -> None:
        self.stored = stored


def _symmetric(
    count: int, low: np.ndarray, high: np.ndarray, weights: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The arrays of a `WholeGraph`. Sorted edges are its upper triangle, which is transposed in linear time."""
    from scipy.sparse import csr_array

    starts = np.zeros(count + 1, np.int32)
    np.cumsum(np.bincount(low, minlength=count), out=starts[1:])
    values = np.ones(len(low), np.bool_) if weights is None else weights
    upper = csr_array((values, high, starts), shape=(count, count))
    both = upper + upper.T.tocsr()
    return both.indptr, both.indices, None if weights is None else both.data


class WholeGraph:
    """Symmetric CSR arrays (int32, sorted lists, no loops). To a kernel, a hot subgraph with nothing missing."""

    complete = True
    unmerged: "WholeGraph | None" = None  # the graph that `merged` made this one from, through any number of steps
    wires: Links | None = None  # the edges of zero ohms, which the arrays lack and which are yet to be `merged`

    def __init__(
        self,
        ids: np.ndarray | NodeTable,
        offsets: np.ndarray,
        neighbors: np.ndarray,
        weights: np.ndarray | None,
        tally: RowTally | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        if len(neighbors) >= UNFETCHED:
            raise TooLarge("A graph in memory is limited to 2^30 edges. Keep it in a database and use method='local'.")
        self.table = ids if isinstance(ids, NodeTable) else NodeTable(ids, labels)
        self.offsets = np.require(offsets, np.int32, ["C", "W"])
        self.neighbors = np.require(neighbors, np.int32, ["C", "W"])
        self.weights = None if weights is None else np.require(weights, np.float64, ["C", "W"])
        self.tally = tally or RowTally(rows=len(neighbors) // 2)
        self._derived: dict[Derived[Any], Any] = {}
        self._locks: dict[Derived[Any], threading.Lock] = {}

    @classmethod
    def from_rows(cls, edges: Edges, rules: Rules, locate: Locate | None = None) -> "WholeGraph":
        simple = simplify(edges, rules, locate)
        if not rules.short_zero or not (is_wire := np.isinf(simple.conductances())).any():
            return cls.from_edges(simple, rules.labels)
        low, high, weights = (column[~is_wire] for column in (simple.low, simple.high, simple.conductances()))
        graph = cls.from_edges(simple._replace(low=low, high=high, conductance=weights), rules.labels)
        graph.wires = simple.low[is_wire], simple.high[is_wire]
        return graph

    @classmethod
    def from_edges(cls, edges: SimpleEdges, labels: Sequence[str] = ()) -> "WholeGraph":
        return cls(
            edges.ids, *_symmetric(len(edges.ids), edges.low, edges.high, edges.conductance), edges.tally, labels
        )

    def merged(self, links: Links) -> "WholeGraph":
        """The graph in which each linked pair of nodes is one node."""
        codes, (low, high, weights) = merged_codes(self.node_count, links), self.edge_codes()
        count = int(codes.max(initial=-1)) + 1
        if count == self.node_count:
            return self
        low, high, weights = codes[low], codes[high], np.ones(len(low)) if weights is None else weights
        arrays = _symmetric(count, *added_up(np.minimum(low, high), np.maximum(low, high), weights))
        graph = WholeGraph(MergedTable(self.table, codes), *arrays, self.tally)
        graph.unmerged = self.unmerged or self
        return graph

    def with_edges(self, low: np.ndarray, high: np.ndarray, weights: np.ndarray) -> "WholeGraph":
        """The same nodes and groups under other sorted edges, each of which meets a group at its first member."""
        table = self.table
        if not isinstance(table, MergedTable):
            return WholeGraph(table, *_symmetric(self.node_count, low, high, weights))
        arrays = _symmetric(len(table.code_of_member), table.first_members(low), table.first_members(high), weights)
        return WholeGraph(table.members, *arrays).merged(table.links())

    @property
    def ids(self) -> np.ndarray:
        return self.table.ids

    @property
    def node_count(self) -> int:
        return len(self.offsets) - 1

    @property
    def edge_count(self) -> int:
        return len(self.neighbors) // 2

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of neighbours of each node."""
        return np.diff(self.offsets)

    @cached_property
    def lists(self) -> Lists:
        span = np.column_stack([self.offsets[:-1], self.offsets[1:]])
        weights = np.empty(0) if self.weights is None else self.weights
        return Lists(span, self.neighbors, weights, list_sums(self.weights, self.counts))

    @cached_property
    def component(self) -> np.ndarray:
        """The number of each node's component."""
        from scipy.sparse.csgraph import connected_components

        # The matrix is symmetric, so its strong components are its components, found with no transpose.
        return connected_components(self.adjacency(), connection="strong")[1] if self.node_count else self.counts

    @cached_property
    def volume(self) -> np.ndarray:
        """Twice the total conductance of each component."""
        return np.bincount(self.component, self.lists.degree)

    @property
    def component_count(self) -> int:
        return len(self.volume)

    @cached_property
    def component_size(self) -> np.ndarray:
        """The number of nodes in each node's component."""
        return np.bincount(self.component)[self.component]

    def conductances(self) -> np.ndarray:
        return np.ones(len(self.neighbors)) if self.weights is None else self.weights

    def adjacency(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.conductances(), self.neighbors, self.offsets), shape=(self.node_count,) * 2)

    def edges(self) -> SimpleEdges:
        return SimpleEdges(self.ids, *self.edge_codes(), self.tally)

    def edge_codes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """`edges` without the ids, which a raster makes only when they are asked for."""
        owners = np.repeat(np.arange(self.node_count, dtype=np.int32), self.counts)
        once = owners < self.neighbors
        return owners[once], self.neighbors[once], None if self.weights is None else self.weights[once]

    def edge_numbers(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The place in `edges` of the edge that joins each pair of codes."""
        (low, high, _), count = self.edge_codes(), np.int64(self.node_count)
        return np.searchsorted(low * count + high, np.minimum(u, v) * count + np.maximum(u, v))

    def entries_of(self, codes: np.ndarray) -> np.ndarray:
        return gather(self.offsets[codes], self.counts[codes])

    def locate(self, nodes: np.ndarray) -> np.ndarray:
        """The codes of ids as a user gives them."""
        return self.table.locate(nodes)

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        return self.table.ids_of(codes)

    def fingerprint(self) -> str:
        """A digest of ids, edges, conductances and short circuits: equal for the same graph in any store."""
        digest = (self.unmerged or self)._digest()
        for codes in self.table.links() if isinstance(self.table, MergedTable) else self.wires or ():
            digest.update(b"wired" + codes.astype("<i4").tobytes())
        return str(digest.hexdigest())

    def _digest(self) -> Any:
        digest = hashlib.sha256()
        if self.ids.dtype == object:
            digest.update(repr(self.ids.tolist()).encode("utf-8", "backslashreplace"))
        else:
            digest.update(self.ids.astype("<i8").tobytes())
        digest.update(self.offsets.astype("<i4").tobytes())
        digest.update(self.neighbors.astype("<i4").tobytes())
        if self.weights is not None and (self.weights != 1).any():
            digest.update(self.weights.astype("<f8").tobytes())
        return digest

    def derive(self, key: Derived[Built], build: Callable[[], Built], budget: Budget | None = None) -> Built:
        """Build something once for this graph (a factor, a spectrum), however many threads ask."""
        with (budget or Budget(threads=1)).holding(self._locks.setdefault(key, threading.Lock())):
            if key not in self._derived:
                self._derived[key] = build()
            return self._derived[key]

    @contextmanager
    def briefly(self) -> Iterator["WholeGraph"]:
        """For a graph that serves one step. What is derived refers back to it, and would wait for the collector."""
        try:
            yield self
        finally:
            self._derived.clear()

    def bare(self) -> "WholeGraph":
        """The same graph with nothing derived yet, except a stored index."""
        twin = copy.copy(self)
        twin._derived, twin._locks = {key: built for key, built in self._derived.copy().items() if key.stored}, {}
        return twin

    def derived(self, key: Derived[Built]) -> Built | None:
        """What `derive` has built under this key, or None."""
        return self._derived.get(key)
