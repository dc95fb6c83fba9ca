"""From a batch of pairs to estimates: the cases that need no estimator, the guarantee, threads and refusals."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from er_adapters.core.errors import InputError, TooLarge, notify
from er_adapters.core.job import Job
from er_adapters.core.methods.contract import Method, Needs
from er_adapters.core.model import EstimateColumns, as_ids, plain
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.options import Options
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import exact_pairs
from . import spectrum
from .allowance import Allowance, report_refusals
from .connectivity import connected
from .query import Answer, PairQuery, conductance_between
from .reader import EntriesSpent, ListReader, ScanJudge, ScanPays

_PAIRS_PER_LOOK_UP = 2048


@dataclass
class _Setbacks:
    """What the caller is told of a batch, once all threads are done."""

    refusals: dict[int, TooLarge] = field(default_factory=dict)  # by row
    cut_off: list[int] = field(default_factory=list)  # rows whose series needed more than `max_length`


def estimate(job: Job, method: Method, sources: np.ndarray, targets: np.ndarray, judge: ScanJudge) -> EstimateColumns:
    """Answer each pair by an estimator, which yields ever better answers so that one that is cut short has some.

    A refused pair keeps an empty row, with a notice, if any other pair was answered. Otherwise `TooLarge` is raised.
    """
    if not job.subgraph.complete and not method.computes_radius(job.options) and judge.scan_pays_at_once():
        job.whole_if_it_fits()
    estimates = EstimateColumns(*_stored_ids(job, method, sources, targets), method=method.name)
    same = np.asarray(estimates.source == estimates.target, np.bool_)
    _settle(estimates, same, 0.0)
    rows = np.flatnonzero(~same)
    setbacks = _Setbacks()
    with suppress(TimeoutError):
        if len(rows):
            _read_whole_graph_if_needed(job, method)
        if job.subgraph.complete:
            rows = _settle_disconnected(job, estimates, rows)
        if len(rows):
            _answer_all(job, method, estimates, rows, setbacks, judge)
    if setbacks.cut_off and not _are_accurate_anyway(job, estimates[setbacks.cut_off]):
        notify(_cut_off_notice(job.options))
    if refusals := setbacks.refusals:
        first = min(refusals)
        report_refusals(estimates, first, refusals[first], len(refusals), len(rows))
    return estimates


def _are_accurate_anyway(job: Job, cut_off: EstimateColumns) -> bool:
    """Without a radius the intervals cannot tell, but on a small graph the exact values cost next to nothing."""
    if job.options.spectral_radius is not None:
        return bool(cut_off.converged.all())
    if job.subgraph.complete and job.whole().node_count <= DENSE_NODES:
        with suppress(InputError, TimeoutError):
            exact = exact_pairs(job.whole(), job.locate(cut_off.source), job.locate(cut_off.target), job.budget)
            return bool(exact.intervals()._replace(value=cut_off.value).accurate(job.options).all())
    return False


def _cut_off_notice(options: Options) -> str:
    if options.spectral_radius is None:
        loss, more = "so the value is a truncated sum, which may be far from the resistance", "give spectral_radius"
    else:
        loss, more = "short of what the tolerance needs", "raise it"
    return f"The sum was cut off at max_length={options.max_length}, {loss}. Leave out max_length, or {more}."


def _read_whole_graph_if_needed(job: Job, method: Method) -> None:
    has_radius = job.subgraph.complete and job.whole().derived(spectrum.RADIUS) is not None
    if has_radius or not method.computes_radius(job.options):
        return
    if not job.within_max_entries(surely=True):  # The radius can be done without.
        raise TooLarge(
            "The spectral radius needs the whole graph, which may be more than max_entries. "
            "Raise that, or give spectral_radius or max_length."
        )
    notify(spectrum.NOTICE)
    job.require_whole("The spectral radius")


def _stored_ids(job: Job, method: Method, sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Checks every pair, so that bad input is reported before any work is done."""
    parts = [np.empty((2, 0), np.int64)]
    for start in range(0, len(sources), _PAIRS_PER_LOOK_UP):
        job.recycle()
        part = slice(start, start + _PAIRS_PER_LOOK_UP)
        codes = job.locate(np.concatenate([sources[part], targets[part]]))
        parts.append(job.subgraph.ids_of(codes).reshape(2, -1))
        if Needs.EDGE in method.needs:
            _require_edges(job, codes.reshape(2, -1), parts[-1])
    stored = np.concatenate(parts, axis=1)
    return as_ids(stored[0]), as_ids(stored[1])


