"""Betweenness from a sample of pairs, each of whose terms lies from 0 to 1.

The intervals are empirical Bernstein bounds. Each node or edge, at each look at the sample, has an equal part of
`delta`, so all hold together wherever the sampling stops.
"""

import math
from collections.abc import Iterator

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.methods.walks.sampling import bernstein_error, log_ratio
from er_adapters.core.model import Intervals, WholeGraph
from er_adapters.core.model.components import members_by
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.lanes import DOUBLE_LANES
from er_adapters.core.runtime.patience import announce, refuse_if_too_long
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers.circuits import Circuit
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import in_factor_order, shape_of
from er_adapters.core.solvers.flows import Supply
from er_adapters.core.solvers.rounding import MACHINE_EPS
from .results import allowed_errors, around, is_accurate

_FIRST_BLOCKS, _GROWTH, _LOOKS = 4, 1.2, 128
_USUAL_VARIANCE, _USUAL_MEAN = 0.02, 0.003  # The largest variance and the mean score, until a sample shows them.
_PILOT_PAIRS = 256
_SOLVE_SHARE = 0.01  # of the error allowed


def _needed(variance: np.ndarray | float, allowed: np.ndarray | float, miss: float) -> float:
    """The pairs after which `bernstein_error` is within what is allowed."""
    rate, allowed = log_ratio(3, miss), np.clip(allowed, 1e-100, 1e100)
    root = np.sqrt(2 * variance * rate)
    return float(np.max(np.square((root + np.sqrt(root * root + 12 * rate * allowed)) / (2 * allowed))))


def _circuit(
    job: Job, graph: WholeGraph, on_edges: bool, scale: float, direct: bool | None = None
) -> tuple[Circuit, float]:
    """And a first guess at the pairs that it will solve."""
    eps, rtol = job.options.tolerance
    miss = job.options.delta / _LOOKS / graph.node_count
    pairs = job.options.samples or _needed(_USUAL_VARIANCE, max(eps, rtol * _USUAL_MEAN) / scale, miss)

    def allowance(mean: float) -> float:
        return _SOLVE_SHARE * min(max(eps / scale, rtol * mean), 1 / math.sqrt(pairs))

    return Circuit(graph, int(min(pairs, 1e12)), direct, allowance, on_edges, job.budget), pairs


def seconds(job: Job, graph: WholeGraph) -> float:
    circuit, pairs = _circuit(job, graph, False, 1.0)
    return pairs * circuit.seconds_per_pair()


def _looks(samples: int | None) -> Iterator[int]:
    """The numbers of pairs at which intervals are drawn. They are fixed in advance."""
    for look in range(_LOOKS - 1):
        count = DOUBLE_LANES * (math.ceil(_FIRST_BLOCKS * _GROWTH**look) + look)
        if samples and count >= samples:
            break
        yield count
    if samples:
        yield samples


def sampled(job: Job, graph: WholeGraph, on_edges: bool, divisor: float) -> Intervals:
    if not (_circuit(job, graph, on_edges, 1.0)[0].solver.direct and graph.node_count > DENSE_NODES):
        return _sampled(job, graph, graph, np.arange(graph.node_count), on_edges, divisor)
    column = shape_of(graph).column
    with in_factor_order(graph).briefly() as twin:
        scores = _sampled(job, graph, twin, column, on_edges, divisor)
    return scores.take(twin.edge_numbers(*(column[end] for end in graph.edge_codes()[:2])) if on_edges else column)


def _sampled(
    job: Job, graph: WholeGraph, twin: WholeGraph, code: np.ndarray, on_edges: bool, divisor: float
) -> Intervals:
    """Pairs are drawn uniformly from those that a path joins, and solved in `twin`, where a node has its `code`."""
    options, key = job.options, int(key_of(job.options.seed, "betweenness"))
    members, starts = members_by(graph.component)
    members, sizes = code[members], np.diff(starts)
    pairs_before = np.append(0, np.cumsum(sizes * (sizes - 1)))
    scale, items = pairs_before[-1] / 2 / divisor, graph.edge_count if on_edges else graph.node_count
    miss, most = options.delta / _LOOKS / items, scale if on_edges else min(scale, 1.0)
    circuit, _ = _circuit(job, twin, on_edges, scale, None if twin is graph else True)
    circuit.solver.prepare()

    def solve(numbers: range) -> tuple[np.ndarray, np.ndarray, float]:
        drawn = np.random.default_rng([key, numbers.start]).integers(pairs_before[-1], size=len(numbers))
        component = np.searchsorted(pairs_before, drawn, "right") - 1
        s, t = np.divmod(drawn - pairs_before[component], sizes[component] - 1)
        ends = members[starts[component] + np.array([s, t + (t >= s)])]
        flows = circuit.flows(Supply.of_pairs(list(zip(ends[0, :, None], ends[1, :, None], strict=True))))
        return flows.sums, flows.squares, float(flows.error.max())

    sums, squares = np.zeros((2, items))
    scores, done, worst, is_priced = around(sums, math.inf, most), 0, 0.0, False
    with progress.task("Sampling", options.samples) as advance:
        for count in _looks(options.samples):
            blocks = [range(at, min(at + DOUBLE_LANES, count)) for at in range(done, count, DOUBLE_LANES)]
            for block, (part, part_squares, error) in zip(blocks, circuit.in_order(solve, blocks), strict=False):
                sums += part
                squares += part_squares
                done, worst = done + len(block), max(worst, error)
                advance(len(block))
            if done < count:
                break
            # A term that is off by `worst` moves the mean, and the standard deviation, by no more.
            mean, rounding = sums / count, (count + 8) * MACHINE_EPS
            spread = np.sqrt(np.maximum(squares / count * (1 + 4 * rounding) - mean * mean, 0)) + worst
            width = bernstein_error(count, spread * spread, miss) + worst + rounding
            scores = around(scale * mean, scale * width, most)
            if not options.samples and (is_accurate(options, scores).all() or _is_hopeless(job, scores, scale * worst)):
                break
            if count >= _PILOT_PAIRS and not is_priced:
                allowed, is_priced = allowed_errors(options, scores.value) / scale, True
                work = (options.samples or _needed(spread * spread, allowed, miss)) * circuit.seconds_per_pair()
                refuse_if_too_long(options, "Sampling for betweenness", work)
                announce("Sampling for betweenness", min(work, (options.timeout or math.inf) * job.budget.threads))
    if not done:
        job.budget.check()
    return scores


def _is_hopeless(job: Job, scores: Intervals, solve_error: float) -> bool:
    """Whether the solves alone are too rough for the tolerance, however many there are."""
    return not solve_error < allowed_errors(job.options, scores.upper).min()
