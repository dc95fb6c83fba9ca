"""What runs on a worker.

A plugin tells every worker, including one that joins or restarts later, how to open the graph. Each keeps it
open, with its cache, until the batch ends. Tasks carry only pairs, so Dask can rerun them anywhere.
"""

import copy
import math
import threading
import time
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from er_adapters._version import __version__
from er_adapters.core.errors import Error, InputError, StoreError, require
from er_adapters.core.model import EstimateColumns, Pairs, WholeGraph
from er_adapters.core.model.lookup import NodeTable
from er_adapters.core.model.merging import Links, MergedTable
from er_adapters.core.planning.pairs import resistances
from er_adapters.core.quantities.missing import with_missing
from er_adapters.core.runtime.budget import LEAST_TIMEOUT
from er_adapters.core.runtime.cap import MemoryCap
from er_adapters.core.runtime.memory import free_memory
from er_adapters.core.runtime.options import Options
from er_adapters.storage.databases.contract import Database
from er_adapters.storage.groups.shorted import Shorted
from er_adapters.storage.memory.store import MemoryStore
from er_adapters.storage.opened import OpenGraph
from er_adapters.storage.registry import open_store, portable
from er_adapters.storage.wrappers import underlying

distributed: Any = require("distributed", "dask", "Using a cluster")

_PAUSED_AT = 0.8  # The share of its memory limit at which Dask stops giving a worker tasks.


class Task:
    """An object of its own, so that Dask neither searches the ids for keys nor logs them."""

    def __init__(self, plugin: str, pairs: Pairs, options: Options, missing: str, deadline: float | None) -> None:
        self.plugin, self.pairs, self.options, self.missing, self.deadline = plugin, pairs, options, missing, deadline


def answer_task(task: Task) -> EstimateColumns | Error:
    """Errors are returned, so that they reach the user as they are."""
    options = task.options
    try:
        with distributed.get_worker().plugins[task.plugin].opened() as graph:
            if task.deadline is not None and options.timeout is not None:
                left = max(task.deadline - time.time(), LEAST_TIMEOUT)
                options = replace(options, timeout=min(left, options.timeout))
            return graph.run_pairs(partial(with_missing, resistances, task.missing), *task.pairs, options)
    except Error as error:
        return error


class SharedGraph(distributed.WorkerPlugin):
    """How to open one graph, and on a worker the open graph itself."""

    def __init__(self, graph: OpenGraph, workers: Iterable[str]) -> None:
        self._mapping, self._chosen_cap, self._version = graph.mapping, graph.cap.chosen, __version__
        self._workers_on = Counter(map(distributed.comm.get_address_host, workers))
        self._origin = portable(graph.origin)
        self._arrays = self._identity = None
        if self._mapping.short is not None and isinstance(graph.access, Shorted):
            self._mapping = replace(self._mapping, short=graph.access.groups)  # A worker needs no file of them.
        if self._origin is not None:
            self._identity = _identity(graph)
            if isinstance(store := underlying(graph.access), Database):
                self._mapping = replace(self._mapping, **store.choices())
        elif whole := graph.access._resident():
            self._arrays = _taken_apart(whole)
        else:
            raise InputError(
                f"Workers open the graph themselves, and cannot share a live {type(graph.origin).__name__}. "
                "Connect with a path or a URL that they can reach."
            )

    def setup(self, worker: Any) -> None:
        self._worker = worker
        self._lock = threading.Lock()
        self._graph: OpenGraph | None = None
        self._users = 0
        self._ended = False

    def teardown(self, worker: Any) -> None:
        # This runs on the worker's event loop, which must not wait. If tasks are still running, the last one closes.
        self._ended = True
        if self._lock.acquire(blocking=False):
            self._close_if_idle()
            self._lock.release()

    @contextmanager
    def opened(self) -> Iterator[OpenGraph]:
        try:
            with self._lock:
                self._users += 1
                graph = self._graph = self._graph or self._open()
            yield graph
        finally:
            with self._lock:
                self._users -= 1
                self._close_if_idle()

    def _close_if_idle(self) -> None:
        if self._ended and not self._users and self._graph is not None:
            self._graph.close()
            self._graph = None

    def _free_memory(self) -> float:
        """This worker's part of its machine, within Dask's limit for it."""
        import psutil

        sharing = self._workers_on[distributed.comm.get_address_host(self._worker.address)]
        limit = self._worker.memory_manager.memory_limit or math.inf
        return min(free_memory() / max(sharing, 1), _PAUSED_AT * limit - psutil.Process().memory_info().rss)

    def _open(self) -> OpenGraph:
        if self._version != __version__:
            raise StoreError(f"A worker has er-adapters {__version__}, not {self._version}. Install the same one.")
        cap = MemoryCap(self._chosen_cap, self._free_memory)
        if (arrays := self._arrays) is not None:
            return OpenGraph(MemoryStore(lambda: (_put_together(*arrays), {})), cap, None, self._mapping)
        try:
            store = open_store(self._origin, self._mapping, cap.at_most)
        except Error as error:
            raise StoreError(f"A worker could not open the graph, which each must reach itself. {error}") from None
        graph = OpenGraph(store, cap, self._origin, self._mapping)
        if _identity(graph) != self._identity:
            place = store.describe().get("url") or self._origin  # The address itself may hold a password.
            graph.close()
            raise StoreError(
                f"A worker found other edges in {place} than this process did. Give every machine the same data, "
                "search path and time zone, or call refresh() if the data has changed."
            )
        return graph


def _taken_apart(whole: WholeGraph) -> tuple[tuple[Any, ...], Links | None]:
    """What travels of a graph in memory."""
    graph = whole.unmerged or whole
    links = whole.table.links() if isinstance(whole.table, MergedTable) else None
    return (_without_caches(graph.table), graph.offsets, graph.neighbors, graph.weights, graph.tally), links


def _without_caches(table: NodeTable) -> NodeTable:
    bare = copy.copy(table)
    for name in vars(table):
        if isinstance(getattr(type(table), name, None), cached_property):
            del vars(bare)[name]
    return bare


def _put_together(parts: tuple[Any, ...], links: Links | None) -> WholeGraph:
    return WholeGraph(*parts) if links is None else WholeGraph(*parts).merged(links)


def _identity(graph: OpenGraph) -> Hashable:
    """A cheap check that an address means the same edges on every machine."""
    store = underlying(graph.access)
    if isinstance(store, MemoryStore):
        return store.graph.fingerprint()
    return store.identity() if isinstance(store, Database) else None
