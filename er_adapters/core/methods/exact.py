"""`method="exact"`: pairs from a factorisation."""

from typing import TYPE_CHECKING

from er_adapters.core.model import Derived, WholeGraph
from er_adapters.core.solvers import costs
from er_adapters.core.solvers.dense import DENSE_NODES
from er_adapters.core.solvers.exact import cancelled_pairs, exact_pairs
from er_adapters.core.solvers.rounding import FULL_PRECISION, Rounded
from .batch import PairBatch

if TYPE_CHECKING:
    from .index.labels import Labels

LABELS: "Derived[Labels]" = Derived()


def solve_exactly(batch: PairBatch) -> None:
    job, graph = batch.job, batch.job.whole()
    if graph.node_count > DENSE_NODES:
        _use_labels_if_cheaper(batch, graph)
    if len(rows := batch.open_rows()):
        result = exact_pairs(graph, *batch.codes(rows), job.budget, job.options)
        batch.record_exact(rows, "exact", result, len(graph.neighbors))
        batch.open[rows] = False


def _use_labels_if_cheaper(batch: PairBatch, graph: WholeGraph) -> None:
    """For very many pairs, solving once for every node beats solving for every pair."""
    rows, budget = batch.open_rows(), batch.job.budget
    labelling = costs.labels(graph, batch.job.cache.capacity)  # This finds the shape, which the next forecast needs.
    if graph.derived(LABELS) or labelling < costs.exact(graph).each * len(rows):
        from .index.building import exact_labels

        labels = graph.derive(LABELS, lambda: exact_labels(graph, "vertices", budget), budget)
        s, t = batch.codes(rows)
        value, doubt, _ = labels.look_up(s, t, (0.0, 0.0), budget).T
        precise = doubt <= FULL_PRECISION * value
        batch.record_exact(rows[precise], "exact", Rounded(value[precise], doubt[precise]), len(graph.neighbors))
        if not precise.all():
            mended = cancelled_pairs(graph, s[~precise], t[~precise], budget)
            batch.record_exact(rows[~precise], "exact", mended, len(graph.neighbors))
