"""Spectral sparsification (Spielman and Srivastava): keep edges by leverage w R, and reweight those kept.

This is priority sampling (Duffield, Lund and Thorup). An edge's priority is its leverage over a uniform number,
the highest priorities stay, and each weight is divided by its edge's chance of passing the cut. The spanning
forest of highest priority always stays, so components stay connected.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.job import Job
from er_adapters.core.model import SimpleEdges, WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.random import key_of
from er_adapters.core.solvers import costs
from er_adapters.core.solvers.blas import blas_threads
from er_adapters.core.solvers.blocks import BlockSolver
from er_adapters.core.solvers.inverse import exact_seconds
from .distortion import MARGIN, STEPS, EigenvalueRange, measure
from .scores import score_edges

ROUGH_SAMPLES = 200  # Scores steer the sampling only. What is promised is measured afterwards.
_QUICK_SECONDS = 10.0
_SAMPLED_ENTRY_SECONDS = 3e-8


def sparsify(job: Job, eps: float | None, size: int | None) -> tuple[WholeGraph, dict[str, Any]]:
    """The sparsifier, with `size` edges or a distortion of at most `eps`, and the facts that `info` shows."""
    graph = job.require_whole("Sparsifying")
    edges = graph.edges()
    fewest = graph.node_count - graph.component_count
    if size is not None and size < fewest:
        raise InputError(f"It takes {fewest:,} edges to keep the components connected. Ask for at least that many.")
    factors, spectrum, method = np.ones(graph.edge_count), EigenvalueRange(1.0, 1.0), None
    if max(fewest, size or 0) < graph.edge_count:
        method, leverage = _leverage(job, graph, edges)
        sample = _Sample(job, graph, edges, leverage)
        factors, spectrum = sample.of_size(size) if size is not None else sample.within(eps or 0.0)
    kept = factors > 0
    if eps is not None and graph.edge_count and kept.all():
        notify(f"Every edge is needed for a distortion of {eps:g}. Only dense graphs have much sparser equivalents.")
    weights = (edges.conductances() * factors)[kept]
    return graph.with_edges(edges.low[kept], edges.high[kept], weights), {
        "store": "sparsifier",
        "original_edges": graph.edge_count,
        "distortion": spectrum.distortion,
        "smallest_eigenvalue": spectrum.low,
        "largest_eigenvalue": spectrum.high,
        "scores": method,
    }


def _leverage(job: Job, graph: WholeGraph, edges: SimpleEdges) -> tuple[str, np.ndarray]:
    asked = job.options
    method = asked.method
    if method == "auto":
        rough = ROUGH_SAMPLES * _SAMPLED_ENTRY_SECONDS * len(graph.neighbors)
        if costs.ordering(graph) < rough + _QUICK_SECONDS and exact_seconds(graph) < rough + _QUICK_SECONDS:
            method = "exact"
        else:  # Weights can trap the walks that draw trees.
            method = "trees" if graph.weights is None else "projection"
    scoring = job.asking(replace(asked, method=method, samples=asked.samples or ROUGH_SAMPLES))
    method, scores = score_edges(scoring, graph, edges)
    job.budget.check()
    # Rounded, so that the last digits of a factorisation, which vary with the threads, do not reach the result.
    return method, np.maximum((scores.value * edges.conductances()).astype(np.float32), 1e-37).astype(np.float64)


class _Sample:
    """One draw of priorities. A larger sample holds every smaller one."""

    def __init__(self, job: Job, graph: WholeGraph, edges: SimpleEdges, leverage: np.ndarray) -> None:
        self._budget, self._edges, self._leverage = job.budget, edges, leverage
        self._generator = np.random.default_rng(int(key_of(job.options.seed, "sparsify")))
        self._priority = leverage / (1 - self._generator.random(len(leverage)))
        order = np.argsort(-self._priority, kind="stable")
        self._forest = job.budget.run(_first_forest, edges, order)
        self._others = order[~self._forest[order]]
        self._solver = BlockSolver(graph, 3 * STEPS, job.budget)

    def of_size(self, size: int) -> tuple[np.ndarray, EigenvalueRange]:
        """What each conductance is multiplied by, 0 for an edge that goes, and the measured result."""
        extra = size - int(self._forest.sum())
        if extra >= len(self._others):
            return np.ones(len(self._leverage)), EigenvalueRange(1.0, 1.0)
        factors = np.maximum(min(self._priority[self._others[extra]], 1.0) / self._leverage, 1.0)
        factors[self._others[extra:]] = 0.0
        self._solver.prepare()
        with progress.task("Measuring the distortion"), blas_threads(1):
            return factors, measure(self._solver, self._edges, factors, self._generator, self._budget)

    def within(self, eps: float) -> tuple[np.ndarray, EigenvalueRange]:
        """Start with fewer edges than the theory asks for, and add more until the measured distortion passes."""
        rate = max(0.5 * math.log(len(self._edges.ids)), 1.0) / max(eps, 1e-100) ** 2
        while True:
            factors, spectrum = self.of_size(int((self._forest | (self._priority * rate > 1)).sum()))
            excess = spectrum.distortion * MARGIN / eps
            if excess <= 1:
                return factors, spectrum
            rate *= min(1.1 * excess**1.5, 4.0)


def _first_forest(edges: SimpleEdges, order: np.ndarray) -> np.ndarray:
    """Which edges are in the spanning forest that Kruskal's algorithm builds from this order."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    rank = np.empty(len(order))
    rank[order] = np.arange(1, len(order) + 1)
    forest = minimum_spanning_tree(csr_array((rank, (edges.low, edges.high)), shape=(len(edges.ids),) * 2))
    chosen = np.zeros(len(order), np.bool_)
    chosen[order[forest.data.astype(np.int64) - 1]] = True
    return chosen
