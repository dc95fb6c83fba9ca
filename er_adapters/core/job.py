"""One call's view of the graph, and the one place that decides whether it may read all of it."""

import math
import threading
from collections.abc import Hashable
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from .errors import Changed, NodeNotFound, TooLarge
from .model import Edges, EstimateColumns, GraphAccess, HotSubgraph, Intervals, Lists, WholeGraph, concatenate, shares
from .model.footprint import least_row_bytes, row_bytes
from .model.spread import cover_spread
from .runtime import progress
from .runtime.budget import Budget, require_memory
from .runtime.cap import LEAST_BYTES, MemoryCap
from .runtime.memory import free_memory
from .runtime.options import Options

BYTES_PER_LOADED_ROW = 72  # what `cache_mb` is charged for a row of the whole graph
_LEAST_WORKING_BYTES = LEAST_BYTES
_MOST_ROWS = 2**30 - 1  # that a WholeGraph surely holds
_MOST_ROWS_IF_UNCOUNTED = 15_000_000  # The price of such a scan is a guess, so free memory alone must not bound it.
# A row is an edge, which is two entries, unless it mirrors or repeats another. Only a scan tells how many do.
_MOST_ENTRIES_PER_ROW, _FEWEST_ENTRIES_PER_ROW = 2, 0.5

_converting = threading.Lock()  # Graphs take turns at the peak of loading, so that each sees what the last has left.


@dataclass
class Spent:
    """The planner's account, across calls, of the forecast seconds and the pairs that each way of answering took."""

    fetching: float = 0.0
    solving: float = 0.0  # on any work in memory that a factor would have spared
    searching: float = 0.0
    searched_pairs: int = 0
    searched_entries: int = 0
    iterated_pairs: int = 0


class Cache:
    """All that is known about one version of the data."""

    def __init__(self, version: Hashable, cap: MemoryCap) -> None:
        self.version = version
        self.cap = cap
        self.capacity = cap.at_most  # for lists, as of the latest call
        self.hot = HotSubgraph(self.capacity)
        self.whole: WholeGraph | None = None
        self.loading = threading.Lock()
        self.too_big = False
        self.spread = 0.0  # of the rows fetched so far
        self.spent = Spent()


@dataclass
class Reads:
    """What one call sees, and what it has fetched."""

    subgraph: HotSubgraph | WholeGraph
    entries_fetched: int = 0
    round_trips: int = 0
    scanned: bool = False
    before_scan: HotSubgraph | None = None  # the lists from which it may have answered some pairs already


