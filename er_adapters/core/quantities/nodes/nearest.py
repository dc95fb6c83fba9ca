"""The nodes nearest to one node.

In a well-connected graph R(s, v) is close to 1 / d(s) + 1 / d(v) (von Luxburg, Radl and Hein), so the least
resistances lead to hubs. The corrected ranking takes those two terms off.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from er_adapters.core.errors import InputError, TooLarge
from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, Lists, WholeGraph, as_ids, encode
from er_adapters.core.model.components import component_of
from er_adapters.core.planning.pairs import resistances
from er_adapters.core.quantities.balls import ball, in_parts
from er_adapters.core.quantities.scores import table_of
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import cancelled_pairs, exact_pairs, factor_of
from er_adapters.core.solvers.inverse import exact_seconds, from_inverse, inverse_of
from er_adapters.core.solvers.rounding import Rounded

RANKINGS = ("resistance", "corrected")
_NODES_PER_FETCH = 5_000
_BYTES_PER_CANDIDATE = 400
_SIFTING_RTOL = 0.1
_KEEP_LOCAL = "hops=2 or a list in `among` keeps the search local."


@dataclass(frozen=True)
class Candidates:
    k: int
    corrected: bool
    exclude_neighbors: bool
    hops: int | None
    among: np.ndarray | None


def nearest(job: Job, s: np.ndarray, search: Candidates) -> EstimateColumns:
    """`s` is a column of one id."""
    s = job.as_stored(s)
    if search.hops is None and search.among is None:
        if job.options.method not in ("auto", "exact"):
            raise InputError(f"method={job.options.method!r} needs candidates. {_KEEP_LOCAL}")
        return _among_all(job, s, search)
    if search.among is not None and search.hops is None and len(search.among) > _NODES_PER_FETCH:
        job.whole_if_it_fits()
    candidates, degree = _candidates(job, s, search)
    discount = 1 / degree if search.corrected else np.zeros(len(degree))
    return job.charge(_among_candidates(job, s, candidates, discount, search.k))


def _among_all(job: Job, s: np.ndarray, search: Candidates) -> EstimateColumns:
    whole = graph = job.require_whole("Searching all nodes")
    (origin,) = graph.locate(s)
    members = np.flatnonzero(graph.component == graph.component[origin])
    ids = graph.ids
    if 2 * len(members) < graph.node_count:  # The rest of the graph need not be factored.
        graph, ids = component_of(graph, origin), ids[members]
        origin, members = np.searchsorted(members, origin), np.arange(len(members))
    neighbors = graph.neighbors[graph.entries_of(np.array([origin]))]
    others = np.setdiff1d(members, np.append(neighbors if search.exclude_neighbors else [], origin))
    discount = 1 / graph.lists.degree[others] if search.corrected else np.zeros(len(others))
    found, cancelled = _one_to_many(job, graph, np.full(len(others), origin), others)
    rows = np.flatnonzero(cancelled & _in_the_running(found.lower - discount, found.upper - discount, search.k))
    if len(rows):
        found.value[rows], found.doubt[rows] = cancelled_pairs(graph, np.full(len(rows), origin), others[rows], job.budget)
    rows = _best(found.value, discount, search.k)
    scores = found.intervals().take(rows)
    return table_of(job, (s.repeat(len(rows)), ids[others[rows]]), scores, "exact", len(whole.neighbors))


def _one_to_many(job: Job, graph: WholeGraph, s: np.ndarray, others: np.ndarray) -> tuple[Rounded, np.ndarray]:
    """Resistances from the inverse's diagonal and one solve, and which of them have lost digits."""
    if graph.node_count <= DENSE_NODES or not len(others):
        found = exact_pairs(graph, s, others, job.budget) if len(others) else Rounded(*np.empty((2, 0)))
        return found, np.zeros(len(others), np.bool_)
    if exact_seconds(graph) == math.inf:
        raise TooLarge(f"Searching all nodes needs an exact inversion, which does not fit in memory. {_KEEP_LOCAL}")
    diagonal = inverse_of(graph, job.budget, _KEEP_LOCAL).diagonal
    unit = np.zeros((1, graph.node_count))
    unit[0, s[0]] = 1.0
    column = factor_of(graph, job.budget).solve(unit, job.budget)[0, others]
    # Z_sv is at most Z_ss and Z_vv, and comes from sums like theirs with no negative term.
    doubt = np.maximum(diagonal.doubt[s], diagonal.doubt[others])
    return from_inverse(diagonal, s, others, Rounded(column, doubt))


