"""Spreading a batch of pairs over a Dask cluster.

A worker plugin tells every worker, including one that joins or restarts later, how to open the graph. Each
keeps it open, with its cache, until the batch ends. Tasks carry only pairs, so Dask can rerun them anywhere.
"""

import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from er_adapters import __version__
from er_adapters.core.errors import Error, InputError, StoreError, notify, require
from er_adapters.core.model.estimates import Estimates, stack
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.graph import Graph
from er_adapters.storage.databases.contract import underlying
from er_adapters.storage.memory.store import MemoryStore
from er_adapters.storage.pairs import pair_columns
from er_adapters.storage.registry import kind_of, open_store

distributed: Any = require("distributed", "dask", "Using a cluster")

Pairs = tuple[np.ndarray, np.ndarray]

MOST_PAIRS_PER_TASK = 1 << 16
_FIRST_PAIRS_PER_TASK = 16
_TASK_SECONDS = 1.0  # Long enough to hide Dask's overhead, and short enough to lose little with a worker.
_TASKS_PER_THREAD = 3
_GRACE_SECONDS = 2.0
_LEAST_SECONDS = 1e-6


def gather_resistances(graph: Graph, pairs: Any, client: Any, options: dict[str, Any]) -> Estimates:
    sources, targets = pair_columns(pairs, has_node=graph._has_node, encoding=graph._mapping.encoding)
    parts = list(stream_resistances(graph, [(sources, targets)], client, options, len(sources)))
    return stack(parts) if parts else Estimates(sources, targets)


def stream_resistances(
    graph: Graph, batches: Iterable[Pairs], client: Any, options: dict[str, Any], total: int | None = None
) -> Generator[Estimates, None, None]:
    """Results in input order. Only a few tasks for each of the cluster's threads are held at any time."""
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not a {type(client).__name__}.")
    if graph._engine.closed:
        raise InputError("This graph is closed. Connect again.")
    with _cluster_errors(), _shared(graph, client) as name, progress.task("Querying on the cluster", total) as advance:
        tasks = _Tasks(client, name, options)
        try:
            for estimates in tasks.run(batches):
                advance(len(estimates))
                yield estimates
        finally:
            tasks.cancel()