@dataclass(frozen=True)
class Job:
    """One call. Its options never change: a step that needs others takes a job from `asking`."""

    access: GraphAccess
    options: Options
    budget: Budget
    cache: Cache
    reads: Reads

    def asking(self, options: Options) -> "Job":
        """The same call, with its clock and all that it reads, under other options."""
        return replace(self, options=options)

    def on(self, graph: WholeGraph) -> "Job":
        """The same clock and options, for a graph that was made from this one."""
        cache = Cache(self.cache.version, self.cache.cap)
        cache.whole = graph
        return replace(self, cache=cache, reads=Reads(graph))

    @property
    def subgraph(self) -> HotSubgraph | WholeGraph:
        return self.reads.subgraph

    @property
    def working_bytes(self) -> float:
        """The most that one query may hold of a store. A tiny cache limits reuse, not what can be answered."""
        return max(self.cache.capacity, _LEAST_WORKING_BYTES)

    def locate(self, nodes: np.ndarray) -> np.ndarray:
        """Codes in `subgraph` for ids as a user gives them. Raises `NodeNotFound`."""
        if isinstance(self.subgraph, WholeGraph):
            return self.subgraph.locate(nodes)
        codes = self.subgraph.codes_of(self.access._stored_ids(nodes))
        self.subgraph.load(codes, self._fetch)
        return codes

    def as_stored(self, nodes: np.ndarray) -> np.ndarray:
        """The store's own ids for ids as a user gives them. Raises `NodeNotFound`."""
        return self.subgraph.ids_of(self.locate(nodes))

    def as_asked(self, nodes: np.ndarray) -> np.ndarray:
        """`as_stored`, except that a node that is wired to others keeps its own id."""
        members = self.subgraph.unmerged if isinstance(self.subgraph, WholeGraph) else None
        return self.as_stored(nodes) if members is None else members.ids_of(members.locate(nodes))

    def load(self, codes: np.ndarray) -> Lists:
        """A view of `subgraph` that holds these nodes' lists, in at most one round trip. Others may be evicted."""
        if isinstance(self.subgraph, WholeGraph):
            return self.subgraph.lists
        try:
            return self.subgraph.load(codes, self._fetch)
        except NodeNotFound:
            raise Changed from None

    def recycle(self) -> None:
        """Between queries of a batch: let go of the codes if they crowd the cache. Earlier codes become void."""
        if isinstance(self.subgraph, HotSubgraph) and self.subgraph.crowded:
            self.reads.subgraph = self.cache.hot = HotSubgraph(self.cache.capacity)

    def whole(self) -> WholeGraph:
        """The whole graph, read if need be. It becomes `subgraph`, so codes from before are void."""
        most_rows, advice = np.inf, "Single pairs need no more than cache_mb with method='local'."
        if not isinstance(self.subgraph, WholeGraph):
            rows = self.access.size() or 0
            if self.access._size_is_ceiling:
                most_rows = free_memory() / BYTES_PER_LOADED_ROW
            else:
                require_memory(rows * BYTES_PER_LOADED_ROW, f"Reading all {rows:,} rows", advice)
        if graph := self._read_whole(most_rows):
            return graph
        raise TooLarge(f"The graph has more than the {most_rows:,.0f} rows that fit in memory. {advice}")

    def whole_if_it_fits(self) -> WholeGraph | None:
        """For a call that can do without the whole graph. None if it may pass the cap or `max_entries`."""
        cap = self.cache.cap
        return self._read_whole(self._most_rows(cap), cap) if self.may_read_whole() else None

    def may_read_whole(self, cap: MemoryCap | None = None) -> bool:
        """Whether `whole_if_it_fits` would try, or would under another cap."""
        return self._may_hold_whole(cap or self.cache.cap) and self.within_max_entries(surely=True)

    def _may_hold_whole(self, cap: MemoryCap) -> bool:
        if self.subgraph.complete or self.cache.whole is not None:
            return True
        if self.cache.too_big:
            return False
        rows = self.access.size() or 0
        return rows <= self._most_rows(cap) and rows * least_row_bytes(self.access.id_type) <= cap.for_loading()

    def _most_rows(self, cap: MemoryCap) -> float:
        if cap.chosen:
            return min(cap.chosen / BYTES_PER_LOADED_ROW, _MOST_ROWS)
        return _MOST_ROWS if self.subgraph.complete or self.access.size() else _MOST_ROWS_IF_UNCOUNTED

    def whole_if_allowed(self) -> WholeGraph | None:
        """For a method that cannot do without the whole graph. None if it has more than `max_entries`."""
        graph = self.whole() if self.within_max_entries(surely=False) else None
        return graph if self.within_max_entries(surely=True) else None  # Now that it is read, it is counted.

    def require_whole(self, purpose: str) -> WholeGraph:
        if graph := self.whole_if_allowed():
            return graph
        most = self.options.max_entries
        raise TooLarge(f"{purpose} reads the whole graph, which has more than {most:,} entries. Leave out max_entries.")

    def within_max_entries(self, surely: bool) -> bool:
        """Whether the whole graph surely, or else possibly, has at most `max_entries`."""
        most = self.options.max_entries
        if most is None:
            return True
        if isinstance(self.subgraph, WholeGraph):
            return len(self.subgraph.neighbors) <= most
        rows = self.access.size() if surely or not self.access._size_is_ceiling else None
        return rows * (_MOST_ENTRIES_PER_ROW if surely else _FEWEST_ENTRIES_PER_ROW) <= most if rows else not surely

    def charge(self, estimates: EstimateColumns, is_covered: bool = False) -> EstimateColumns:
        """Finish a result: `cover` it, and share this call's fetches and time among its rows."""
        if not is_covered:
            self.cover(Intervals(estimates.value, estimates.lower, estimates.upper), estimates.converged)
        if self.reads.round_trips:
            estimates.entries_fetched[:] = shares(self.reads.entries_fetched, len(estimates))
            estimates.round_trips[:] = shares(self.reads.round_trips, len(estimates))
        estimates.seconds[:] = self.budget.elapsed / max(len(estimates), 1)
        return estimates

    def cover(self, scores: Intervals, converged: np.ndarray) -> None:
        """Widen in place, so that the intervals hold for either weight of an edge whose two rows differ slightly."""
        spread = self.subgraph.tally.spread if isinstance(self.subgraph, WholeGraph) else self.cache.spread
        if spread:
            cover_spread(scores, converged, spread, self.options)

    def is_consistent(self) -> bool:
        """Whether all that this call used belongs to one state of the data.

        A store with no snapshots may have been written meanwhile. Most writes touch other edges, so the lists
        are read again and compared before the answer is given up.
        """
        if self.subgraph.complete and not self.reads.round_trips:
            return True
        try:
            if self.access.version() == self.cache.version:
                return True
        except TimeoutError:
            if not self.budget.expired:
                raise
            return True
        if self.reads.scanned and isinstance(self.subgraph, WholeGraph):
            again = self._scan(np.inf)
            if again is None or again.fingerprint() != self.subgraph.fingerprint():
                return False
            return self.reads.before_scan is None or self._lists_unchanged(self.reads.before_scan)
        return self.cache.hot is self.subgraph and self._lists_unchanged(self.cache.hot)

    def _lists_unchanged(self, hot: HotSubgraph) -> bool:
        if hot.evictions:
            return False
        codes, lists = hot.present(), hot.lists
        fresh = HotSubgraph(np.inf)
        try:
            fresh_codes = fresh.codes_of(hot.ids_of(codes))
            again = fresh.load(fresh_codes, self.access._read)
        except NodeNotFound:
            return False
        return all(map(np.array_equal, hot.contents(lists, codes), fresh.contents(again, fresh_codes)))

    def _fetch(self, ids: np.ndarray) -> tuple[WholeGraph, np.ndarray]:
        self.budget.check()
        self.reads.round_trips += 1
        batch, rows = self.access._read(ids)
        self.reads.entries_fetched += int(batch.counts[rows].sum())
        self.cache.spread = max(self.cache.spread, batch.tally.spread)
        return batch, rows

    def _read_whole(self, most_rows: float, cap: MemoryCap | None = None) -> WholeGraph | None:
        cache = self.cache
        with self.budget.holding(cache.loading):
            if cache.whole is None:
                cache.whole = self._scan(most_rows, cap)
                cache.too_big = cache.whole is None
                if cache.whole is not None:
                    self.reads.scanned = True
                    if cap and isinstance(self.subgraph, HotSubgraph) and self.subgraph.nbytes:
                        self.reads.before_scan = self.subgraph
                    self.access._review(cache.whole)
                    self.reads.entries_fetched += len(cache.whole.neighbors)
                    cache.hot = HotSubgraph(self.cache.capacity)
        self.reads.subgraph = cache.whole or self.subgraph
        return cache.whole

    def _scan(self, most_rows: float, cap: MemoryCap | None = None) -> WholeGraph | None:
        """None if there are more rows than that or, given a cap, if they would not fit in its share of memory."""
        self.reads.round_trips += 1
        batches: list[Edges] = []
        rows, each, size = 0, 0, self.access.size()
        room = cap.for_loading() if cap else math.inf
        with progress.task("Reading the graph", size) as advance:
            for batch in self.access.scan():
                self.budget.check()
                rows += len(batch)
                expected = max(rows, size or 0)
                if cap and len(batch) and not each:
                    each = row_bytes(batch, expected)
                if rows > most_rows or each * expected > room:
                    return None
                batches.append(batch)
                advance(len(batch))
        with self.budget.holding(_converting) if each * rows > LEAST_BYTES else nullcontext():
            # The rows at hand cannot have halved the room, so something else has taken it meanwhile.
            if cap and each * rows > 2 * cap.for_loading():
                return None
            return self.budget.run(lambda: WholeGraph.from_rows(concatenate(batches), self.access._rules))
