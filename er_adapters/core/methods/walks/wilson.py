"""Random spanning trees by Wilson's algorithm, in its cycle-popping form (Propp and Wilson, 1998).

Every node but the roots points at a random neighbour, and the arrows of any cycle are drawn again until none is
left. The first arrows are drawn in one pass through memory, so only a popped cycle waits for an adjacency list.
"""

from typing import NamedTuple

import numpy as np

from er_adapters.core.model import Derived, WholeGraph
from er_adapters.core.runtime.jit import kernel
from er_adapters.core.runtime.random import draw
from .step import alias_table, next_entry

_FREE, _ON_PATH, _ROOTED = range(3)


class Arrows(NamedTuple):
    """The arrows that each node may draw, with nodes renumbered in depth-first order. A root has none.

    A spanning tree is a spanning tree of each biconnected block, so a node needs no arrow into a block that
    hangs from it. Walks then never wander into dead ends, and a node with a single arrow marks a bridge.
    """

    offsets: np.ndarray
    heads: np.ndarray
    aliases: np.ndarray  # as `next_entry` takes it
    edge: np.ndarray  # of each arrow, in the order of `WholeGraph.edges`

    def bridges(self) -> np.ndarray:
        return self.edge[self.offsets[:-1][np.diff(self.offsets) == 1]]


_ARROWS = Derived[Arrows]()


def arrows_of(graph: WholeGraph) -> Arrows:
    def build() -> Arrows:
        # Walks end soonest at the node of largest degree.
        roots = np.argsort(-graph.lists.degree, kind="stable").astype(np.int32)
        order, number, hinge = _blocks(graph.offsets, graph.neighbors, roots)
        entries, tails = graph.entries_of(order), np.repeat(order, graph.counts[order])
        kept = hinge[graph.neighbors[entries]] != tails
        entries = entries[kept]
        offsets = np.append(0, np.cumsum(np.bincount(number[tails[kept]], minlength=len(order))))
        weights = None if graph.weights is None else graph.weights[entries]
        directed = WholeGraph(order, offsets, number[graph.neighbors[entries]], weights)
        return Arrows(directed.offsets, directed.neighbors, alias_table(directed), edge_numbers(graph)[entries])

    return graph.derive(_ARROWS, build)


def entry_pairs(graph: WholeGraph) -> tuple[np.ndarray, np.ndarray]:
    """For each edge, its entry in the list of its lower end, and in that of its higher end."""
    from scipy.sparse import csr_array

    positions = np.arange(len(graph.neighbors), dtype=np.int32)
    mirror = csr_array((positions, graph.neighbors, graph.offsets), shape=(graph.node_count,) * 2).tocsc().data
    forward = np.flatnonzero(positions < mirror)
    return forward, mirror[forward]


def edge_numbers(graph: WholeGraph) -> np.ndarray:
    numbers = np.empty(len(graph.neighbors), np.int32)
    for entries in entry_pairs(graph):
        numbers[entries] = np.arange(graph.edge_count)
    return numbers


@kernel
def _blocks(offsets: np.ndarray, neighbors: np.ndarray, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Hopcroft and Tarjan's search: the nodes in preorder, their numbers, and where each one's block hangs."""
    count = len(roots)
    order, low, cursor = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    number, parent, hinge = np.full(count, -1, np.int32), np.full(count, -1, np.int32), np.full(count, -1, np.int32)
    seen = 0
    for root in roots:
        node = root if number[root] < 0 else -1
        while node >= 0:
            if number[node] < 0:
                number[node] = low[node] = seen
                order[seen], cursor[node] = node, offsets[node]
                seen += 1
            if cursor[node] < offsets[node + 1]:
                other = neighbors[cursor[node]]
                cursor[node] += 1
                if number[other] < 0:
                    parent[other], node = node, other
                else:
                    low[node] = min(low[node], number[other])
            else:
                if parent[node] >= 0:
                    low[parent[node]] = min(low[parent[node]], low[node])
                node = parent[node]
    for node in order:
        above = parent[node]
        if above >= 0:
            hinge[node] = above if low[node] >= number[above] else hinge[above]
    return order, number, hinge


@kernel
def count_trees(
    arrows: Arrows, key: np.uint64, first: int, stop: int, hits: np.ndarray, fuel: int, halt: np.ndarray
) -> tuple[int, int]:
    """Add the arrows of trees `first` to `stop - 1` to `hits`. Returns the trees finished, and the arrows drawn.

    It gives up after `fuel` arrows. The cycles popped are independent of the tree left, so that biases nothing.
    """
    offsets, heads, aliases, _ = arrows
    count = len(offsets) - 1
    chosen, ahead, path = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.uint32)
    state = np.empty(count, np.uint8)
    spent = 0
    for tree in range(first, stop):
        stream, drawn = draw(key, tree), count
        for node in range(count):
            state[node] = _ROOTED
            if offsets[node] < offsets[node + 1]:
                entry = np.uint32(next_entry(aliases, offsets[node], offsets[node + 1], draw(stream, node)))
                chosen[node], ahead[node], state[node] = entry, heads[entry], _FREE
        for start in range(count):
            at, depth = np.uint32(start), 0
            while state[at] != _ROOTED:
                if state[at] == _FREE:
                    state[at], path[np.uint64(depth)] = _ON_PATH, at
                    at, depth = ahead[at], depth + 1
                    continue
                while state[at] == _ON_PATH:
                    depth -= 1
                    popped = path[np.uint64(depth)]
                    entry = np.uint32(next_entry(aliases, offsets[popped], offsets[popped + 1], draw(stream, drawn)))
                    chosen[popped], ahead[popped], state[popped] = entry, heads[entry], _FREE
                    drawn += 1
                if spent + drawn > fuel or halt[0]:
                    return tree - first, spent + drawn
            for step in range(depth):
                state[path[step]] = _ROOTED
        for node in range(count):
            if offsets[node] < offsets[node + 1]:
                hits[chosen[node]] += 1
        spent += drawn
    return stop - first, spent
