"""Spreading a batch of pairs over the workers, and collecting the results in order."""

import secrets
import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from er_adapters.core.errors import Error, InputError, NodeNotFound, StoreError, notify, require_open
from er_adapters.core.model import EstimateColumns
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import LEAST_TIMEOUT
from er_adapters.core.runtime.options import Options
from er_adapters.results import Estimates, published, telling_of_missing
from er_adapters.storage.opened import OpenGraph
from er_adapters.storage.selection.pairs import PairTable
from .workers import SharedGraph, Task, answer_task, distributed

MOST_PAIRS_PER_TASK = 1 << 16
_FIRST_PAIRS_PER_TASK = 16
_TASK_SECONDS = 1.0  # Long enough to hide Dask's overhead, and short enough to lose little with a worker.
_TASKS_PER_THREAD = 3
_GRACE_SECONDS = 2.0


def stream_resistances(
    graph: OpenGraph,
    batches: Iterable[PairTable],
    client: Any,
    options: Options,
    missing: str,
    total: int | None = None,
) -> Generator[Estimates, None, None]:
    """Results in input order. Only a few tasks for each of the cluster's threads are held at any time."""
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not a {type(client).__name__}.")
    require_open(graph.closed)
    with _cluster_errors(), _shared(graph, client) as name, progress.task("Querying on the cluster", total) as advance:
        tasks = _Tasks(client, name, options, missing)
        try:
            for estimates in telling_of_missing(tasks.run(batches)):
                advance(len(estimates))
                yield estimates
        finally:
            tasks.cancel()


class _Tasks:
    """A window of running tasks, whose size follows the cluster and whose length follows the cost of a pair."""

    def __init__(self, client: Any, name: str, options: Options, missing: str) -> None:
        self._client = client
        self._name = name
        self._missing = missing
        self._rows_done = 0
        self._options = replace(options, threads=options.threads or 1)
        self._deadline = time.time() + options.timeout if options.timeout else None
        self._running: deque[tuple[Any, PairTable]] = deque()
        self._length = _FIRST_PAIRS_PER_TASK
        self._width = self._threads() * _TASKS_PER_THREAD
        if not self._width:
            notify("The Dask cluster has no workers. The batch starts when one joins.")

    def run(self, batches: Iterable[PairTable]) -> Iterator[Estimates]:
        for pairs in batches:
            if not len(pairs):  # Even an empty batch has columns.
                self._running.append((None, pairs))
            start = 0
            while start < len(pairs):
                self._submit(pairs[start : (start := start + self._length)])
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

    def _submit(self, pairs: PairTable) -> None:
        if self._deadline is not None and time.time() >= self._deadline:
            self._running.append((None, pairs))
            self._length = MOST_PAIRS_PER_TASK
            return
        task = Task(self._name, pairs.ends, self._options, self._missing, self._deadline)
        future = self._client.submit(answer_task, task, pure=False)
        self._running.append((future, pairs))

    def _collect(self) -> Estimates:
        future, pairs = self._running[0]
        answer = None
        if future is not None:
            wait = None if self._deadline is None else max(self._deadline + _GRACE_SECONDS - time.time(), 0.05)
            with suppress(TimeoutError):
                answer = future.result(wait)
        self._running.popleft()
        if isinstance(answer, NodeNotFound):
            answer.row = (answer.row or 1) + self._rows_done
        self._rows_done += len(pairs)
        if answer is None:
            return published(EstimateColumns(*pairs.ends, method=self._options.method), pairs.kept)
        if isinstance(answer, Error):
            raise answer
        fitting = len(answer) * _TASK_SECONDS / max(answer.cost.seconds, LEAST_TIMEOUT)
        self._length = int(np.clip(fitting, max(self._length // 2, 1), min(2 * self._length, MOST_PAIRS_PER_TASK)))
        return published(answer, pairs.kept)


@contextmanager
def _shared(graph: OpenGraph, client: Any) -> Iterator[str]:
    name = f"er-adapters-{secrets.token_hex(8)}"
    plugin = SharedGraph(graph, client.nthreads())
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
        raise StoreError(
            "Several workers died on the same pairs. Give them more memory, or set a lower cache_mb."
        ) from None
    except ModuleNotFoundError as error:
        raise StoreError(f"The cluster lacks {error.name}. Install er-adapters on its scheduler and workers.") from None
    except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
        raise StoreError(f"The Dask cluster was lost ({error}). Check its scheduler, and run again.") from error
