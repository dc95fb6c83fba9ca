"""Sorting millions of pair keys, which is most of the time that it takes to load a graph."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np


def sort(keys: np.ndarray) -> None:
    """In place, and for many keys on two threads."""
    if len(keys) < 1_000_000:
        keys.sort()
        return
    middle = len(keys) // 2
    keys.partition(middle)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(np.ndarray.sort, (keys[:middle], keys[middle:])))


def sorting_order(keys: np.ndarray) -> np.ndarray:
    """As `argsort`. Many keys are dealt out by their first node in linear time, which leaves short runs to sort."""
    if not 100_000 < len(keys) < 2**31 - 1:
        return np.argsort(keys)
    from scipy.sparse import csr_array

    owners, rows = (keys >> 32).astype(np.int32), np.arange(len(keys) + 1, dtype=np.int32)
    count = int(owners.max()) + 1
    dealt = csr_array((keys.astype(np.uint32), owners, rows), shape=(len(keys), count)).tocsc()
    runs = csr_array((dealt.indices, dealt.data, dealt.indptr), shape=(count, int(dealt.data.max()) + 1))
    runs.sort_indices()
    return runs.data
