"""The current through each node or edge, summed over some pairs that each carry 1."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, Intervals, WholeGraph
from er_adapters.core.model.merging import in_common
from er_adapters.core.planning.between import site_codes
from er_adapters.core.quantities.scores import ScoredNodes
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import fits
from er_adapters.core.runtime.lanes import DOUBLE_LANES
from er_adapters.core.runtime.patience import announce
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.circuits import Circuit
from er_adapters.core.solvers.dense import DENSE_NODES, MOST_DENSE_PAIRS
from er_adapters.core.solvers.flows import Flows, Supply, new_block
from er_adapters.core.solvers.rims import Rims
from er_adapters.core.solvers.rounding import MACHINE_EPS
from .results import around, flow_table

Block = Callable[[np.ndarray], list[tuple[np.ndarray, float]]]
"""Takes up to `DOUBLE_LANES` rows of the pairs, and returns sums of their currents with the error of each."""

_DIRECT = {"auto": None, "exact": True, "iterative": False}
_SHARE_OF_TOLERANCE = 0.25
_LEAST_ERROR = 1e-12  # that is worth a factor of its own
_PAIRS_PER_STORED_NODE = 9  # With fewer, a direct solve for each pair is as quick as storing potentials.


def currents(job: Job, sites: Sequence[np.ndarray], pairs: np.ndarray, on_edges: bool) -> EstimateColumns | ScoredNodes:
    """`pairs` has two positions in `sites` a row."""
    graph = job.require_whole("A map of currents")
    codes = site_codes(job, sites)
    shared = in_common([graph.component[site] for site in codes], pairs)
    is_joined, is_shorted = np.diff(shared.indptr) > 0, np.diff(in_common(codes, pairs).indptr) > 0
    if apart := int((~is_joined).sum()):
        notify(f"No path joins {apart:,} of the {len(pairs):,} pairs, so they carry no current.")
    if shorted := int(is_shorted.sum()):
        notify(f"In {shorted:,} of the {len(pairs):,} pairs, both ends have a node in common. They add no current.")
    carrying = is_joined & ~is_shorted
    pairs, reached = pairs[carrying], shared[carrying].indices

    eps, rtol = job.options.tolerance
    count, direct = len(pairs), _DIRECT[job.options.method]
    circuit = Circuit(
        graph, count, direct, lambda mean: _SHARE_OF_TOLERANCE * max(eps / count, rtol * mean), on_edges, job.budget
    )
    sums, error = _add_up(job, circuit, codes, pairs)
    component = graph.component[graph.edge_codes()[0]] if on_edges else graph.component
    most = np.bincount(reached, minlength=graph.component_count)[component].astype(np.float64)
    scores = around(sums, error + (count + DOUBLE_LANES) * MACHINE_EPS * sums, most)
    if not on_edges:
        ends = np.zeros(graph.node_count)
        for site, times in zip(codes, np.bincount(pairs.ravel(), minlength=len(codes)), strict=True):
            ends[site] += times
        total = Intervals(*(column + ends for column in scores))
        scores = Intervals(*np.where(ends > 0, total.widened(), total))
    method = "iterative" if circuit.has_iterated else "exact"
    return flow_table(job, graph, scores, method, on_edges)


def _add_up(job: Job, circuit: Circuit, codes: list[np.ndarray], pairs: np.ndarray) -> tuple[np.ndarray, float]:
    graph = circuit.graph
    sums, error = np.zeros(graph.edge_count if circuit.on_edges else graph.node_count), 0.0
    is_single = (np.array([len(site) for site in codes], np.int64)[pairs] == 1).all(1)
    for chosen, plan in ((pairs[is_single], _between_nodes), (pairs[~is_single], _between_sets)):
        if not len(chosen):
            continue
        solve = partial(_totals, plan(job, circuit, codes, chosen), len(chosen))
        with progress.task("Solving", len(chosen)) as advance:
            for count, part, part_error in circuit.in_order(solve, range(0, len(chosen), DOUBLE_LANES)):
                sums, error = sums + part, error + part_error
                advance(count)
        job.budget.check()
    return sums, error


def _totals(solve: Block, count: int, start: int) -> tuple[int, np.ndarray, float]:
    found = solve(rows := np.arange(start, min(start + DOUBLE_LANES, count)))
    return len(rows), np.sum([sums for sums, _ in found], 0), sum(error for _, error in found)


def _total(flows: Flows) -> tuple[np.ndarray, float]:
    return flows.sums, float(flows.error.sum())


def _supply(codes: list[np.ndarray], pairs: np.ndarray) -> Supply:
    return Supply.of_pairs([(codes[a], codes[b]) for a, b in pairs.tolist()])


def _between_nodes(job: Job, circuit: Circuit, codes: list[np.ndarray], pairs: np.ndarray) -> Block:
    """Among few nodes, each is solved once, against the first in its component. A pair is then a difference."""
    graph, solver, used = circuit.graph, circuit.solver, np.unique(pairs)
    solver.prepare()
    is_few = len(used) * (_PAIRS_PER_STORED_NODE if solver.direct else 1) <= len(pairs)
    if not (is_few and fits(16 * len(used) * graph.node_count)):
        announce("Solving for these pairs", circuit.seconds_per_pair() * len(pairs))
        return lambda rows: [_total(circuit.flows(_supply(codes, pairs[rows])))]
    nodes = np.concatenate([codes[site] for site in used])
    _, first, group = np.unique(graph.component[nodes], return_index=True, return_inverse=True)
    spokes, basis = np.column_stack([used, used[first][group]]), np.empty((graph.node_count, len(used)))

    def solve(start: int) -> None:
        block = spokes[start : start + DOUBLE_LANES]
        basis[:, start : start + len(block)] = circuit.potentials(_supply(codes, block))[:, : len(block)]

    with blas_threads(1):
        job.budget.map(solve, range(0, len(used), DOUBLE_LANES))

    def by_difference(rows: np.ndarray) -> list[tuple[np.ndarray, float]]:
        x, (a, b) = new_block(graph.node_count), np.searchsorted(used, pairs[rows]).T
        np.subtract(basis.take(a, 1), basis.take(b, 1), out=x[:, : len(rows)])
        return [_total(circuit.flows(_supply(codes, pairs[rows]), x))]

    return by_difference


def _between_sets(job: Job, circuit: Circuit, codes: list[np.ndarray], pairs: np.ndarray) -> Block:
    def by_merging(rows: np.ndarray) -> list[tuple[np.ndarray, float]]:
        return [_total(circuit.flows_between((codes[a], codes[b]))) for a, b in pairs[rows].tolist()]

    if not (_is_large(circuit.graph, pairs) and circuit.solver.direct):
        return by_merging
    rims = Rims(circuit.graph, codes, pairs, job.budget)
    if not rims.pay():
        return by_merging
    rims.prepare()

    def through_rims(rows: np.ndarray) -> list[tuple[np.ndarray, float]]:
        is_served = rims.are_served[rows]
        if not is_served.all():
            return by_merging(rows[~is_served]) + (through_rims(rows[is_served]) if is_served.any() else [])
        supply = _supply(codes, pairs[rows])
        flows = circuit.refined(
            supply, rims.potentials(rows), True, lambda left, _: rims.correction(rows, supply, left)
        )
        is_good = flows.unsolved[: len(rows)] <= max(circuit.allowed(supply, flows), _LEAST_ERROR)
        if is_good.all():
            return [_total(flows)]
        return by_merging(rows[~is_good]) + (through_rims(rows[is_good]) if is_good.any() else [])

    return through_rims


def _is_large(graph: WholeGraph, pairs: np.ndarray) -> bool:
    return graph.node_count > DENSE_NODES or len(pairs) > MOST_DENSE_PAIRS
