"""The local method between two sets of nodes: the same search, in a view where each set is one node."""

from collections.abc import Callable

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import Lists, grown
from er_adapters.core.model.lists import UNFETCHED, list_sums
from er_adapters.core.model.merging import added_up
from .running import REPEATING_GROWTH, SearchResult, policy_for, search_pairs

_ENTRIES_PER_MEMBER = 50.0  # Each round reads the sets again, so it takes a batch that is worth that.


def search_between(
    job: Job, a: np.ndarray, b: np.ndarray, patience: float, carry_on: Callable[[int], bool]
) -> SearchResult:
    """The sets are distinct codes, and have none in common. Each goes by its first.

    Every round makes a new view. `carry_on` is told the entries that these have had so far.
    """
    view, policy = _MergedView(job, a, b), policy_for(job, patience)
    least, most = max(REPEATING_GROWTH, (policy.least_growth, policy.most_growth))
    cheap = max(policy.cheap_entries, _ENTRIES_PER_MEMBER * (len(a) + len(b)))
    policy = policy._replace(least_growth=least, most_growth=most, cheap_entries=cheap)
    (found,) = search_pairs(job, a[:1], b[:1], policy, lambda: carry_on(view.entries), view.load)
    return found


class _MergedView:
    """It holds only the lists that were last asked for, so it costs what the search reads, not what the graph has."""

    def __init__(self, job: Job, a: np.ndarray, b: np.ndarray) -> None:
        self._job, self.entries = job, 0
        self._members, self._leaders = np.concatenate([a, b]), np.repeat([a[0], b[0]], [len(a), len(b)])
        self._span, self._degree, self._held = np.empty((0, 2), np.int32), np.empty(0), np.empty(0, np.int32)
        self._leader_of = np.empty(0, np.int32)  # by code: a member's leader plus 1, and else 0

    def load(self, codes: np.ndarray) -> Lists:
        others = codes[~np.isin(codes, self._leaders[[0, -1]])]
        lists = self._job.load(wanted := np.concatenate([self._members, others]))
        if len(self._span) < (count := len(lists.span)):
            self._span, self._degree = grown(self._span, count, UNFETCHED), np.empty(count)
            self._leader_of = np.zeros(count, np.int32)
            self._leader_of[self._members] = self._leaders + 1
        held = np.concatenate([self._leaders[[0, -1]], others])
        sizes, neighbors, weights = lists.contents(wanted)
        self.entries += len(neighbors)
        rank = np.repeat(np.append(self._leaders != held[0], 2 + np.arange(len(others))), sizes)
        weights, kept = np.ones(len(neighbors)) if weights is None else weights, np.ones(len(neighbors), np.bool_)

        # Of the entries that have become parallel, the first takes their sum. So no order depends on what was cached.
        leader = self._leader_of[neighbors]
        touched = np.flatnonzero((leader > 0) | (rank < 2))
        neighbors[touched] = np.where(leader[touched] > 0, leader[touched] - 1, neighbors[touched])
        kept[touched] = False
        touched = touched[held[rank[touched]] != neighbors[touched]]
        ends = held[rank[touched]].astype(np.int64), neighbors[touched]
        firsts = touched[np.unique(ends[0] << 31 | ends[1], return_index=True)[1]]
        weights[firsts], kept[firsts] = added_up(*ends, weights[touched])[2], True

        sizes, weights = np.bincount(rank[kept], minlength=len(held)), weights[kept]
        self._span[self._held] = UNFETCHED
        self._span[held] = np.column_stack([np.cumsum(sizes) - sizes, np.cumsum(sizes)])
        self._degree[held], self._held = list_sums(weights, sizes), held
        return Lists(self._span, neighbors[kept], weights, self._degree)