def _require_edges(job: Job, codes: np.ndarray, ids: np.ndarray) -> None:
    lists = job.load(codes[0])
    for (s, t), pair in zip(codes.T.tolist(), ids.T.tolist(), strict=True):
        if s != t and not conductance_between(lists, s, t):
            raise InputError(
                f"method={job.options.method!r} holds only for an edge, and none joins {pair[0]!r} and {pair[1]!r}. "
                "Use method='mc'."
            )


def _settle(estimates: EstimateColumns, rows: np.ndarray | int, value: float) -> None:
    estimates.value[rows] = estimates.lower[rows] = estimates.upper[rows] = value
    estimates.guarantee[rows], estimates.converged[rows] = "certain", True


def _settle_disconnected(job: Job, estimates: EstimateColumns, rows: np.ndarray) -> np.ndarray:
    """Returns the other rows."""
    component = job.whole().component
    apart = component[job.locate(estimates.source[rows])] != component[job.locate(estimates.target[rows])]
    _settle(estimates, rows[apart], math.inf)
    return rows[~apart]


def _radius(job: Job, method: Method) -> float | None:
    if not method.computes_radius(job.options):
        return None if job.options.spectral_radius is None else float(job.options.spectral_radius)
    radius = spectrum.spectral_radius(job.whole(), job.budget)
    if radius == 1:
        raise TooLarge(
            "The spectral radius is too near 1 for float64, so no walk is long enough. "
            "Use method='auto', or max_length for a truncated sum."
        )
    return radius


def _answer_all(
    job: Job, method: Method, estimates: EstimateColumns, rows: np.ndarray, setbacks: _Setbacks, judge: ScanJudge
) -> None:
    """Threads take a pair each if there are enough, and otherwise share a pair's walks. A store gets one thread."""
    radius, waiting = _radius(job, method), deque(rows.tolist())
    with progress.task("Estimating", len(rows)) as advance:

        def answer(row: int, threads: int = 1) -> None:
            try:
                _answer(job, method, estimates, row, radius, threads, setbacks, judge)
            except TooLarge as refusal:
                setbacks.refusals[row] = refusal.with_traceback(None)
            advance(1)

        while waiting and not job.subgraph.complete:
            with suppress(ScanPays):
                answer(waiting[0])
                waiting.popleft()
                judge.finish_pair()
                continue
            job.whole_if_it_fits()  # The draws depend only on the seed, so the pair starts again to the same answer.
        if 1 < job.budget.threads <= len(waiting):
            job.budget.map(answer, waiting)
        else:
            for row in waiting:
                answer(row, 1 if job.options.max_entries else job.budget.threads)


def _answer(
    job: Job,
    method: Method,
    estimates: EstimateColumns,
    row: int,
    radius: float | None,
    threads: int,
    setbacks: _Setbacks,
    judge: ScanJudge,
) -> None:
    job.budget.check()
    job.recycle()
    # The key and the order of the ends come from the ids, so neither the batch nor the direction matters.
    ids = sorted((plain(estimates.source[row]), plain(estimates.target[row])), key=str)
    s, t = job.locate(as_ids(ids)).tolist()
    reader, allowance = ListReader(job, judge), Allowance(job.options, job.budget, Needs.RADIUS in method.needs)
    cut_off = False
    try:
        if not connected(reader, allowance, s, t):
            _settle(estimates, row, math.inf)
            return
        query = PairQuery(reader, allowance, s, t, key_of(job.options.seed, *ids), radius, threads)
        for answer in method.load()(query):
            _record(estimates, row, method, query, answer)
            cut_off = query.cut_off
    except EntriesSpent:
        pass
    except ScanPays:
        cut_off = False  # The pair will be answered again.
        raise
    finally:
        estimates.entries_read[row] = reader.entries_read
        if cut_off:
            setbacks.cut_off.append(row)


def _record(estimates: EstimateColumns, row: int, method: Method, query: PairQuery, answer: Answer) -> None:
    estimates.value[row], estimates.converged[row] = max(answer.value, 0), query.is_met(answer)
    if query.radius is not None or Needs.RADIUS not in method.needs:
        estimates.lower[row], estimates.upper[row] = max(answer.lower, 0), max(answer.upper, 0)
        estimates.guarantee[row] = method.guarantee
