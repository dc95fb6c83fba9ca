"""`method="mcmc"`: long walks that score all edges, or chosen pairs, and can stop and resume at any step."""

import math
import threading
import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.job import Job
from er_adapters.core.methods.walks.step import alias_table
from er_adapters.core.model import EstimateColumns, Intervals, Lists, Pairs, WholeGraph, as_ids
from er_adapters.core.planning import prices
from er_adapters.core.quantities.ranking import mark_untold
from er_adapters.core.quantities.scores import table_of
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import require_memory
from er_adapters.core.runtime.patience import announce, refuse_if_too_long
from er_adapters.core.runtime.random import draw, key_of
from .scores import ranked
from .visits import Counts, Lane, Watch, chance_bounds, walk_lane
from .watched_pairs import WatchedPairs, all_edges, chosen_pairs

_Save = Callable[["WalkState"], None]
LANES = 8  # Fixed, so that the answer does not depend on the number of threads.
_FIRST_STEPS = 2**14
_ROUND_SECONDS = 5.0
_SAVE_SECONDS = 60.0
_SETTLED_SECONDS = 3.0  # of walking, after which the forecast is worth passing on


@dataclass
class WalkState:
    """All that a later run needs. `at`, `age` and `last` have a row for each lane."""

    key: int
    watched: str  # a digest of the pairs and of their nodes' lists
    graph: str | None  # a digest of the whole graph, if it was read
    at: np.ndarray  # ids
    age: np.ndarray
    last: np.ndarray
    returns: np.ndarray
    hits: np.ndarray


def mcmc_resistances(
    job: Job, pairs: Pairs | None, top: int | None, by: str, earlier: WalkState | None, save: _Save | None
) -> EstimateColumns:
    watched = all_edges(job) if pairs is None else chosen_pairs(job, *pairs)
    walks = _LongWalks(job, watched, _starting_state(job, watched, earlier))
    try:
        walks.run(save)
    finally:  # Also on Ctrl-C.
        if save is not None:
            save(walks.snapshot())
    scores = walks.scores()
    rows, contested = ranked(scores, watched.least, top, by, job.options)
    ends = watched.sources[rows], watched.targets[rows]
    entries = len(job.subgraph.neighbors) if isinstance(job.subgraph, WholeGraph) else job.reads.entries_fetched
    table = table_of(job, ends, scores.take(rows), "mcmc", entries)
    mark_untold(job, table.converged, contested)
    return table


def _starting_state(job: Job, watched: WatchedPairs, earlier: WalkState | None) -> WalkState:
    key, pairs = int(key_of(job.options.seed, "mcmc")), watched.pairs
    require_memory(8 * (LANES + 2) * (2 * pairs.node_count + len(pairs.neighbors)), "The walks", "Use method='trees'.")
    whole = job.subgraph.fingerprint() if isinstance(job.subgraph, WholeGraph) else None
    at = watched.starts(np.random.default_rng(key), LANES)
    counters = at.shape, (LANES, pairs.node_count), pairs.node_count, len(pairs.neighbors)
    fresh = WalkState(key, watched.digest, whole, at, *(np.zeros(shape, np.int64) for shape in counters))
    if earlier is None:
        return fresh
    shapes = [[np.shape(value) for value in vars(state).values()] for state in (earlier, fresh)]
    if earlier.watched != fresh.watched or len({earlier.graph, whole} - {None}) > 1 or shapes[0] != shapes[1]:
        raise InputError("The checkpoint was made for another graph or other pairs. Name a new checkpoint file.")
    if job.options.seed is not None and earlier.key != key:
        raise InputError("The checkpoint was made with another seed. Leave out seed, or name a new checkpoint file.")
    return replace(deepcopy(earlier), at=earlier.at.astype(object if at.dtype == object else earlier.at.dtype))


