"""The sequence of potentials of one pair. It depends on neither the random part of the sketch nor the tolerance.

Nodes get local numbers as they are met, so that all but the first reading of a list stays in the processor's cache.
A file's lists are verified only after they have been read, so every index from them is checked here.
"""

import math
from typing import NamedTuple

import numpy as np

from er_adapters.core.runtime.jit import kernel, signed, unsigned
from er_adapters.core.runtime.lanes import prefetch, prefetch_row
from .contents import PAGE_BITS, SEEN, UNSEEN, SketchRows

MET, READ, ENTRIES, WORK = range(4)  # the places of `Region.counts`
SETTLED, STOPPED = 0, 1

_PUSHES_PER_ENTRY, _SPARE_WORK = 3, 500  # Past this work in one stage, conjugate gradients take over.
_FAILED_SOLVES = 3
_ASKED_AT_ONCE = 48  # queued nodes, and entries of each

_NODE = np.dtype(
    [("x", "f8"), ("degree", "f8"), ("code", "u4"), ("start", "u4"), ("first", "u4"), ("size", "u4")], align=True
)


class Region(NamedTuple):
    """Room for a whole graph, of which only the pages that get used take memory."""

    number: np.ndarray  # by code: 1 + the local number, or 0
    nodes: np.ndarray  # `size` is 0 until the list is read. It is at `start` in the graph, and `first` in `lists`.
    residual: np.ndarray
    urgency: np.ndarray  # 0 while a node is queued
    lists: np.ndarray
    read: np.ndarray  # the nodes whose lists have been read
    queue: np.ndarray  # a ring, whose length is a power of 2
    counts: np.ndarray
    scratch: np.ndarray  # three rows, for conjugate gradients
    projection: np.ndarray


def allocate(rows: SketchRows) -> Region:
    count = len(rows.component) + 1
    lists, read, queue = (np.empty(size, np.uint32) for size in (len(rows.neighbors), count, 1 << count.bit_length()))
    number, nodes, counts = np.zeros(count, np.uint32), np.empty(count, _NODE), np.zeros(4, np.int64)
    scratch, projection = np.empty((3, count)), np.empty(rows.potentials.shape[1])
    return Region(number, nodes, np.empty(count), np.empty(count), lists, read, queue, counts, scratch, projection)


@kernel(allocates=False)
def begin(rows: SketchRows, region: Region, s: int, t: int) -> None:
    """Forget the last pair. s becomes node 0 and t node 1, with no potential yet."""
    number, nodes, counts = region.number, region.nodes, region.counts
    for node in range(counts[MET]):
        number[nodes[node].code] = 0
    counts[MET], counts[READ], counts[ENTRIES], counts[WORK] = 2, 0, 0, 0
    for node, code in enumerate((s, t)):
        number[code] = node + 1
        nodes[node].code, nodes[node].size, nodes[node].x = code, 0, 0.0
        region.residual[node], region.urgency[node] = 1 - 2 * node, rows.urgency[code]


@kernel(inline=True)
def mark_seen(pages: np.ndarray, code: int) -> None:
    if pages[code >> PAGE_BITS] == UNSEEN:
        pages[code >> PAGE_BITS] = SEEN


@kernel(allocates=False)
def _ask_for_lists(rows: SketchRows, region: Region, first: int, last: int) -> None:
    """Reading a list is three waits for memory in a row. The unread nodes in a part of the queue share each wait."""
    offsets, neighbors, ring = rows.offsets, rows.neighbors, unsigned(len(region.queue) - 1)
    for wait in range(3):
        for at in range(first, last):
            own = region.nodes[region.queue[at & ring]]
            if own.size:
                continue
            if wait == 0:
                prefetch(neighbors, offsets[own.code])
            elif wait == 1:
                start = signed(offsets[own.code])
                for entry in range(start, min(signed(offsets[own.code + 1]), start + _ASKED_AT_ONCE, len(neighbors))):
                    prefetch(region.number, neighbors[entry])
                    prefetch(rows.urgency, neighbors[entry])
                prefetch(rows.weights, start)
            else:
                prefetch(rows.traffic, own.code)
                prefetch_row(rows.outflows, own.code)


