"""Labels in an .erx file, which need format version 1."""

import numpy as np

from er_adapters.core.methods.index.labels import Labels, Tree
from er_adapters.core.methods.index.lookup import STORED_INDEX
from er_adapters.core.model import WholeGraph
from er_adapters.core.runtime.budget import Budget
from .container import Container, Contents, is_within, size_bound
from .graph import StoredGraph

_TREE_TYPES = {"parent": "<i4", "offset": "<i4", "end": "<i4", "sign": "|i1", "noise": "<f8"}


def label_contents(
    graph: WholeGraph, start: Contents, cuts: str, rtol: float | None, limit: int | None, budget: Budget
) -> Contents:
    from er_adapters.core.methods.index.building import build_labels

    header, arrays, version = start

    def structure(labels: Labels) -> dict[str, np.ndarray]:
        return arrays | labels.tree._asdict() | {"block": labels.block}

    def overhead(labels: Labels) -> int:
        sizes = [array.nbytes for array in structure(labels).values()]
        return size_bound(header, [*sizes, labels.values.nbytes]) - labels.values.nbytes

    labels, facts = build_labels(graph, cuts, rtol, limit, overhead, budget)
    header = header | {"facts": facts, "relative_error": labels.relative_error}
    return Contents(header, structure(labels) | {"labels": labels.values}, version)


def attach_labels(file: Container, graph: StoredGraph) -> None:
    """All but the labels' values is verified now."""
    graph.verify()
    tree = Tree(**{name: file.typed(name, dtype) for name, dtype in _TREE_TYPES.items()})
    block, values, facts = file.typed("block", "<i4"), file.unchecked("labels"), file.header["facts"]
    labels = Labels(tree, block, values, float(file.header["relative_error"]), bool(facts["compressed"]))
    count = len(tree.parent)
    if not (
        {len(column) for column in tree} == {count}
        and values.dtype.kind == "f"
        and len(block) == graph.node_count
        and is_within(block, 0, count)
        and is_within(tree.parent, -1, count)
        and (tree.parent < np.arange(count)).all()
        and np.array_equal(tree.offset, np.where(tree.parent >= 0, tree.end[tree.parent], 0))
        and (tree.end > tree.offset.astype(np.int64) + labels.compressed).all()
        and labels.start[-1] == len(values)
    ):
        raise ValueError("tree")

    def guard(nodes: np.ndarray) -> None:
        if not file.fully_checked("labels"):
            file.check_ranges("labels", labels.start[nodes], labels.start[nodes + 1])

    labels.guard = guard
    graph.derive(STORED_INDEX, lambda: labels)