class _LongWalks:
    def __init__(self, job: Job, watched: WatchedPairs, state: WalkState) -> None:
        self.job, self.watched, self.state = job, watched, state
        self._lock = threading.Lock()
        self._announced = False
        counts = watched.pairs.counts.astype(float)
        self._step_seconds = 1e-8 + 6e-10 * (counts @ counts / max(counts.sum(), 1) if watched.every_node else 0)

    def snapshot(self) -> WalkState:
        with self._lock:
            return deepcopy(self.state)

    def run(self, save: _Save | None) -> None:
        """Walk for `samples` steps in all, or else until the intervals are as narrow as asked."""
        asked, budget = self.job.options.samples, self.job.budget
        stride = int(max(_ROUND_SECONDS / self._step_seconds, 100 * len(self.state.hits)))
        steps, saved = int(self.state.age.sum()), time.monotonic()
        with progress.task("Walking", asked and max(asked - steps, 1)) as advance:
            while self.state.age.size and not budget.expired:
                if asked is None and self._is_done(steps):
                    return
                before = steps
                steps = min(steps + stride, asked or max(_FIRST_STEPS, steps + steps // 2))
                try:
                    self._walk_to(np.ceil(steps / LANES * self.watched.shares).astype(np.int64))
                except TimeoutError:
                    return
                advance(steps - before)
                if steps == asked:
                    return
                if save is not None and time.monotonic() - saved > _SAVE_SECONDS:
                    save(self.snapshot())
                    saved = time.monotonic()

    def _is_done(self, steps: int) -> bool:
        """Raises if the error, falling as 1 / sqrt(steps), will not be small enough in any bearable time."""
        scores = self.scores()
        open_ = ~scores.accurate(self.job.options)
        if not open_.any():
            return True
        (eps, rtol), lower, upper = self.job.options.tolerance, scores.lower[open_], scores.upper[open_]
        excess = float(np.max(0.5 * (1 - lower / upper) / np.maximum(rtol, eps / lower)))
        spent = steps * self._step_seconds + (0 if self.job.subgraph.complete else prices.fetches(self.job))
        seconds = spent * max(min(excess, 1e100) ** 2, 1)
        refuse_if_too_long(self.job.options, "At best, walking to this accuracy", seconds)
        if spent > _SETTLED_SECONDS and not self._announced and self.job.options.timeout is None:
            self._announced = True
            announce("At best, walking to this accuracy", seconds, "Set samples or timeout to stop sooner.")
        return False

    def _walk_to(self, goal: np.ndarray) -> None:
        job, state, pairs = self.job, self.state, self.watched.pairs
        while (behind := np.flatnonzero((state.age < goal).any(1))).size:
            job.budget.check()
            job.recycle()
            codes = job.locate(as_ids(state.at.ravel()))
            graph = job.subgraph
            watched_codes = graph.locate(pairs.ids) if isinstance(graph, WholeGraph) else graph.codes_of(pairs.ids)
            lists = job.load(codes)
            slot = np.full(len(lists.span), -1, np.int32)
            slot[watched_codes] = np.arange(len(watched_codes))
            watch = Watch(slot, pairs.offsets, pairs.neighbors)
            starts = codes.astype(np.int32).reshape(state.at.shape)

            def advance(number: int, lists: Lists = lists, watch: Watch = watch, starts: np.ndarray = starts) -> None:
                self._advance(number, lists, watch, starts[number], goal)

            job.budget.map(advance, behind.tolist())

    def _advance(self, number: int, lists: Lists, watch: Watch, at: np.ndarray, goal: np.ndarray) -> None:
        """Works on copies and commits them at once, so that the state is whole whenever it is saved."""
        state, graph = self.state, self.job.subgraph
        aliases = alias_table(graph) if isinstance(graph, WholeGraph) else np.zeros(len(lists.weights))
        lane = Lane(at, state.age[number].copy(), state.last[number].copy())
        counts = Counts(np.zeros_like(state.returns), np.zeros_like(state.hits))
        key = np.uint64(draw(np.uint64(state.key), number))
        walk_lane(lists, aliases, watch, lane, counts, goal, key, self.job.budget.halt)
        with self._lock:
            state.at[number], state.age[number], state.last[number] = graph.ids_of(lane.at), lane.age, lane.last
            state.returns += counts.returns
            state.hits += counts.hits

    def scores(self) -> Intervals:
        watched, state = self.watched, self.state
        miss = self.job.options.delta / max(len(state.hits), 1)
        unfinished = np.count_nonzero(state.last, axis=0)
        least, most = watched.least[watched.walked], math.inf
        total = sides = np.zeros(len(least))
        for entries in watched.entries:
            node = np.searchsorted(watched.pairs.offsets, entries, "right") - 1
            degree, hits, finished = watched.degree[node], state.hits[entries], state.returns[node]
            low, high = chance_bounds(hits, finished, unfinished[node], miss)
            least, most = np.maximum(least, degree * low), np.minimum(most, degree * high)
            total, sides = total + degree * hits / np.maximum(finished, 1), sides + (finished > 0)
        most = np.maximum(most, least)
        conductance = np.clip(total / np.maximum(sides, 1), least, most)
        value, lower, upper = np.tile(watched.known, (3, 1))
        with np.errstate(divide="ignore"):
            value[watched.walked] = 1 / np.where(conductance > 0, conductance, most)
            lower[watched.walked], upper[watched.walked] = (1 - 1e-12) / most, (1 + 1e-12) / least
        return Intervals(value, lower, upper)
