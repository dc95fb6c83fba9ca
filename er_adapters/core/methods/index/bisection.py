"""Nested bisection by edge cuts, in which every part is connected."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from er_adapters.core.model import WholeGraph
from er_adapters.core.model.components import by_component
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers.ordering import bisect

_LEAF_NODES = 24
_LEAST_SHARE = 0.05


class Cut(NamedTuple):
    """A part of the graph, split in two. The edges run from side A to side B, heaviest first."""

    parent: int  # the cut of which this part is a side, or -1
    level: int
    nodes: np.ndarray  # in rising order
    in_b: np.ndarray
    ends_a: np.ndarray  # positions in `nodes`
    ends_b: np.ndarray
    conductance: np.ndarray


def _largest_piece(adjacency: Any, among: np.ndarray) -> np.ndarray:
    members = np.flatnonzero(among)
    piece = connected_components(adjacency[members][:, members], connection="strong")[1]
    inside = np.zeros(len(among), np.bool_)
    inside[members[piece == np.bincount(piece).argmax()]] = True
    return inside


def _connected_sides(adjacency: Any) -> np.ndarray | None:
    """A balanced cut with both sides connected, or None if there seems to be none, as in a star."""
    side = bisect(adjacency.indptr, adjacency.indices)
    if side.all() or not side.any():
        return None
    # What remains without A's largest piece falls into pieces that all touch it. The largest is B; the rest join A.
    in_b = _largest_piece(adjacency, ~_largest_piece(adjacency, ~side))
    return in_b if _LEAST_SHARE <= in_b.mean() <= 1 - _LEAST_SHARE else None


def nested_cuts(graph: WholeGraph, budget: Budget) -> list[Cut]:
    """All cuts, each after its parent. What they leave uncut are the leaves."""
    _, firsts = np.unique(graph.component, return_index=True)
    components = by_component(graph.bare(), firsts[graph.component_size[firsts] > _LEAF_NODES])
    parts = [(-1, 0, part.ids, part.adjacency()) for part, _ in components]
    cuts: list[Cut] = []
    with progress.task("Cutting", graph.node_count * max(1, np.log2(1 + graph.node_count / _LEAF_NODES))) as advance:
        while parts:
            budget.check()
            parent, level, nodes, adjacency = parts.pop()
            in_b = _connected_sides(adjacency)
            advance(len(nodes))
            if in_b is None:
                continue
            owners = np.repeat(np.arange(len(nodes)), np.diff(adjacency.indptr))
            crossing = np.flatnonzero(~in_b[owners] & in_b[adjacency.indices])
            crossing = crossing[np.argsort(-adjacency.data[crossing], kind="stable")]
            edges = owners[crossing], adjacency.indices[crossing], adjacency.data[crossing]
            cuts.append(Cut(parent, level, nodes, in_b, *edges))
            for side in (np.flatnonzero(~in_b), np.flatnonzero(in_b)):
                if len(side) > _LEAF_NODES:
                    parts.append((len(cuts) - 1, level + 1, nodes[side], adjacency[side][:, side]))
    return cuts
