"""The landmark push of Liao, Li, Dai, Chen, Qin and Wang (SIGMOD 2023), compiled. It bounds no error.

One hub is the ground. A push from each end estimates that end's potentials, and mass that reaches the hub is gone.
"""

import numba
import numpy as np


@numba.njit(error_model="numpy", inline="always")
def _drop(offsets, neighbors, limit, residual, touched, queue, source, other):
    """The potential of `source` less that of `other`, for a unit current that enters at `source`."""
    ring, head, tail, count, drop = np.uint64(len(queue) - 1), np.uint64(0), np.uint64(0), 1, 0.0
    residual[source], touched[0] = 1.0, source
    if limit[source] < 1.0:
        queue[0], tail = source, np.uint64(1)
    while head != tail:
        node = queue[head & ring]
        head += np.uint64(1)
        share = residual[node] / np.float32(offsets[node + 1] - offsets[node])
        drop += share if node == source else -share if node == other else 0.0
        residual[node] = 1e-30  # Not 0, which marks a node that is yet to be touched.
        for entry in range(offsets[node], offsets[node + 1]):
            neighbor = neighbors[entry]
            before = residual[neighbor]
            residual[neighbor] = before + share
            touched[count] = neighbor
            count += before == 0
            if before <= limit[neighbor] < residual[neighbor]:
                queue[tail & ring] = neighbor
                tail += np.uint64(1)
    for node in touched[:count]:
        residual[node] = 0.0
    return drop


@numba.njit(error_model="numpy")
def _each(offsets, neighbors, limit, residual, touched, queue, pairs):
    values = np.zeros(len(pairs))
    for at in range(len(pairs)):
        for end in range(2):
            values[at] += _drop(offsets, neighbors, limit, residual, touched, queue, pairs[at, end], pairs[at, 1 - end])
    return values


def landmark_push(adjacency, threshold=1e-4):
    """For an unweighted graph. Returns a function from an array of pairs to their values."""
    degree = np.diff(adjacency.indptr)
    limit = (threshold * degree).astype(np.float32)
    limit[degree.argmax()] = np.inf
    lists = adjacency.indptr.astype(np.uint32), adjacency.indices.astype(np.uint32)
    count = len(degree) + 1
    room = np.zeros(count, np.float32), np.empty(count, np.uint32), np.empty(1 << count.bit_length(), np.uint32)
    return lambda pairs: _each(*lists, limit, *room, np.asarray(pairs, np.uint32))
