"""The one form in which kernels see a graph."""

from typing import NamedTuple

import numpy as np

UNFETCHED = np.iinfo(np.int32).max


class Lists(NamedTuple):
    """Adjacency lists over dense int32 codes.

    The list of node u is `neighbors[span[u, 0]:span[u, 1]]`, in the canonical order of the ids. It is present
    only if `span[u, 1] <= len(neighbors)`: lists that were never fetched, were evicted, or arrived after this
    view was taken all fail that test, so a view never changes while a kernel reads it.
    """

    span: np.ndarray  # int32, nodes x 2
    neighbors: np.ndarray  # int32
    weights: np.ndarray  # float64 conductances beside `neighbors`; empty if all are 1
    degree: np.ndarray  # float64 sum of each present list's conductances

    def sizes(self, codes: np.ndarray) -> np.ndarray:
        return self.span[codes, 1] - self.span[codes, 0]

    def contents(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The sizes of some present lists, and their neighbours and weights end to end."""
        sizes = self.sizes(codes)
        entries = gather(self.span[codes, 0], sizes)
        return sizes, self.neighbors[entries], self.weights[entries] if len(self.weights) else None


def gather(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The positions of several ranges, one after the other."""
    ends = np.cumsum(counts, dtype=np.int64)
    return np.repeat(starts - (ends - counts), counts) + np.arange(ends[-1] if len(ends) else 0)


def list_sums(weights: np.ndarray | None, counts: np.ndarray) -> np.ndarray:
    """The weighted degrees of lists that lie end to end."""
    sums = counts.astype(np.float64)
    if weights is not None and len(weights):
        filled = counts > 0
        sums[filled] = np.add.reduceat(weights, (np.cumsum(counts) - counts)[filled])
    return sums


def grown(array: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """A longer copy. Zeros cost nothing until they are touched."""
    shape = (size, *array.shape[1:])
    longer = np.full(shape, fill, array.dtype) if fill else np.zeros(shape, array.dtype)
    longer[: len(array)] = array
    return longer
