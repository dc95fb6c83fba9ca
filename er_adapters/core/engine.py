"""What a `Graph` remembers between calls, and what each call sees of it."""

import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from .errors import InputError, NodeNotFound, NotConverged, StoreError, TooLarge
from .model.access import GraphAccess
from .model.estimates import Cost, Estimates
from .model.hot import HotSubgraph
from .model.lists import Lists
from .model.rows import Edges
from .model.whole import WholeGraph
from .runtime import progress
from .runtime.budget import Budget, require_memory
from .runtime.options import Options

Result = TypeVar("Result")
PairMethod = Callable[["Job", np.ndarray, np.ndarray], Estimates]

BYTES_PER_LOADED_ROW = 72  # at the peak of turning rows into a WholeGraph
_LEAST_WORKING_BYTES = 32 * 2**20
_ATTEMPTS = 3


class _Cache:
    """All that is known about one version of the data."""

    def __init__(self, version: Hashable, capacity: float) -> None:
        self.version = version
        self.hot = HotSubgraph(capacity)
        self.whole: WholeGraph | None = None
        self.loading = threading.Lock()
        self.too_big = False
        self.spent: dict[str, float] = {}


class _Changed(Exception):
    """A node that a fetched list names has vanished."""


class Engine:
    def __init__(self, access: GraphAccess, capacity: float) -> None:
        self.access = access
        self.capacity = capacity
        self.closed = False
        self._cache: _Cache | None = None

    def forget(self) -> None:
        self._cache = None

    def run(self, task: Callable[["Job"], Result], options: Options) -> Result:
        try:
            return self._run(task, options)
        except TimeoutError:
            raise NotConverged(f"The timeout of {options.timeout} s ran out. Raise it, or ask for less.") from None

    def run_pairs(self, answer: PairMethod, sources: np.ndarray, targets: np.ndarray, options: Options) -> Estimates:
        """Like `run`, but a batch always returns its rows, even if time ran out before anything was known."""
        try:
            return self._run(lambda job: job.charge(answer(job, sources, targets)), options)
        except TimeoutError:
            return Estimates(
                sources, targets, method=options.method, seconds=(options.timeout or 0) / max(len(sources), 1)
            )

    def _run(self, task: Callable[["Job"], Result], options: Options) -> Result:
        """Run a task against one state of the data, again if the data changed under it."""
        if self.closed:
            raise InputError("This graph is closed. Connect again.")
        budget = Budget(options.timeout, options.threads)
        for _ in range(_ATTEMPTS):
            with self.access.reading(budget.deadline):
                job = Job(self, self._current_cache(), options, budget)
                try:
                    result = task(job)
                    if job.is_consistent():
                        return result
                except _Changed:
                    pass
                except MemoryError as error:
                    raise TooLarge("Memory ran out. Try method='local' with a smaller cache_mb.") from error
            self.forget()
        raise StoreError(
            f"The edges that this query reads changed during each of {_ATTEMPTS} attempts. "
            "Try again when writes are quieter, or query a copy."
        )

    def _current_cache(self) -> _Cache:
        version, cache = self.access.version(), self._cache
        if cache is None or cache.version != version:
            cache = self._cache = _Cache(version, self.capacity)
            cache.whole = self.access._resident()
        elif cache.hot.crowded:
            cache.hot = HotSubgraph(self.capacity)
        return cache


