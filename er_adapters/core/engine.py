"""What a `Graph` remembers between calls, and how a call is run against one state of the data."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .errors import Changed, InputError, NotConverged, StoreError, TooLarge, require_open
from .job import Cache, Job, Reads
from .model import EstimateColumns, GraphAccess, HotSubgraph
from .runtime.budget import Budget
from .runtime.cap import MemoryCap
from .runtime.options import Options

Result = TypeVar("Result")
PairQuantity = Callable[[Job, np.ndarray, np.ndarray], EstimateColumns]

_ATTEMPTS = 3
_NO_OPTIONS = Options()


class Engine:
    def __init__(self, access: GraphAccess, cap: MemoryCap) -> None:
        self.access = access
        self.cap = cap
        self.closed = False
        self._cache: Cache | None = None

    def refresh(self) -> None:
        self.access.refresh()
        self._cache = None

    def close(self) -> None:
        if not self.closed:
            self.closed, self._cache = True, None
            self.access.close()

    def run(self, task: Callable[[Job], Result], options: Options = _NO_OPTIONS) -> Result:
        try:
            return self._run(task, options)
        except TimeoutError:
            raise NotConverged(f"The timeout of {options.timeout} s ran out. Raise it, or ask for less.") from None

    def run_pairs(
        self, answer: PairQuantity, sources: np.ndarray, targets: np.ndarray, options: Options
    ) -> EstimateColumns:
        """Like `run`, but a batch always returns its rows, even if time ran out before anything was known."""
        try:
            return self._run(lambda job: job.charge(answer(job, sources, targets)), options)
        except TimeoutError:
            each = (options.timeout or 0) / max(len(sources), 1)
            return EstimateColumns(sources, targets, method=options.method, seconds=each)

    def _run(self, task: Callable[[Job], Result], options: Options) -> Result:
        """Run a task against one state of the data, again if the data changed under it."""
        require_open(self.closed)
        budget = Budget(options.timeout, options.threads)
        for attempt in range(1, _ATTEMPTS + 1):
            with self.access.reading(budget.deadline):
                cache = self._current_cache()
                job = Job(self.access, options, budget, cache, Reads(cache.whole or cache.hot))
                try:
                    result = task(job)
                    if job.is_consistent():
                        return result
                except Changed:
                    pass
                except InputError:
                    # Without a snapshot, a row that is being deleted may show up with no weight or no key.
                    if attempt == _ATTEMPTS or not job.reads.round_trips or self.access.version() == cache.version:
                        raise
                except MemoryError as error:
                    raise TooLarge("Memory ran out. Try method='local' with a smaller cache_mb.") from error
            self._cache = None
        raise StoreError(
            f"The edges that this query reads changed during each of {_ATTEMPTS} attempts. "
            "Try again when writes are quieter, or query a copy."
        )

    def _current_cache(self) -> Cache:
        version, cache = self.access.version(), self._cache
        if cache is None or cache.version != version:
            cache = Cache(version, self.cap)
            cache.whole = self.access._resident()
            self._cache = cache  # Only now, or another thread would fetch lists of a graph that is in memory.
        if cache.whole is None:
            cache.capacity = cache.hot.capacity = self.cap.for_lists(cache.hot.nbytes)
            if cache.hot.crowded:
                cache.hot = HotSubgraph(cache.capacity)
        return cache