def _in_the_running(lower: np.ndarray, upper: np.ndarray, k: int) -> np.ndarray:
    """Which scores may yet be among the k least."""
    return lower <= (np.partition(upper, k - 1)[k - 1] if k < len(upper) else math.inf)


def _best(value: np.ndarray, discount: np.ndarray, k: int) -> np.ndarray:
    """Scores that agree to eleven digits are ties, which go by id rather than by rounding."""
    score = value - discount
    rows = np.flatnonzero(np.isfinite(score))
    rows = rows[np.argsort(score[rows], kind="stable")]
    apart = np.diff(score[rows], prepend=-math.inf) > 1e-11 * value[rows]
    return rows[np.lexsort((rows, np.cumsum(apart)))][:k]


def _candidates(job: Job, s: np.ndarray, search: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Their ids in canonical order, and their degrees."""
    origin = job.locate(s)
    codes = _ball(job, origin, search.hops) if search.hops is not None else None
    if search.among is not None:
        listed = job.locate(search.among)
        codes = listed if codes is None else np.intersect1d(codes, listed)
    assert codes is not None
    codes = np.setdiff1d(codes, _ball(job, origin, 1) if search.exclude_neighbors else origin)
    degree = np.concatenate([np.empty(0), *(job.load(part).degree[part] for part in in_parts(codes, _NODES_PER_FETCH))])
    codes, degree = codes[degree > 0], degree[degree > 0]
    ids, (rank,) = encode([job.subgraph.ids_of(codes)])
    return ids, degree[np.argsort(rank)]


def _ball(job: Job, origin: np.ndarray, hops: int) -> np.ndarray:
    def require_room(_: Lists, __: np.ndarray, reached: int) -> None:
        if not job.subgraph.complete and reached * _BYTES_PER_CANDIDATE > job.working_bytes:
            raise TooLarge("The nodes within so many hops do not fit in the cache. Lower hops, or raise cache_mb.")

    return ball(job, origin, hops, _NODES_PER_FETCH, require_room)


def _among_candidates(job: Job, s: np.ndarray, candidates: np.ndarray, discount: np.ndarray, k: int) -> EstimateColumns:
    """Loose bounds first rule out most candidates. Only the rest are answered as accurately as asked."""
    asked, rough = job.options, None
    if len(candidates) > 4 * k and asked.method != "exact" and asked.tolerance[1] < _SIFTING_RTOL / 2:
        rough = resistances(job.asking(replace(asked, rtol=_SIFTING_RTOL)), s.repeat(len(candidates)), candidates)
        rows = _in_the_running(rough.lower - discount, rough.upper - discount, k)
        rough, discount = rough[rows], discount[rows]
        rough.converged &= asked.met(rough.lower, rough.upper)
    found = resistances(job, s.repeat(len(candidates)), candidates) if rough is None else _refined(job, rough)
    best = found[_best(np.where(np.isnan(found.value), math.inf, found.value), discount, k)]
    # A candidate that a budget cut short might have belonged here, so then no row is final.
    unsettled = ~found.converged & _in_the_running(found.lower - discount, found.upper - discount, k)
    if unsettled.any():
        if not len(best):
            return found[np.flatnonzero(unsettled)[:k]]
        best.converged[:] = False
    return best


def _refined(job: Job, rough: EstimateColumns) -> EstimateColumns:
    rows = np.flatnonzero(~rough.converged)
    if len(rows) and not job.budget.expired:
        fine = resistances(job, as_ids(rough.source[rows]), as_ids(rough.target[rows]))
        better = fine.upper - np.where(np.isfinite(fine.lower), fine.lower, 0) <= rough.upper[rows] - rough.lower[rows]
        better &= fine.guarantee != "none"
        for name in ("value", "lower", "upper", "guarantee", "converged", "method", "entries_read"):
            getattr(rough, name)[rows[better]] = getattr(fine, name)[better]
    return rough
