"""Building an index to a wanted accuracy or size, and measuring what came out."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from er_adapters.core.errors import DigitsLost, InputError, TooLarge, notify
from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import DEFAULT_RTOL
from er_adapters.core.solvers.exact import factor_of, shape_of
from .compression import CERTIFIED_SHARE, Compressor, certified_share, sample_pairs
from .labels import Labels
from .vertex_cuts import VertexPlan

CUTS = ("vertices", "edges")


def exact_labels(graph: WholeGraph, cuts: str, budget: Budget, copies: float = 1) -> Labels:
    if cuts == "edges":
        from .edge_cuts import EdgePlan

        by_edges = EdgePlan(graph, budget)
        by_edges.require_memory(copies)
        return by_edges.build(budget)
    by_vertices = VertexPlan(shape_of(graph))
    by_vertices.require_memory(copies)
    return by_vertices.build(factor_of(graph, budget), budget)


def build_labels(
    graph: WholeGraph,
    cuts: str,
    rtol: float | None,
    max_size: int | None,
    overhead: Callable[[Labels], int],
    budget: Budget,
) -> tuple[Labels, dict[str, Any]]:
    """The labels, and facts about them. `overhead` gives the file's size without the labels' values."""
    labels, facts = _IndexBuilder(graph, rtol, max_size, overhead, budget).build(cuts)
    numbers_per_node = round(len(labels.values) / graph.node_count, 1)
    return labels, facts | {"compressed": labels.compressed, "numbers_per_node": numbers_per_node}


class _IndexBuilder:
    """To reach `rtol` it gives up, as need be: the kind of cuts asked for, then float32, then compression."""

    def __init__(
        self,
        graph: WholeGraph,
        rtol: float | None,
        max_size: int | None,
        overhead: Callable[[Labels], int],
        budget: Budget,
    ) -> None:
        self._graph, self._rtol, self._overhead, self._budget = graph, rtol, overhead, budget
        self._max_size = max_size or np.inf
        self._copies = 1 if rtol is None and max_size is None else 1.5

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return sample_pairs(self._graph.component)

    def build(self, cuts: str) -> tuple[Labels, dict[str, Any]]:
        cuts, labels = self._exact_enough(cuts)
        overhead = self._overhead(labels)
        fits = overhead + labels.values.nbytes <= self._max_size
        if self._rtol is None and fits:
            return labels, {"cuts": cuts}
        truth = self._values(labels)
        if not (reachable := self._is_accurate(labels)):
            notify(
                f"Rounding keeps an index of this graph from certifying rtol={self._rtol:g} for every pair. "
                "method='auto' finishes such pairs from the edges in the file."
            )
        if reachable or not fits:
            compressor = Compressor(labels, self._graph.weights, self._budget)
            threshold = self._threshold(compressor, overhead, labels.values.nbytes)
            if threshold is not None:
                labels = compressor.labels(threshold)
            else:
                del compressor, labels  # Compressing turned them in place.
                labels = self._exact(cuts)
        known, rtol = truth > 0, self._rtol or DEFAULT_RTOL
        errors = np.abs(self._values(labels)[known] / truth[known] - 1)
        return labels, {
            "cuts": cuts,
            "mean_relative_error": float(errors.mean()) if len(errors) else 0.0,
            "rtol": rtol,
            "share_certified_to_rtol": certified_share(labels, *self._pairs, rtol, self._budget),
        }

    def _exact_enough(self, cuts: str) -> tuple[str, Labels]:
        """Edge cuts suit a light bridge between even parts, and vertex cuts suit uneven weights throughout."""
        if self._rtol is None:
            return cuts, self._exact(cuts)
        for kind in dict.fromkeys([cuts, "vertices"] + ["edges"] * (self._graph.weights is not None)):
            with suppress(DigitsLost) if kind == cuts else suppress(DigitsLost, TooLarge):
                if self._is_accurate(labels := self._exact(kind)):
                    break
                del labels
        else:
            kind, labels = "vertices", self._exact("vertices")
        if kind != cuts:
            notify(f"cuts={cuts!r} loses too many digits on this graph for rtol={self._rtol:g}, so {kind!r} is used.")
        return kind, labels

    def _exact(self, cuts: str) -> Labels:
        return exact_labels(self._graph, cuts, self._budget, self._copies)

    def _values(self, labels: Labels) -> np.ndarray:
        return labels.look_up(*self._pairs, (0.0, 0.0), self._budget)[:, 0]

    def _is_accurate(self, labels: Labels) -> bool:
        return self._rtol is None or certified_share(labels, *self._pairs, self._rtol, self._budget) >= CERTIFIED_SHARE

    def _threshold(self, compressor: Compressor, overhead: int, exact_bytes: int) -> float | None:
        """Also sets the compressor's `dtype`. None if the exact labels fit and serve better."""
        room, rtol = self._max_size - overhead, self._rtol
        for dtype in compressor.dtypes if rtol else ():
            compressor.dtype = dtype
            accurate = compressor.first_threshold(
                lambda at: compressor.certified_share(at, *self._pairs, rtol or 0.0) >= CERTIFIED_SHARE, rising=False
            )
            most = room if dtype == np.float32 else min(room, exact_bytes)
            if accurate is not None and compressor.nbytes(accurate) <= most:
                return accurate
        if exact_bytes <= room:
            return None
        compressor.dtype = compressor.dtypes[0]
        fitting = compressor.first_threshold(lambda at: compressor.nbytes(at) <= room, rising=True)
        if fitting is None:
            least = overhead + compressor.nbytes(np.inf)
            raise InputError(f"No index of this graph is that small. Raise max_size to at least {least:,} bytes.")
        return fitting