@kernel(allocates=False)
def settle(
    rows: SketchRows, region: Region, pages: np.ndarray, threshold: float, limits: tuple[int, float], halt: np.ndarray
) -> tuple[int, float, float]:
    """Push until no residual times its urgency passes the threshold, or the limits on entries and work are reached.

    Returns the status, the rise in 2 b'x - x'L x, and the highest residual times urgency that it started from.
    """
    offsets, neighbors, weights, urgency_of = rows.offsets, rows.neighbors, rows.weights, rows.urgency
    number, nodes, residual, urgency, lists, read, queue, counts, _, _ = region
    met, count, entries, work = counts[MET], counts[READ], counts[ENTRIES], counts[WORK]
    ring, most_entries = unsigned(len(queue) - 1), min(limits[0], len(lists))
    status, rise, failures, highest = SETTLED, 0.0, 0, 0.0
    while status == SETTLED:
        head = tail = asked = unsigned(0)
        for node in range(unsigned(met)):
            queue[tail] = node
            level = abs(residual[node]) * urgency[node]
            highest = max(highest, level)
            tail += unsigned(level > threshold)
        for node in queue[:tail]:
            urgency[node] = 0.0
        work += met
        began = work
        while head != tail and work - began <= _PUSHES_PER_ENTRY * entries + _SPARE_WORK:
            node = queue[head & ring]
            own = nodes[node]
            if not own.size:
                if head >= asked:
                    asked = min(tail, head + unsigned(_ASKED_AT_ONCE))
                    _ask_for_lists(rows, region, head, asked)
                start, end = signed(offsets[own.code]), signed(offsets[own.code + 1])
                mark_seen(pages, own.code)
                if not start < end <= len(neighbors) or entries + end - start > most_entries:
                    status = STOPPED
                    break
                own.start, own.first, own.size, own.degree = start, entries, end - start, end - start
                for entry in range(unsigned(start), unsigned(end)):
                    code = min(neighbors[entry], np.uint32(len(urgency_of) - 1))
                    known, fresh = number[code], unsigned(met)
                    # The next free place is filled whether or not it gets used, since a branch here is a coin toss.
                    nodes[fresh].code, nodes[fresh].size, nodes[fresh].x = code, 0, 0.0
                    residual[fresh], urgency[fresh] = 0.0, urgency_of[code]
                    met += known == 0
                    number[code] = known = np.uint32(met) if known == 0 else known
                    lists[unsigned(entries)] = known - 1
                    entries += 1
                if len(weights):
                    own.degree = 0.0
                    for entry in range(start, end):
                        own.degree += weights[entry]
                read[count] = node
                count += 1
                work += 4 * own.size + 32
            head += unsigned(1)
            step = residual[node] / own.degree
            rise += step * residual[node]
            own.x += step
            residual[node], urgency[node] = 0.0, urgency_of[own.code]
            first, start = unsigned(own.first), unsigned(own.start)
            for at in range(unsigned(own.size)):
                other = lists[first + at]
                left = residual[other] + (weights[start + at] * step if len(weights) else step)
                residual[other] = left
                if abs(left) * urgency[other] > threshold:
                    urgency[other], queue[tail & ring] = 0.0, other
                    tail += unsigned(1)
                    prefetch(offsets, nodes[other].code)
            work += own.size + 4
        counts[MET], counts[READ], counts[ENTRIES], counts[WORK] = met, count, entries, work
        if head == tail:
            break
        while head != tail:
            urgency[queue[head & ring]] = urgency_of[nodes[queue[head & ring]].code]
            head += unsigned(1)
        if status == SETTLED:
            gained, solved = _solve_on_read(weights, region, threshold, limits[1], halt)
            rise, failures, work = rise + gained, failures + (not solved), counts[WORK]
            status = STOPPED if failures >= _FAILED_SOLVES or work > limits[1] or halt[0] else SETTLED
    return status, rise, highest


@kernel(reorder=True, allocates=False)
def _solve_on_read(
    weights: np.ndarray, region: Region, threshold: float, most_work: float, halt: np.ndarray
) -> tuple[float, bool]:
    """Conjugate gradients on the nodes that have been read, for clusters that pushes would cross again and again.

    Returns the rise, and whether the residuals of those nodes came under the threshold.
    """
    _, nodes, residual, urgency, lists, read, _, counts, scratch, _ = region
    met, read = counts[MET], read[: counts[READ]]
    search, image, before = scratch[0], scratch[1], scratch[2]
    for node in range(met):
        search[node] = 0.0
    for at, node in enumerate(read):
        before[at] = nodes[node].x
    if len(read) == met:  # Nothing is grounded, so rounding that left a net current would make the steps diverge.
        net = volume = 0.0
        for node in read:
            net, volume = net + residual[node], volume + nodes[node].degree
        for node in read:
            residual[node] -= net * (nodes[node].degree / volume)
    rise, previous, solved = 0.0, math.inf, False
    for _ in range(4 * len(read) + 50):
        size = highest = curvature = 0.0
        for node in read:
            size += residual[node] * (residual[node] / nodes[node].degree)
            highest = max(highest, abs(residual[node]) * urgency[node])
        solved = highest <= 0.6 * threshold
        if solved or halt[0] or counts[WORK] > most_work:
            break
        for node in read:
            search[node] = residual[node] / nodes[node].degree + size / previous * search[node]
        for at, node in enumerate(read):
            first, start, outflow = unsigned(nodes[node].first), unsigned(nodes[node].start), 0.0
            for entry in range(unsigned(nodes[node].size)):
                drop = search[node] - search[lists[first + entry]]
                outflow += weights[start + entry] * drop if len(weights) else drop
            image[at] = outflow
            curvature += search[node] * outflow
        counts[WORK] += counts[ENTRIES] // 2 + 8 * len(read)
        if not 0.0 < curvature < math.inf:
            break
        length, previous = size / curvature, size
        rise += length * size
        for at, node in enumerate(read):
            nodes[node].x += length * search[node]
            residual[node] -= length * image[at]
    for at, node in enumerate(read):  # The frontier takes the change once.
        first, start, moved = unsigned(nodes[node].first), unsigned(nodes[node].start), nodes[node].x - before[at]
        for entry in range(unsigned(nodes[node].size)):
            other = lists[first + entry]
            residual[other] += 0.0 if nodes[other].size else weights[start + entry] * moved if len(weights) else moved
    return rise, solved
