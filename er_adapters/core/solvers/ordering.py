"""Fill-reducing orders, and cuts, from METIS."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from er_adapters.core.runtime import progress

_WORTH_THINNING = 2000


def _adjacency(offsets: np.ndarray, neighbors: np.ndarray) -> Any:
    import pymetis

    return pymetis.CSRAdjacency(offsets.astype(np.int64), neighbors.astype(np.int64))


def nested_dissection(offsets: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """The nodes in order of elimination: separators last."""
    import pymetis

    count = len(offsets) - 1
    graph = csr_array((np.ones(len(neighbors), np.bool_), neighbors, offsets), shape=(count, count))
    left, order = np.arange(count, dtype=np.int32), []
    while len(left) > _WORTH_THINNING and (leaving := _independent_light_nodes(graph)).mean() > 0.1:
        graph = _eliminated(graph, leaving)
        order.append(left[leaving])
        left = left[~leaving]
    if graph.nnz:
        with progress.reporter.uninterruptible():
            left = left[np.asarray(pymetis.nested_dissection(_adjacency(graph.indptr, graph.indices))[0])]
    return np.concatenate([*order, left])


def _independent_light_nodes(graph: Any) -> np.ndarray:
    """Nodes of degree at most 3, no two adjacent. They can go first at no cost in edges, which spares METIS most of
    a road network. Taking them in independent rounds keeps the elimination tree shallow.
    """
    degree = np.diff(graph.indptr)
    light = degree <= 3
    priority = np.where(light, degree + np.random.default_rng(0).random(len(degree), np.float32), 5).astype(np.float32)
    rows = np.flatnonzero(light & (degree > 0))
    first, last = graph.indptr[rows], graph.indptr[rows + 1] - 1
    around = [graph.indices[at] for at in (first, np.minimum(first + 1, last), last)]
    chosen = degree == 0
    for _ in range(2):
        won = priority[rows] < np.minimum.reduce([priority[nodes] for nodes in around])
        chosen[rows[won]] = True
        for nodes in around:
            priority[nodes[won]] = 5
    return chosen


def _eliminated(graph: Any, leaving: np.ndarray) -> Any:
    """The other nodes' graph, in which the neighbours of each leaving node are joined."""
    staying = np.flatnonzero(~leaving)
    stars = graph[np.flatnonzero(leaving)][:, staying]
    joined = (graph[staying][:, staying] + stars.T.tocsr() @ stars).tocsr()
    joined.data[np.repeat(np.arange(len(staying)), np.diff(joined.indptr)) == joined.indices] = False
    joined.eliminate_zeros()
    return joined


def bisect(offsets: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """A side for each node, with few edges between the sides. Neither side need be connected."""
    import pymetis

    with progress.reporter.uninterruptible():
        _, sides = pymetis.part_graph(2, _adjacency(offsets, neighbors), options=pymetis.Options(ufactor=200))
    return np.asarray(sides, np.bool_)