class _Tasks:
    """A window of running tasks, whose size follows the cluster and whose length follows the cost of a pair."""

    def __init__(self, client: Any, name: str, options: dict[str, Any]) -> None:
        self._client = client
        self._name = name
        self._options = {**options, "threads": options.get("threads") or 1}
        self._deadline = time.time() + options["timeout"] if options.get("timeout") else None
        self._running: deque[tuple[Any, Pairs]] = deque()
        self._length = _FIRST_PAIRS_PER_TASK
        self._width = self._threads() * _TASKS_PER_THREAD
        if not self._width:
            notify("The Dask cluster has no workers. The batch starts when one joins.")

    def run(self, batches: Iterable[Pairs]) -> Iterator[Estimates]:
        for sources, targets in batches:
            start = 0
            while start < len(sources):
                part = slice(start, start := start + self._length)
                self._submit((sources[part], targets[part]))
                while len(self._running) >= max(self._width, 1):
                    yield self._collect()
                    self._width = self._threads() * _TASKS_PER_THREAD
        while self._running:
            yield self._collect()

    def cancel(self) -> None:
        with suppress(Exception):  # The cluster may be gone, and then its error has been raised already.
            self._client.cancel([future for future, _ in self._running if future is not None])

    def _threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _submit(self, pairs: Pairs) -> None:
        if self._deadline is not None and time.time() >= self._deadline:
            self._running.append((None, pairs))
            self._length = MOST_PAIRS_PER_TASK
            return
        future = self._client.submit(_resistances, self._name, _Task(pairs, self._options, self._deadline), pure=False)
        self._running.append((future, pairs))

    def _collect(self) -> Estimates:
        future, pairs = self._running[0]
        answer = None
        if future is not None:
            wait = None if self._deadline is None else max(self._deadline + _GRACE_SECONDS - time.time(), 0.05)
            with suppress(TimeoutError):
                answer = future.result(wait)
        self._running.popleft()
        if answer is None:
            return Estimates(*pairs, method=self._options.get("method", "auto"))
        if isinstance(answer, Error):
            raise answer
        fitting = len(answer) * _TASK_SECONDS / max(answer.cost.seconds, _LEAST_SECONDS)
        self._length = int(np.clip(fitting, max(self._length // 2, 1), min(2 * self._length, MOST_PAIRS_PER_TASK)))
        return answer


class _Task:
    """An object of its own, so that Dask neither searches the ids for keys nor logs them."""

    def __init__(self, pairs: Pairs, options: dict[str, Any], deadline: float | None) -> None:
        self.pairs = pairs
        self.options = options
        self.deadline = deadline


def _resistances(name: str, task: _Task) -> Estimates | Error:
    """Runs on a worker. Errors are returned, so that they reach the user as they are."""
    options = dict(task.options)
    try:
        with distributed.get_worker().plugins[name].opened() as graph:
            if task.deadline is not None:
                options["timeout"] = min(max(task.deadline - time.time(), _LEAST_SECONDS), options["timeout"])
            return graph.resistances(np.column_stack(task.pairs), **options)
    except Error as error:
        return error


class _SharedGraph(distributed.WorkerPlugin):
    """How to open one graph, and on a worker the open graph itself."""

    def __init__(self, graph: Graph) -> None:
        self._mapping, self._capacity, self._version = graph._mapping, graph._engine.capacity, __version__
        self._origin = _portable(graph._origin)
        self._arrays = self._identity = None
        if self._origin is not None:
            self._identity = _identity(graph)
        elif isinstance(graph.access, MemoryStore):
            whole = graph.access.graph
            self._arrays = (whole.ids, whole.offsets, whole.neighbors, whole.weights)
        else:
            raise InputError(
                f"Workers open the graph themselves, and cannot share a live {type(graph._origin).__name__}. "
                "Connect with a path or a URL that they can reach."
            )

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        self._graph: Graph | None = None
        self._users = 0
        self._ended = False

    def teardown(self, worker: Any) -> None:
        # This runs on the worker's event loop, which must not wait. If tasks are still running, the last one closes.
        self._ended = True
        if self._lock.acquire(blocking=False):
            self._close_if_idle()
            self._lock.release()

    @contextmanager
    def opened(self) -> Iterator[Graph]:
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

    def _open(self) -> Graph:
        if self._version != __version__:
            raise StoreError(f"A worker has er-adapters {__version__}, not {self._version}. Install the same one.")
        if (arrays := self._arrays) is not None:
            return Graph(MemoryStore(lambda: (WholeGraph(*arrays), {})), None, self._mapping, self._capacity)
        try:
            store = open_store(self._origin, self._mapping, self._capacity)
        except Error as error:
            raise StoreError(f"A worker could not open the graph, which each must reach itself. {error}") from None
        graph = Graph(store, self._origin, self._mapping, self._capacity)
        if _identity(graph) != self._identity:
            graph.close()
            raise StoreError(
                f"A worker found other edges in {self._origin} than this process did. "
                "Give every machine the same file, or call refresh() if it has changed."
            )
        return graph


def _portable(origin: Any) -> str | None:
    """The graph's path or URL as another process should give it, or None if it has neither."""
    if not isinstance(origin, str | os.PathLike):
        return None
    text, kind = os.fspath(origin), kind_of(origin)
    if kind == "duckdb":
        from er_adapters.storage.databases.duckdb.hosts import path_of

        return str(path_of(text).absolute())
    if "://" in text:
        scheme, _, path = text.partition(":///")
        relative = scheme.startswith("sqlite") and path and not path.startswith("file:")
        return f"{scheme}:///{Path(path).absolute()}" if relative else text
    path = Path(text).expanduser()
    return str(path.resolve()) if path.is_file() else None  # A pipe can be read only once.


def _identity(graph: Graph) -> Any:
    """A cheap check that a path means the same file on every machine."""
    store = underlying(graph.access)
    if isinstance(store, MemoryStore):
        return store.graph.fingerprint()
    return store.size() if kind_of(graph._origin) == "duckdb" else None


@contextmanager
def _shared(graph: Graph, client: Any) -> Iterator[str]:
    name = f"er-adapters-{secrets.token_hex(8)}"
    plugin = _SharedGraph(graph)
    try:
        client.register_plugin(plugin, name=name)
        yield name
    finally:
        with suppress(Exception):  # The cluster may be gone.
            client.unregister_worker_plugin(name)


@contextmanager
def _cluster_errors() -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker:
        raise StoreError("Several workers died on the same pairs. Give them more memory, or lower cache_mb.") from None
    except ModuleNotFoundError as error:
        raise StoreError(f"The cluster lacks {error.name}. Install er-adapters on its scheduler and workers.") from None
    except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
        raise StoreError(f"The Dask cluster was lost ({error}). Check its scheduler, and run again.") from error
