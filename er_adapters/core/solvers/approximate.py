"""An approximate Cholesky factor for weights that span many orders (Gao, Kyng and Spielman's sampling).

Eliminating a node joins its neighbours by a random tree in place of a clique. Nothing is subtracted and no threshold
is absolute, so a light edge keeps its meaning beside a heavy one. No bound relies on the factor being accurate.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.jit import kernel, signed
from er_adapters.core.runtime.random import draw, uniform
from .certificate import Network


class ApproximateFactor(NamedTuple):
    """By step of the elimination. A step's neighbours are `start[step]:start[step + 1]`, the heaviest last."""

    node: np.ndarray
    pivot: np.ndarray
    start: np.ndarray
    neighbors: np.ndarray
    shares: np.ndarray  # of the pivot


class _Multigraph(NamedTuple):
    """Linked lists of arcs. Edge e is the arcs 2e and 2e + 1."""

    first: np.ndarray  # by node, or -1
    following: np.ndarray  # by arc
    head: np.ndarray  # by arc
    weight: np.ndarray  # by edge; 0 once it is gone
    degree: np.ndarray  # by node


class _DegreeQueue(NamedTuple):
    """A ring for each degree. The first places are the nodes, and the others anchor the rings."""

    before: np.ndarray
    after: np.ndarray


@kernel
def _attach(graph: _Multigraph, arc: int, tail: int, head: int) -> None:
    graph.following[arc], graph.first[tail], graph.head[arc] = graph.first[tail], arc, head
    graph.degree[tail] += 1