class Job:
    """One call: its options, its budget, its view of the graph, and its count of what was fetched."""

    def __init__(self, engine: Engine, cache: _Cache, options: Options, budget: Budget) -> None:
        self.access = engine.access
        self.options = options
        self.budget = budget
        self.capacity = engine.capacity
        self.entries_fetched = 0
        self.round_trips = 0
        self.subgraph: HotSubgraph | WholeGraph = cache.whole or cache.hot
        self._cache = cache
        self._scanned = False

    @property
    def working_bytes(self) -> float:
        """The most that one query may hold of a store. A tiny cache limits reuse, not what can be answered."""
        return max(self.capacity, _LEAST_WORKING_BYTES)

    @property
    def spent(self) -> dict[str, float]:
        """The planner's account, across calls, of the seconds spent on each way of answering."""
        return self._cache.spent

    @property
    def cost(self) -> Cost:
        return Cost(0, self.entries_fetched, self.round_trips, self.budget.elapsed)

    def locate(self, nodes: np.ndarray) -> np.ndarray:
        """Codes in `subgraph` for ids as a user gives them. Raises `NodeNotFound`."""
        if isinstance(self.subgraph, WholeGraph):
            return self.subgraph.locate(nodes)
        codes = self.subgraph.codes_of(self.access._stored_ids(nodes))
        self.subgraph.load(codes, self._fetch)
        return codes

    def load(self, codes: np.ndarray) -> Lists:
        """A view of `subgraph` that holds these nodes' lists, in at most one round trip. Others may be evicted."""
        if isinstance(self.subgraph, WholeGraph):
            return self.subgraph.lists
        try:
            return self.subgraph.load(codes, self._fetch)
        except NodeNotFound:
            raise _Changed from None

    def recycle(self) -> None:
        """Between queries of a batch: let go of the codes if they crowd the cache. Earlier codes become void."""
        if isinstance(self.subgraph, HotSubgraph) and self.subgraph.crowded:
            self.subgraph = self._cache.hot = HotSubgraph(self.capacity)

    def whole(self) -> WholeGraph:
        """The whole graph, read if need be. It becomes `subgraph`, so codes from before are void."""
        if not isinstance(self.subgraph, WholeGraph):
            rows = self.access.size() or 0
            advice = "Single pairs need no more than cache_mb with method='local'."
            require_memory(rows * BYTES_PER_LOADED_ROW, f"Reading all {rows:,} rows", advice)
        graph = self._read_whole(np.inf)
        assert graph is not None
        return graph

    def whole_if_it_fits(self) -> WholeGraph | None:
        """Like `whole`, unless that would pass `cache_mb`."""
        return self._read_whole(self.capacity / BYTES_PER_LOADED_ROW) if self.may_fit() else None

    def may_fit(self) -> bool:
        if self.subgraph.complete:
            return True
        return not self._cache.too_big and (self.access.size() or 0) * BYTES_PER_LOADED_ROW <= self.capacity

    def charge(self, estimates: Estimates) -> Estimates:
        """Share this call's fetches and time among the rows, so that the columns add up to the totals."""
        count = len(estimates)
        if count:
            for column, total in (
                (estimates.entries_fetched, self.entries_fetched),
                (estimates.round_trips, self.round_trips),
            ):
                if total:
                    column[:] = total // count
                    column[: total % count] += 1
            estimates.seconds[:] = self.budget.elapsed / count
        return estimates

    def is_consistent(self) -> bool:
        """Whether all that this call used belongs to one state of the data.

        A store with no snapshots may have been written meanwhile. Most writes touch other edges, so the lists
        are read again and compared before the answer is given up.
        """
        if self.subgraph.complete and not self.round_trips:
            return True
        try:
            if self.access.version() == self._cache.version:
                return True
        except TimeoutError:
            if not self.budget.expired:
                raise
            return True
        if self._scanned and isinstance(self.subgraph, WholeGraph):
            again = self._scan(np.inf)
            return again is not None and again.fingerprint() == self.subgraph.fingerprint()
        return self._lists_unchanged()

    def _lists_unchanged(self) -> bool:
        hot = self._cache.hot
        if hot is not self.subgraph or hot.evictions:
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
        self.round_trips += 1
        batch, rows = self.access._read(ids)
        self.entries_fetched += int(batch.counts[rows].sum())
        return batch, rows

    def _read_whole(self, most_rows: float) -> WholeGraph | None:
        cache = self._cache
        with self.budget.holding(cache.loading):
            if cache.whole is None:
                cache.whole = self._scan(most_rows)
                cache.too_big = cache.whole is None
                if cache.whole is not None:
                    self._scanned = True
                    self.entries_fetched += len(cache.whole.neighbors)
                    cache.hot = HotSubgraph(self.capacity)
        self.subgraph = cache.whole or self.subgraph
        return cache.whole

    def _scan(self, most_rows: float) -> WholeGraph | None:
        self.round_trips += 1
        batches: list[Edges] = []
        rows = 0
        with progress.task("Reading the graph", self.access.size()) as advance:
            for batch in self.access.scan():
                self.budget.check()
                rows += len(batch)
                if rows > most_rows:
                    return None
                batches.append(batch)
                advance(len(batch))
        return self.budget.run(self.access._assemble, batches)
