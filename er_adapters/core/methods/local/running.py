"""Running local searches: many at once, on all cores, with their misses fetched together."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.model import Intervals, Lists, Rules, WholeGraph
from er_adapters.core.model.components import rows_around
from er_adapters.core.solvers.exact import exact_pairs
from .region import ReadRegion, allocate, clear
from .search import CONVERGED, EXHAUSTED, MISSING, NO_ROOM, OUT_OF_BUDGET, UNPROMISING, Policy, search

SECONDS_PER_WORK = 2e-9
BYTES_PER_ENTRY = 64  # held by a search, in the cache and in its region
REPEATING_GROWTH = 1.3, 2.5  # the least and the most, for a search that starts again after each round
_BRIEF_SECONDS = 0.15
_LEAN = 0.1  # Where in its interval the truth tends to lie. Most of the gap is in the flow between the two regions.
_FIRST_ROOM = 1 << 18
_MOST_ENTRIES = 2**31

_spare_regions: list[ReadRegion] = []


class SearchResult(NamedTuple):
    status: int
    lower: float
    upper: float
    entries: int
    work: float
    nodes: np.ndarray  # the codes read, or wanted
    exact: float | None = None  # the value, if the whole component was read and solved

    @property
    def settled(self) -> bool:
        """Whether no other method could add anything."""
        return self.status in (CONVERGED, EXHAUSTED)


def search_all(batch: PairBatch) -> None:
    for wave in batch.waves(16):
        search_rows(batch, wave, math.inf)


def search_rows(
    batch: PairBatch, rows: np.ndarray, patience: float, carry_on: Callable[[], bool] = lambda: True
) -> list[SearchResult]:
    s, t = batch.codes(rows)
    same = s == t
    if same.any():
        batch.record(rows[same], "local", np.zeros(same.sum()), np.zeros(same.sum()))
        rows, s, t = rows[~same], s[~same], t[~same]
    found = search_pairs(batch.job, s, t, policy_for(batch.job, patience), carry_on)
    record_searches(batch, rows, found)
    return found


def record_searches(batch: PairBatch, rows: np.ndarray, found: list[SearchResult]) -> None:
    lower, upper = np.array([f.lower for f in found]), np.array([f.upper for f in found])
    met = batch.job.options.met(lower, upper)
    value = np.where(met, (1 - _LEAN) * lower + _LEAN * upper, math.nan)
    value = np.array([guess if f.exact is None else f.exact for f, guess in zip(found, value, strict=True)])
    batch.record_estimates(rows, "local", Intervals(value, lower, upper))
    batch.estimates.entries_read[rows] = [f.entries for f in found]
    batch.open[rows] &= np.array([not f.settled for f in found], np.bool_)


def policy_for(job: Job, patience: float = math.inf) -> Policy:
    """`patience` is the computing time, in seconds, after which a search should give way to another method."""
    most = min(job.options.max_entries or _MOST_ENTRIES, _MOST_ENTRIES)
    growth, cheap = (1.05, 2.0), 0.0
    if not job.subgraph.complete:
        most = min(most, int(job.working_bytes / BYTES_PER_ENTRY))
        price = job.access.price()
        cheap = min(0.25 * price.batch / max(price.row, 1e-7), 5e4)
        growth = REPEATING_GROWTH if cheap < 1e4 else (2.0, 4.0)
    return Policy(*job.options.tolerance, int(most), patience / SECONDS_PER_WORK, *growth, cheap, 10_000)


@contextmanager
def _region(codes: int, room: int) -> Iterator[ReadRegion]:
    """Fresh memory costs a page fault a page, which is as much as a small search, so small regions are reused."""
    try:
        region = _spare_regions.pop() if room == _FIRST_ROOM else None
    except IndexError:
        region = None
    if region is None or len(region.number) < codes:
        region = allocate(codes + codes // 4, room)
    yield region
    if room == _FIRST_ROOM:
        _spare_regions.append(region)


def search_once(lists: Lists, s: int, t: int, policy: Policy, halt: np.ndarray, at_least: int = 0) -> SearchResult:
    room = _FIRST_ROOM if 4 * at_least < _FIRST_ROOM else 16 * at_least
    while True:
        with _region(len(lists.span), max(_FIRST_ROOM, min(room, len(lists.neighbors) + 1))) as region:
            status, lower, upper, entries, work, wanted = search(region, lists, s, t, policy, halt)
            clear(region)
            if status != NO_ROOM:
                nodes = region.code[region.read[:wanted]].view(np.int32)
                return SearchResult(status, lower, upper, entries, work, nodes)
        room *= 32


def search_pairs(
    job: Job,
    s: np.ndarray,
    t: np.ndarray,
    policy: Policy,
    carry_on: Callable[[], bool] = lambda: True,
    load: Callable[[np.ndarray], Lists] | None = None,
) -> list[SearchResult]:
    """Search for each pair of distinct codes. `carry_on` is asked before each round trip.

    `load` stands in for the job's, to search another view of the graph.
    """
    ends = list(zip(s.tolist(), t.tolist(), strict=True))
    found = [SearchResult(MISSING, 0.0, math.inf, 0, 0.0, np.array(pair, np.int32)) for pair in ends]
    waiting = list(range(len(ends)))
    try:
        while waiting and carry_on():
            job.budget.check()
            # Each search needs all its lists in one view, so only as many run as memory allows.
            held = np.cumsum([found[row].entries for row in waiting]) * BYTES_PER_ENTRY
            active = waiting[: max(1, int(np.searchsorted(held, job.working_bytes, "right")))]
            lists = (load or job.load)(np.concatenate([found[row].nodes for row in active]))

            def advance(row: int, lists: Lists = lists) -> None:
                if not job.budget.halt[0]:
                    found[row] = search_once(lists, *ends[row], policy, job.budget.halt, found[row].entries)

            if len(ends) == 1 and job.subgraph.complete and job.budget.deadline is None:
                found[0] = _search_briefly_first(job, lists, ends[0], policy)
            else:
                job.budget.map(advance, active)
            for row in active:
                if found[row].status == EXHAUSTED:
                    found[row] = _solve_component(job, lists, found[row], ends[row])
            waiting = [row for row in waiting if found[row].status == MISSING]
    except TimeoutError:
        job.budget.halt[0] = 1
    stopped = OUT_OF_BUDGET if job.budget.expired else UNPROMISING
    unfinished = [f.status == MISSING or (f.status == EXHAUSTED and f.exact is None) for f in found]
    return [f._replace(status=stopped) if open_ else f for f, open_ in zip(found, unfinished, strict=True)]


def _search_briefly_first(job: Job, lists: Lists, ends: tuple[int, int], policy: Policy) -> SearchResult:
    """Most searches are over too soon to need interrupting, and sooner than a new thread warms its caches."""
    brief = policy._replace(max_work=min(policy.max_work, _BRIEF_SECONDS / SECONDS_PER_WORK))
    found = search_once(lists, *ends, brief, job.budget.halt)
    if found.status == UNPROMISING and brief != policy:
        return job.budget.run(search_once, lists, *ends, policy, job.budget.halt, found.entries)
    return found


def _solve_component(job: Job, lists: Lists, found: SearchResult, ends: tuple[int, int]) -> SearchResult:
    job.budget.check()
    component = WholeGraph.from_rows(rows_around(lists, np.unique(found.nodes)), Rules())
    codes = component.locate(np.array(ends))
    result = exact_pairs(component, codes[:1], codes[1:], job.budget, job.options)
    work = found.work + (1e-3 + 1e-6 * found.entries) / SECONDS_PER_WORK
    return found._replace(lower=result.lower[0], upper=result.upper[0], exact=result.value[0], work=work)
