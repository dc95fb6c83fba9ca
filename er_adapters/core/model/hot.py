"""The hot subgraph: adjacency lists fetched from a store, in arrays that kernels read directly."""

import threading
from collections.abc import Callable
from itertools import count, repeat
from typing import Any

import numpy as np

from .ids import as_ids
from .lists import UNFETCHED, Lists, gather, grown, list_sums
from .whole import WholeGraph

Fetch = Callable[[np.ndarray], tuple[WholeGraph, np.ndarray]]

_NODE_BYTES = 48  # span, degree, age, and an integer id in both directions
_OBJECT_ID_BYTES = 150
_MOST_ENTRIES = 2**30  # whatever the capacity, since spans are int32


class _Codes:
    """Dense codes for ids, in order of first sight. Integers stay in arrays, which cost a tenth of a dict."""

    def __init__(self) -> None:
        self.ids = np.empty(0, np.int64)
        self._sorted = np.empty(0, np.int64)
        self._sorted_codes = np.empty(0, np.int32)
        self._code_of: dict[Any, int] | None = None

    @property
    def nbytes(self) -> int:
        return len(self.ids) * (_NODE_BYTES + (0 if self._code_of is None else _OBJECT_ID_BYTES))

    def assign(self, ids: np.ndarray, distinct: bool) -> np.ndarray:
        """The codes of these ids, new ones included."""
        if self._code_of is None and ids.dtype != object:
            return self._assign_integers(ids)
        if self._code_of is None:
            self.ids = self.ids.astype(object)
            self._code_of = dict(zip(self.ids.tolist(), count()))
        codes = np.fromiter(map(self._code_of.get, ids.tolist(), repeat(-1)), np.int32, len(ids))
        unseen = np.flatnonzero(codes < 0)
        if not len(unseen):
            return codes
        first = len(self.ids)
        fresh = ids[unseen] if distinct else np.fromiter(dict.fromkeys(ids[unseen].tolist()), object)
        self.ids = np.concatenate([self.ids, fresh], dtype=object)
        self._code_of.update(zip(fresh.tolist(), count(first)))
        codes[unseen] = np.arange(first, len(self.ids)) if distinct else [self._code_of[id] for id in ids[unseen]]
        return codes

    def _assign_integers(self, ids: np.ndarray) -> np.ndarray:
        places = np.searchsorted(self._sorted, ids)
        known = self._sorted.take(places, mode="clip") == ids if len(self._sorted) else np.zeros(len(ids), np.bool_)
        if not known.all():
            fresh = np.sort(ids[~known])
            fresh = fresh[np.append(True, fresh[1:] != fresh[:-1])]
            gaps = np.searchsorted(self._sorted, fresh)
            self._sorted = np.insert(self._sorted, gaps, fresh)
            self._sorted_codes = np.insert(self._sorted_codes, gaps, len(self.ids) + np.arange(len(fresh)))
            self.ids = np.concatenate([self.ids, fresh])
            places = np.searchsorted(self._sorted, ids)
        return self._sorted_codes[places]


