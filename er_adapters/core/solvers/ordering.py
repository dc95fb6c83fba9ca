"""Fill-reducing orders, and cuts, from METIS."""

from typing import Any

import numpy as np

from .. import progress


def _adjacency(offsets: np.ndarray, neighbors: np.ndarray) -> Any:
    import pymetis

    return pymetis.CSRAdjacency(offsets.astype(np.int64), neighbors.astype(np.int64))


def nested_dissection(offsets: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """The nodes in order of elimination: separators last."""
    import pymetis

    if not len(neighbors):
        return np.arange(len(offsets) - 1, dtype=np.int32)
    with progress.uninterruptible():
        order, _ = pymetis.nested_dissection(_adjacency(offsets, neighbors))
    return np.asarray(order, np.int32)


def bisect(offsets: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """A side for each node, with few edges between the sides. Neither side need be connected."""
    import pymetis

    with progress.uninterruptible():
        _, sides = pymetis.part_graph(2, _adjacency(offsets, neighbors), options=pymetis.Options(ufactor=200))
    return np.asarray(sides, np.bool_)
