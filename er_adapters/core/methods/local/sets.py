"""The local method between two sets of nodes: the same search, in a view where each set is one node."""

import math
from collections.abc import Callable

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import Lists, grown
from er_adapters.core.model.lists import UNFETCHED
from er_adapters.core.model.merging import added_up
from .running import SearchResult, policy_for, search_pairs


def search_between(
    job: Job, a: np.ndarray, b: np.ndarray, patience: float = math.inf, carry_on: Callable[[], bool] = lambda: True
) -> SearchResult:
    """The sets are distinct codes, and have none in common. Each goes by its first."""
    (found,) = search_pairs(job, a[:1], b[:1], policy_for(job, patience), carry_on, _MergedView(job, a, b).load)
    return found


class _MergedView:
    """It holds only the lists that were last asked for, so it costs what the search reads, not what the graph has."""

    def __init__(self, job: Job, a: np.ndarray, b: np.ndarray) -> None:
        self._job = job
        self._members, self._leaders = np.concatenate([a, b]), np.repeat([a[0], b[0]], [len(a), len(b)])
        self._by_code = np.argsort(self._members)
        self._span, self._degree, self._held = np.empty((0, 2), np.int32), np.empty(0), np.empty(0, np.int32)

    def _renamed(self, codes: np.ndarray) -> np.ndarray:
        at = self._by_code.take(np.searchsorted(self._members, codes, sorter=self._by_code), mode="clip")
        return np.where(self._members[at] == codes, self._leaders[at], codes).astype(np.int32)

    def load(self, codes: np.ndarray) -> Lists:
        wanted = np.concatenate([self._members, codes[~np.isin(codes, self._leaders[[0, -1]])]])
        lists = self._job.load(wanted)
        sizes, neighbors, weights = lists.contents(wanted)
        owners, neighbors = np.repeat(self._renamed(wanted), sizes), self._renamed(neighbors)
        first, _, sums = added_up(owners, neighbors, np.ones(len(owners)) if weights is None else weights)
        # Codes depend on what was cached, so entries keep the order in which they came.
        outward = np.flatnonzero(owners != neighbors)
        entry = outward[np.unique((owners[outward].astype(np.int64) << 31) | neighbors[outward], return_index=True)[1]]
        order = np.lexsort((entry, first))
        first, sums = first[order], sums[order]

        if len(self._span) < len(lists.span):
            self._span, self._degree = grown(self._span, len(lists.span), UNFETCHED), np.empty(len(lists.span))
        self._span[self._held] = UNFETCHED
        self._held = held = np.unique(self._renamed(wanted))
        self._span[held] = np.column_stack([np.searchsorted(first, held, side) for side in ("left", "right")])
        self._degree[held] = np.bincount(np.searchsorted(held, first), sums, len(held))
        return Lists(self._span, neighbors[entry[order]], sums, self._degree)
