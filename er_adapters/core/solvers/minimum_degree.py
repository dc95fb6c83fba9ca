"""An approximate minimum degree order, after Amestoy, Davis and Duff. It takes a fraction of METIS's time.

Eliminating a node joins all its neighbours. Those edges are never written out: the node becomes a *clique*, which
lists its members and swallows the cliques that it was in. A remaining node lists its cliques, and then the neighbours
that no clique covers. Nodes whose lists come to be equal are merged, and leave together.
"""

import numpy as np

from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.jit import kernel, signed, unsigned

# One record for each node, half a cache line. Cliques keep the record of the node that made them.
_NODE = np.dtype(
    [
        ("start", np.uint32),  # of its list in the pool
        ("length", np.int32),
        ("cliques", np.int32),  # how many of the list's first items are cliques
        ("mass", np.int32),  # the nodes that it stands for: 0 once gone, and negated while in the newest clique
        ("degree", np.int32),  # an upper bound; of a clique, the mass of its members, and 0 once swallowed
        ("after", np.int32),  # in the queue of its degree; of a clique, the latest pivot that met it
        ("before", np.int32),  # in that queue; of a clique, the mass of its members outside that pivot's
        ("mark", np.int32),  # 1 while a list that holds it is being compared with another
    ]
)
_MOST_POOL = 2**32 - 1


def minimum_degree(graph: WholeGraph, most_steps: float, most_flops: float, budget: Budget) -> np.ndarray | None:
    """The nodes in order of elimination. None once it has read too many list items, or the factor is too dear."""
    count, entries = graph.node_count, len(graph.neighbors)
    nodes = np.empty(count, _NODE)
    # Cliques are only appended, so nothing is ever moved. Pages that they do not reach cost nothing.
    pool = np.empty(min(4 * entries + 8 * count, _MOST_POOL), np.uint32)
    pool[:entries] = graph.neighbors
    queues, order = np.full(count + 1, -1, np.int32), np.empty(count, np.int32)
    rings, scratch = np.arange(count, dtype=np.int32), np.empty((3, 2 * count + 2), np.int32)
    arrays = graph.offsets, nodes, pool, queues, rings, scratch, order
    return order if budget.run(_eliminate, *arrays, float(most_steps), float(most_flops), budget.halt) else None


@kernel
def _enqueue(nodes: np.ndarray, queues: np.ndarray, v: int) -> None:
    """At the front, so that work stays where the last pivot was, and in the cache."""
    node = nodes[unsigned(v)]
    head = queues[unsigned(node.degree)]
    node.after, node.before = head, -1
    if head >= 0:
        nodes[unsigned(head)].before = v
    queues[unsigned(node.degree)] = v


@kernel
def _dequeue(nodes: np.ndarray, queues: np.ndarray, v: int) -> None:
    node = nodes[unsigned(v)]
    if node.after >= 0:
        nodes[unsigned(node.after)].before = node.before
    if node.before >= 0:
        nodes[unsigned(node.before)].after = node.after
    else:
        queues[unsigned(node.degree)] = node.after


@kernel
def _gather(nodes: np.ndarray, pool: np.ndarray, queues: np.ndarray, pivot: int, end: int) -> int:
    """Write the members of the pivot's clique from `end` on, and return the new end."""
    own = nodes[unsigned(pivot)]
    for turn in range(own.cliques + 1):
        if turn < own.cliques:
            clique = nodes[pool[unsigned(own.start + turn)]]
            start, stop = signed(clique.start), clique.start + clique.length
            clique.degree = 0
        else:
            start, stop = own.start + turn, own.start + own.length
        for at in range(start, stop):
            v = pool[unsigned(at)]
            if nodes[v].mass > 0:
                nodes[v].mass = -nodes[v].mass
                _dequeue(nodes, queues, signed(v))
                pool[unsigned(end)] = v
                end += 1
    return end


@kernel
def _measure_cliques(nodes: np.ndarray, pool: np.ndarray, pivot: int, start: int, end: int) -> int:
    """Find how much of each older clique lies outside the new one. Returns the length of the members' lists."""
    steps = 0
    for member in range(start, end):
        node = nodes[pool[unsigned(member)]]
        steps += node.length
        for at in range(node.start, node.start + node.cliques):
            clique = nodes[pool[unsigned(at)]]
            clique.before = (clique.before if clique.after == pivot else clique.degree) + node.mass
            clique.after = pivot
    return steps