class HotSubgraph:
    """Fetched lists, shared by queries and threads, within `capacity` bytes.

    Arrays are only appended to. Growth and eviction move to new arrays, so views already handed out stay
    valid. Codes last as long as this object; the engine starts a new one when they fill half the capacity.
    """

    complete = False

    def __init__(self, capacity: float) -> None:
        self.capacity = capacity
        self._lock = threading.Lock()
        self._codes = _Codes()
        self._span = np.empty((0, 2), np.int32)
        self._degree = np.empty(0)
        self._last_used = np.empty(0, np.int64)
        self._neighbors = np.empty(0, np.int32)
        self._weights: np.ndarray | None = None
        self._used = 0
        self._clock = 0
        self.evictions = 0

    @property
    def nbytes(self) -> int:
        return self._codes.nbytes + self._used * self._entry_bytes

    @property
    def crowded(self) -> bool:
        return self._codes.nbytes > self.capacity / 2 or self.nbytes > self.capacity

    @property
    def _entry_bytes(self) -> int:
        return 4 if self._weights is None else 12

    @property
    def _room(self) -> float:
        """For entries."""
        return min((self.capacity - self._codes.nbytes) / self._entry_bytes, _MOST_ENTRIES)

    @property
    def lists(self) -> Lists:
        with self._lock:
            return self._view()

    def codes_of(self, ids: np.ndarray) -> np.ndarray:
        with self._lock:
            return self._assign(ids, distinct=False)

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        ids = self._codes.ids[codes]
        return as_ids(ids) if ids.dtype == object else ids

    def load(self, codes: np.ndarray, fetch: Fetch) -> Lists:
        """A view that holds all these lists. They are kept even if they alone exceed the capacity."""
        with self._lock:
            self._clock += 1
            self._last_used[codes] = self._clock
            missing = np.unique(codes[self._span[codes, 1] == UNFETCHED])
            held = self._view()
        if not len(missing):
            return held
        batch, rows = fetch(self.ids_of(missing))
        with self._lock:
            self._admit(batch, rows, missing, codes, held)
            return self._view()

    def _admit(self, batch: WholeGraph, rows: np.ndarray, missing: np.ndarray, pinned: np.ndarray, held: Lists) -> None:
        entries = batch.entries_of(rows)
        neighbors = self._assign(batch.ids, distinct=True)[batch.neighbors[entries]]
        if batch.weights is not None and self._weights is None:
            self._weights = np.ones(len(self._neighbors))
        self._clock += 1
        self._last_used[pinned] = self._clock
        if self._used + len(entries) > self._room:
            self._evict(len(entries))
        self._append(missing, batch.counts[rows], neighbors, None if batch.weights is None else batch.weights[entries])
        # While this thread waited for the store, another may have evicted lists that it still needs.
        lost = np.unique(pinned[self._span[pinned, 1] == UNFETCHED])
        self._append(lost, *held.contents(lost))

    def present(self) -> np.ndarray:
        """The codes whose lists are held."""
        lists = self.lists
        return np.flatnonzero(lists.span[:, 1] <= len(lists.neighbors))

    def contents(self, lists: Lists, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lengths, neighbour ids and weights of some lists, in a form that does not depend on codes."""
        sizes, neighbors, weights = lists.contents(codes)
        return sizes, self.ids_of(neighbors), np.ones(len(neighbors)) if weights is None else weights

    def _view(self) -> Lists:
        count = len(self._codes.ids)
        weights = np.empty(0) if self._weights is None else self._weights[: self._used]
        return Lists(self._span[:count], self._neighbors[: self._used], weights, self._degree[:count])

    def _assign(self, ids: np.ndarray, distinct: bool) -> np.ndarray:
        codes = self._codes.assign(ids, distinct)
        if len(self._codes.ids) > len(self._span):
            size = len(self._codes.ids) * 3 // 2
            self._span = grown(self._span, size, UNFETCHED)
            self._degree = grown(self._degree, size)
            self._last_used = grown(self._last_used, size)
        return codes

    def _append(self, codes: np.ndarray, counts: np.ndarray, neighbors: np.ndarray, weights: np.ndarray | None) -> None:
        if not len(codes):
            return
        # One spare slot puts even an empty new list past the end of every older view.
        start = self._used + 1
        self._used = start + len(neighbors)
        if self._used > len(self._neighbors):
            self._neighbors = grown(self._neighbors, self._used * 3 // 2)
            if self._weights is not None:
                self._weights = grown(self._weights, len(self._neighbors), 1)
        self._neighbors[start : self._used] = neighbors
        if self._weights is not None:
            self._weights[start : self._used] = 1.0 if weights is None else weights
        # Two threads may fetch one list at once. The first copy stays, since views may be reading it.
        fresh = self._span[codes, 1] == UNFETCHED
        stops = start + np.cumsum(counts)
        self._degree[codes[fresh]] = list_sums(weights, counts)[fresh]
        self._span[codes[fresh]] = np.column_stack([stops - counts, stops])[fresh]

    def _evict(self, incoming: int) -> None:
        """Keep the lists just asked for, and as many recently used ones as fill half the room."""
        self.evictions += 1
        room = self._room / 2 - incoming
        held = np.flatnonzero(self._span[:, 1] != UNFETCHED)
        held = held[np.argsort(-self._last_used[held], kind="stable")]
        counts = self._span[held, 1] - self._span[held, 0]
        keep = (np.cumsum(counts) <= room) | (self._last_used[held] == self._clock)
        held, counts = held[keep], counts[keep]
        entries = gather(self._span[held, 0], counts)
        self._neighbors = self._neighbors[entries]
        self._weights = None if self._weights is None else self._weights[entries]
        self._used = len(entries)
        self._span = np.full_like(self._span, UNFETCHED)
        self._degree = self._degree.copy()
        stops = np.cumsum(counts)
        self._span[held] = np.column_stack([stops - counts, stops])
