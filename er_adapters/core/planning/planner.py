"""Choosing how to answer a batch of pairs.

`auto` starts with the method that needs no set-up. It moves on when the work done so far, plus the forecast for
the pairs still to come, passes the price of the next: one scan of the store, an iterative solve, a factorisation.
Work is remembered between calls, so a loop of single queries gets there too.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from er_adapters.core.engine import Job
from er_adapters.core.errors import InputError
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.model.estimates import Estimates
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.options import ESTIMATORS
from er_adapters.core.solvers.dense import DENSE_NODES
from . import prices
from .prices import Forecast

_NO_TIME = 3e-3  # A plan this cheap is taken at once.
_LARGEST_WAVE = 256
_USUAL_ROUNDS = 20
_FINEST_LOCAL_RTOL = 1e-6


def resistances(job: Job, sources: np.ndarray, targets: np.ndarray) -> Estimates:
    method = job.options.method
    if method in ESTIMATORS:
        from er_adapters.core.methods.walks import estimate

        return estimate(job, sources, targets)
    with progress.task("Answering", len(sources)) as advance:
        batch = PairBatch(job, sources, targets, advance)
        if len(sources):
            with suppress(TimeoutError):
                _METHODS[method](batch)
    return batch.estimates


def _waves(batch: PairBatch, first: int) -> Iterator[np.ndarray]:
    """The open rows in growing groups: early ones inform the forecast, and later ones share more round trips."""
    rows, size, job = batch.open_rows(), first, batch.job
    while len(rows):
        job.budget.check()
        job.recycle()
        wave, rows = rows[:size], rows[size:]
        yield wave
        size = min(4 * size, _LARGEST_WAVE)
        if not job.subgraph.complete:
            size = int(np.clip(job.working_bytes / 200 / (1 + batch.estimates.entries_read[wave].mean()), 1, size))


def _local(batch: PairBatch) -> None:
    for wave in _waves(batch, 16):
        batch.search_locally(wave, math.inf)


def _whole_within_budget(batch: PairBatch) -> WholeGraph | None:
    most = batch.job.options.max_entries or math.inf
    if not batch.job.subgraph.complete and (batch.job.access.size() or 0) > 2 * most:
        return None
    graph = batch.job.whole()
    return graph if len(graph.neighbors) <= most else None


def _exact(batch: PairBatch) -> None:
    if graph := _whole_within_budget(batch):
        batch.solve_exactly(graph)


def _iterative(batch: PairBatch) -> None:
    if graph := _whole_within_budget(batch):
        batch.solve_iteratively(graph)


def _index(batch: PairBatch) -> None:
    if not _look_up(batch):
        raise InputError("method='index' needs an index. Build one with `er index build`, and open the .erx file.")


def _look_up(batch: PairBatch) -> bool:
    graph = batch.job.subgraph
    index = graph.derived("index") if isinstance(graph, WholeGraph) else None
    if index is not None:
        rows = batch.open_rows()
        value, lower, upper = index.pairs(*batch.codes(rows), batch.job.options, batch.job.budget)
        batch.record(rows, "index", lower, upper, value)
    return index is not None


def _auto(batch: PairBatch) -> None:
    job = batch.job
    if not job.subgraph.complete:
        _on_store(batch)
    _look_up(batch)
    graph = job.subgraph
    if not isinstance(graph, WholeGraph) or not batch.open.any():
        return
    if len(graph.neighbors) > (job.options.max_entries or math.inf):
        _local(batch)
    elif graph.node_count <= DENSE_NODES:
        batch.solve_exactly(graph)
    else:
        _InMemory(batch, graph).answer()


def _on_store(batch: PairBatch) -> None:
    """Search in the store for as long as that is cheaper than reading all of it."""
    job = batch.job
    most = job.options.max_entries
    if not job.may_fit() or (most is not None and 2 * (job.access.size() or math.inf) > most):
        _local(batch)
        return
    scan, earlier = prices.scan(job), job.spent.get("fetching", 0.0)
    if prices.local_on_store(job, len(batch.open)) < scan:
        done = 0
        for wave in _waves(batch, 4):
            batch.search_locally(wave, scan, partial(_worth_a_round_trip, job, job.round_trips, scan - earlier))
            done += len(wave)
            job.spent["fetching"] = earlier + prices.fetches(job)
            if batch.open[wave].any() or prices.fetches(job) / done * (len(batch.open) - done) > scan:
                break
    if batch.open.any() and job.whole_if_it_fits() is None:
        _local(batch)


def _worth_a_round_trip(job: Job, trips_before: int, allowance: float) -> bool:
    """A search that has taken many rounds is on a path or a road network, and has most of its way still to go."""
    crawling = job.round_trips - trips_before > _USUAL_ROUNDS
    return prices.fetches(job) * (10 if crawling else 1) < allowance


class _InMemory:
    def __init__(self, batch: PairBatch, graph: WholeGraph) -> None:
        self.batch, self.graph, self.job = batch, graph, batch.job

    def answer(self) -> None:
        eps, rtol = self.job.options.tolerance
        if eps or rtol >= _FINEST_LOCAL_RTOL:
            self._search_while_it_pays()
        if self.batch.open.any() and not self._exact_pays(self._iterative(), self._open, margin=1):
            self.job.spent["solving"] = self._sunk + self._iterative().per_pair * self._open
            self.batch.solve_iteratively(self.graph)
        if self.batch.open.any():
            self.job.budget.check()
            self._analyse()
            if self._exact().set_up < math.inf:
                self.batch.solve_exactly(self.graph)

    @property
    def _open(self) -> int:
        return int(self.batch.open.sum())

    @property
    def _sunk(self) -> float:
        return self.job.spent.get("solving", 0.0)

    def _shared(self, plan: Forecast) -> Forecast:
        return Forecast(plan.set_up, plan.per_pair / min(self.job.budget.threads, len(self.batch.open)))

    def _iterative(self) -> Forecast:
        return self._shared(prices.iterative(self.graph, self.job.options))

    def _exact(self) -> Forecast:
        return self._shared(prices.exact(self.graph, self.graph.derived("shape")))

    def _analyse(self) -> None:
        from er_adapters.core.solvers.factor import shape_of

        shape_of(self.graph)

    def _exact_pays(self, rival: Forecast, pairs: int, margin: float) -> bool:
        """Finds the factor's true size only when its best case would win by this margin."""

        def pays(margin: float) -> bool:
            exact = self._exact()
            credit = self._sunk * max(0.0, 1 - exact.per_pair / rival.per_pair)
            return margin * exact.total(pairs) < max(rival.total(pairs) + credit, _NO_TIME)

        if self.graph.derived("shape") is None:
            if not pays(margin):
                return False
            self._analyse()
        return pays(1)

    def _search_while_it_pays(self) -> None:
        from er_adapters.core.methods.local.running import SECONDS_PER_WORK

        batch, spent = self.batch, self.job.spent
        lanes = min(self.job.budget.threads, len(batch.open))
        untried, failed = self._open, 0
        for wave in _waves(batch, lanes):
            tried = spent.get("local pairs", 0.0)
            local = Forecast(0.0, (spent["local"] / tried if tried else 2e-4) / lanes)
            # Where searches read little, the graph is well connected, and its factor is probably dense.
            sparing = tried and spent["local entries"] / tried < 0.05 * len(self.graph.neighbors)
            if self._exact_pays(local, untried, 4 if sparing else 1) or self._iterative().total(untried) < local.total(
                untried
            ):
                return
            rival = min(self._iterative(), self._exact(), key=lambda plan: plan.total(untried))
            found = batch.search_locally(wave, prices.patience(self.graph, rival, untried))
            seconds = sum(f.work for f in found) * SECONDS_PER_WORK + 3e-5 * len(wave)
            totals = {"local": seconds, "local pairs": len(wave), "local entries": sum(f.entries for f in found)}
            for name, amount in (totals | {"solving": seconds / lanes}).items():
                spent[name] = spent.get(name, 0.0) + amount
            untried, failed = untried - len(wave), failed + int(batch.open[wave].sum())
            # Once a factor is worth building for the pairs that failed, it answers the rest for next to nothing.
            if failed and (2 * failed > len(batch.open) - untried or self._exact_pays(self._iterative(), failed, 1)):
                return


_METHODS = {"auto": _auto, "local": _local, "iterative": _iterative, "exact": _exact, "index": _index}