@kernel
def _prune(nodes: np.ndarray, pool: np.ndarray, pivot: int, v: int) -> int:
    """Put the new clique in a member's list, in place of all that it covers. Returns a hash of the list.

    The member's degree is left without the new clique's share. Overlaps among the others count twice.
    """
    node = nodes[unsigned(v)]
    start = kept = signed(node.start)
    outside = digest = 0
    for at in range(start, start + node.cliques):
        item = pool[unsigned(at)]
        clique = nodes[item]
        if clique.degree > 0 and clique.before > 0:
            pool[unsigned(kept)] = item
            kept, outside, digest = kept + 1, outside + clique.before, digest + item
    border = kept
    for at in range(start + node.cliques, start + node.length):
        item = pool[unsigned(at)]
        if nodes[item].mass > 0:
            pool[unsigned(kept)] = item
            kept, outside, digest = kept + 1, outside + nodes[item].mass, digest + item
    # There is room, since the list has lost the pivot or one of the pivot's cliques.
    pool[unsigned(kept)] = pool[unsigned(border)]
    pool[unsigned(border)] = pool[unsigned(start)]
    pool[unsigned(start)] = pivot
    node.cliques, node.length, node.degree = border + 1 - start, kept + 1 - start, min(node.degree, outside)
    return digest & 0x7FFFFFFF


@kernel
def _are_twins(nodes: np.ndarray, pool: np.ndarray, u: int, v: int) -> bool:
    one, other = nodes[unsigned(u)], nodes[unsigned(v)]
    if one.length != other.length or one.cliques != other.cliques:
        return False
    for at in range(one.start, one.start + one.length):
        nodes[pool[unsigned(at)]].mark = 1
    shared = 0
    for at in range(other.start, other.start + other.length):
        shared += nodes[pool[unsigned(at)]].mark
    for at in range(one.start, one.start + one.length):
        nodes[pool[unsigned(at)]].mark = 0
    return shared == one.length


@kernel
def _eliminate(
    offsets: np.ndarray,
    nodes: np.ndarray,
    pool: np.ndarray,
    queues: np.ndarray,
    rings: np.ndarray,
    scratch: np.ndarray,
    order: np.ndarray,
    most_steps: float,
    most_flops: float,
    halt: np.ndarray,
) -> bool:
    """Fill `order`, and tell whether that was finished. `rings` links merged nodes in circles."""
    count = len(nodes)
    for v in range(count):
        node = nodes[v]
        node.start, node.length, node.degree = offsets[v], offsets[v + 1] - offsets[v], offsets[v + 1] - offsets[v]
        node.cliques, node.mass, node.mark = 0, 1, 0
        _enqueue(nodes, queues, v)
    slots, chain, digests = scratch[0], scratch[1], scratch[2]  # a hash table of the newest clique's members
    start, done, least, steps, flops = signed(offsets[count]), 0, 0, 0, 0.0
    while done < count:
        if halt[0] or steps > most_steps or start + count - done > len(pool):
            return False
        while queues[unsigned(least)] < 0:
            least += 1
        pivot = signed(queues[unsigned(least)])
        _dequeue(nodes, queues, pivot)
        own = nodes[unsigned(pivot)]
        leaving, own.mass = signed(own.mass), 0
        end = _gather(nodes, pool, queues, pivot, start)
        steps += _measure_cliques(nodes, pool, pivot, start, end)

        mask, mass = 1, 0
        while mask < end - start:
            mask += mask + 1
        for slot in range(mask + 1):
            slots[unsigned(slot)] = -1
        for member in range(end - start):
            v = signed(pool[unsigned(start + member)])
            node, digest = nodes[unsigned(v)], _prune(nodes, pool, pivot, v)
            if node.length == 1:  # It has no neighbour outside the clique, so it leaves with the pivot at no cost.
                host, leaving = pivot, leaving - node.mass
            else:
                mass -= node.mass
                other = slots[unsigned(digest & mask)]
                while other >= 0 and not (
                    digests[unsigned(other)] == digest and _are_twins(nodes, pool, signed(pool[start + other]), v)
                ):
                    other, steps = chain[unsigned(other)], steps + 1
                if other < 0:
                    chain[unsigned(member)], digests[unsigned(member)] = slots[unsigned(digest & mask)], digest
                    slots[unsigned(digest & mask)] = member
                    continue
                host = signed(pool[start + other])
                nodes[host].mass += node.mass
            node.mass, rings[host], rings[v] = 0, rings[v], rings[host]

        v = pivot
        for _ in range(leaving):
            order[unsigned(done)] = v
            v, done = rings[unsigned(v)], done + 1
        kept = start
        for member in range(start, end):
            v = signed(pool[unsigned(member)])
            node = nodes[unsigned(v)]
            if node.mass:
                node.mass = -node.mass
                node.degree = min(node.degree + mass, count - done) - node.mass
                least = min(least, node.degree)
                _enqueue(nodes, queues, v)
                pool[unsigned(kept)] = v
                kept += 1
        own.start, own.length, own.degree, own.after, start = start, kept - start, mass, -1, kept
        flops += leaving * (mass + 0.5 * leaving) ** 2
        if flops + float(mass) ** 3 / 3 > most_flops:  # The clique itself has yet to be factored.
            return False
    return True