@kernel
def _multigraph(network: Network) -> _Multigraph:
    offsets, neighbors, weights = network
    count, arcs = len(offsets) - 1, len(neighbors)
    first, degree = np.full(count, -1, np.int32), np.zeros(count, np.int32)
    graph = _Multigraph(first, np.empty(arcs, np.int32), np.empty(arcs, np.int32), np.empty(arcs // 2), degree)
    edge = signed(0)
    for node in range(count):
        for entry in range(offsets[node], offsets[node + 1]):
            other = signed(neighbors[entry])
            if node < other:
                graph.weight[edge] = weights[entry]
                _attach(graph, 2 * edge, node, other)
                _attach(graph, 2 * edge + 1, other, node)
                edge += 1
    return graph


@kernel
def _unqueue(queue: _DegreeQueue, node: int) -> None:
    queue.after[queue.before[node]], queue.before[queue.after[node]] = queue.after[node], queue.before[node]


@kernel
def _requeue(queue: _DegreeQueue, node: int, degree: int) -> int:
    """Returns the anchor of the node's new ring."""
    _unqueue(queue, node)
    count = len(queue.after) // 2
    anchor = count + min(degree, count - 1)
    queue.before[node], queue.after[node] = anchor, queue.after[anchor]
    queue.before[queue.after[anchor]] = queue.after[anchor] = node
    return anchor


@kernel
def _star(graph: _Multigraph, node: int, arc_to: np.ndarray, arcs: np.ndarray) -> int:
    """Put in `arcs` one arc to each neighbour, with parallel edges merged, lightest first. Returns how many."""
    size, arc = 0, graph.first[node]
    while arc >= 0:
        other = graph.head[arc]
        if graph.weight[arc >> 1] and arc_to[other] < 0:
            arc_to[other] = arcs[size] = arc
            size += 1
        elif graph.weight[arc >> 1]:
            graph.weight[arc_to[other] >> 1] += graph.weight[arc >> 1]
            graph.weight[arc >> 1] = 0.0
            graph.degree[other] -= 1
        arc = graph.following[arc]
    gap = size
    while gap > 1:  # Shell's sort: most stars are tiny, and numba's own sort takes seconds to compile.
        gap = gap * 5 // 11 if gap > 2 else 1
        for end in range(gap, size):
            arc, at = arcs[end], end
            while at >= gap and graph.weight[arcs[at - gap] >> 1] > graph.weight[arc >> 1]:
                arcs[at], at = arcs[at - gap], at - gap
            arcs[at] = arc
    for arc in arcs[:size]:
        arc_to[graph.head[arc]] = -1
    return size


@kernel
def _join(graph: _Multigraph, arcs: np.ndarray, sums: np.ndarray, key: np.uint64) -> None:
    """Turn each edge of a star into one from its neighbour to a heavier one. `sums` are the running weights."""
    total = sums[len(arcs) - 1]
    for at in range(len(arcs) - 1):
        rest = total - sums[at]  # It includes the heaviest edge, so little cancels.
        point, low, high = sums[at] + rest * uniform(draw(key, at)), at + 1, len(arcs) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if sums[middle] > point else (middle + 1, high)
        arc, heavier = signed(arcs[at]), signed(graph.head[arcs[low]])
        graph.weight[arc >> 1] *= rest / total
        graph.head[arc ^ 1] = heavier
        _attach(graph, arc, heavier, signed(graph.head[arc]))
    graph.weight[arcs[-1] >> 1] = 0.0
    graph.degree[graph.head[arcs[-1]]] -= 1


@kernel
def _doubled(array: np.ndarray) -> np.ndarray:
    longer = np.empty(2 * len(array), array.dtype)
    for at in range(len(array)):
        longer[at] = array[at]
    return longer


@kernel
def approximate_factor(network: Network, halt: np.ndarray) -> ApproximateFactor:
    """Of a weighted network, always eliminating a node of least degree. It is void if `halt` was set."""
    graph, count = _multigraph(network), len(network.offsets) - 1
    queue = _DegreeQueue(np.arange(2 * count), np.arange(2 * count))
    for node in range(count):
        _requeue(queue, node, signed(graph.degree[node]))
    order, pivot, start = np.empty(count, np.uint32), np.zeros(count), np.zeros(count + 1, np.int64)
    neighbors, shares = np.empty(len(graph.head) + count, np.uint32), np.empty(len(graph.head) + count)
    arc_to, arcs, sums = np.full(count, -1, np.int32), np.empty(count, np.int32), np.empty(count)
    least = count
    for step in range(count):
        if halt[0]:
            break
        while queue.after[least] == least:
            least += 1
        node = order[step] = queue.after[least]
        _unqueue(queue, node)
        size = _star(graph, node, arc_to, arcs)
        start[step + 1] = start[step] + size
        if start[step + 1] > len(shares):
            neighbors, shares = _doubled(neighbors), _doubled(shares)
        for at in range(size):
            sums[at] = pivot[step] = pivot[step] + graph.weight[arcs[at] >> 1]
        for at in range(size):
            neighbors[start[step] + at] = graph.head[arcs[at]]
            shares[start[step] + at] = graph.weight[arcs[at] >> 1] / pivot[step]
        if size:
            _join(graph, arcs[:size], sums, draw(np.uint64(0), step))
        for other in neighbors[start[step] : start[step + 1]]:
            least = min(least, _requeue(queue, signed(other), signed(graph.degree[other])))
    return ApproximateFactor(order, pivot, start, neighbors, shares)


@kernel
def approximate_potential(factor: ApproximateFactor, least_pivot: float, currents: np.ndarray) -> np.ndarray:
    """Current that reaches a pivot of at most `least_pivot` is taken for rounding noise, and raises no potential.

    A potential is the heaviest neighbour's plus a correction. So nodes whose difference is too small to be held get
    equal potentials, and their heavy edges carry no false current.
    """
    order, pivot, start, neighbors, shares = factor
    x = currents.copy()
    for step in range(len(order)):
        current = x[order[step]]
        for entry in range(np.uint64(start[step]), np.uint64(start[step + 1])):
            x[neighbors[entry]] += shares[entry] * current
    for step in range(len(order) - 1, -1, -1):
        base = x[neighbors[start[step + 1] - 1]] if pivot[step] else 0.0
        rise = x[order[step]] / pivot[step] if pivot[step] > least_pivot else 0.0
        for entry in range(np.uint64(start[step]), np.uint64(start[step + 1])):
            rise += shares[entry] * (x[neighbors[entry]] - base)
        x[order[step]] = base + rise
    return x
