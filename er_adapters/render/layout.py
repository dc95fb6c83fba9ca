"""A layered drawing of a current (Sugiyama's scheme): s on the left, t on the right, and every edge flowing right."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from er_adapters.core.quantities.explain.current import Current

_MOST_COLUMNS = 16  # Past this, chains of edges are drawn as one.
_MOST_LEAVES = 8  # Past this, a hub's weakest dead ends are drawn as one.
_SWEEPS = 12


@dataclass
class Strand:
    """One edge, or a chain of `hops` edges drawn as one. `points` are its ends and the bends between them.

    A detour, whose edges are not among those shown, has a current of 0.
    """

    points: list[int]
    current: float
    hops: int = 1


@dataclass
class Drawing:
    """Points numbered below `len(Current.ids)` are its nodes, and the others are bends."""

    strands: list[Strand]
    column: dict[int, int]
    row: dict[int, float] = field(default_factory=dict)
    crowds: dict[int, int] = field(default_factory=dict)  # nodes that stand for so many

    def loose_ends(self) -> list[tuple[int, int, float]]:
        """Nodes whose current comes from (-1) or goes on to (1) edges that are not drawn, with that current."""
        leaving, arriving = _by_end(self.strands, 0), _by_end(self.strands, -1)
        return [
            (node, side, sum(strand.current for strand in strands))
            for side, drawn, missing in ((1, arriving, leaving), (-1, leaving, arriving))
            for node, strands in drawn.items()
            if node > 1 and node not in missing
        ]


def lay_out(current: Current) -> Drawing:
    ends = zip(current.tail.tolist(), current.head.tolist(), current.current.tolist(), strict=True)
    strands = [Strand([tail, head], size) for tail, head, size in ends]
    if not strands:
        return Drawing([], {0: 0, 1: 1}, {0: 0.0, 1: 0.0})
    joined = {(strand.points[0], strand.points[1]) for strand in strands}
    strands += [Strand([tail, head], 0.0, hops) for tail, head, hops in current.detours if (tail, head) not in joined]
    strands, crowds = _bundled_leaves(strands)
    column = _columns(strands)
    if column[1] >= _MOST_COLUMNS:
        strands = _joined_chains(strands)
        column = _columns(strands)
    bend = len(current.ids)
    for strand in strands:
        tail, head = strand.points
        bends = range(bend, bend + column[head] - column[tail] - 1)
        column |= {point: column[tail] + 1 + step for step, point in enumerate(bends)}
        strand.points, bend = [tail, *bends, head], bend + len(bends)
    layout = Drawing(strands, column, crowds=crowds)
    _place_rows(layout, len(current.ids))
    return layout


def _by_end(strands: list[Strand], end: int) -> dict[int, list[Strand]]:
    touching = defaultdict(list)
    for strand in strands:
        touching[strand.points[end]].append(strand)
    return touching


def _bundled_leaves(strands: list[Strand]) -> tuple[list[Strand], dict[int, int]]:
    touches = Counter(point for strand in strands for point in strand.points)
    crowds = {}
    dropped: set[int] = set()
    for hub_end, leaf_end in ((0, -1), (-1, 0)):
        for fan in _by_end(strands, hub_end).values():
            leaves = [strand for strand in fan if strand.points[leaf_end] > 1 == touches[strand.points[leaf_end]]]
            if len(leaves) > _MOST_LEAVES:
                bundle, *others = leaves[_MOST_LEAVES - 2 :]
                bundle.current += sum(strand.current for strand in others)
                crowds[bundle.points[leaf_end]] = 1 + len(others)
                dropped.update(strand.points[leaf_end] for strand in others)
    return [strand for strand in strands if dropped.isdisjoint(strand.points)], crowds


def _columns(strands: list[Strand]) -> dict[int, int]:
    """A node that hangs from one end stays near it. Others go midway between their first and last possible column."""
    leaving, arriving = _by_end(strands, 0), _by_end(strands, -1)
    anchors = [Strand([0, node], 0.0) for node in leaving if node != 0 and node not in arriving]
    anchors += [Strand([node, 1], 0.0) for node in arriving if node != 1 and node not in leaving]
    earliest, to_t = _longest_paths(strands + anchors, 0, -1), _longest_paths(strands + anchors, -1, 0)
    column, fed, drained = dict.fromkeys(earliest, 0), {0}, {1}
    for node in to_t:
        drained |= {strand.points[0] for strand in arriving[node] if node in drained}
    for node in earliest:
        latest = earliest[1] - to_t[node]
        if node in drained or node not in fed:
            wanted = latest if node in drained and node not in fed else (earliest[node] + latest) // 2
            column[node] = max(column[node], wanted)
        for strand in leaving[node]:
            head = strand.points[-1]
            column[head] = max(column[head], column[node] + _length(strand))
            fed |= {head} if node in fed else set()
    return column


def _length(strand: Strand) -> int:
    """A chain needs a bend, for its label and to keep it apart from an edge between the same nodes."""
    return min(strand.hops, 2)


def _longest_paths(strands: list[Strand], start: int, end: int) -> dict[int, int]:
    """The greatest depth of each node, in topological order."""
    leaving = _by_end(strands, start)
    waiting = {node: len(arriving) for node, arriving in _by_end(strands, end).items()}
    ready = [node for node in leaving if node not in waiting]
    depth = dict.fromkeys([*leaving, *waiting], 0)
    for node in ready:
        for strand in leaving[node]:
            other = strand.points[end]
            depth[other] = max(depth[other], depth[node] + _length(strand))
            waiting[other] -= 1
            if not waiting[other]:
                ready.append(other)
    return {node: depth[node] for node in ready}


def _joined_chains(strands: list[Strand]) -> list[Strand]:
    """A chain gets the least current of its edges. The rest enters and leaves by edges that are not shown."""
    leaving, arriving = _by_end(strands, 0), _by_end(strands, -1)
    inner = {node for node in leaving if len(leaving[node]) == 1 == len(arriving[node])}
    inner = {node for node in inner if (leaving[node][0].current > 0) == (arriving[node][0].current > 0)}
    joined = []
    for strand in strands:
        if strand.points[0] not in inner:
            chain = [strand]
            while chain[-1].points[-1] in inner:
                chain += leaving[chain[-1].points[-1]]
            ends = [strand.points[0], chain[-1].points[-1]]
            joined.append(Strand(ends, min(s.current for s in chain), sum(s.hops for s in chain)))
    return joined


def _place_rows(layout: Drawing, nodes: int) -> None:
    """Sweep back and forth, moving each point towards its neighbours, and keep the sweep with fewest crossings."""
    layers: list[list[int]] = [[] for _ in range(max(layout.column.values()) + 1)]
    links: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for point, column in layout.column.items():
        layers[column].append(point)
    for strand in layout.strands:
        for a, b in pairwise(strand.points):
            links[a].append((b, (strand.current + 1e-3) ** 0.25))
            links[b].append((a, (strand.current + 1e-3) ** 0.25))
    row = {point: at - (len(layer) - 1) / 2 for layer in layers for at, point in enumerate(layer)}
    fewest = np.inf
    for sweep in range(_SWEEPS):
        side = 1 if sweep % 2 else -1
        for layer in layers[::-side]:
            wanted = {}
            for point in layer:
                pulls = [
                    (row[other], pull * (1 if layout.column[other] == layout.column[point] + side else 0.3))
                    for other, pull in links[point]
                ]
                wanted[point] = 0.9 * sum(at * pull for at, pull in pulls) / sum(pull for _, pull in pulls)
            layer.sort(key=wanted.__getitem__)
            heights = np.array([1.0 if point < nodes else 0.5 for point in layer])
            row.update(zip(layer, _spaced(np.array([wanted[point] for point in layer]), heights), strict=True))
        crossings = sum(_crossings(layer, links, layout.column, row) for layer in layers)
        if crossings <= fewest:
            fewest, layout.row = crossings, dict(row)


def _spaced(wanted: np.ndarray, heights: np.ndarray) -> list[float]:
    """The places nearest to those wanted that keep their order and do not overlap."""
    from scipy.optimize import isotonic_regression

    packed = np.cumsum(heights) - heights / 2
    return (isotonic_regression(wanted - packed).x + packed).tolist() if len(wanted) else []


def _crossings(
    layer: list[int], links: dict[int, list[tuple[int, float]]], column: dict[int, int], row: dict[int, float]
) -> int:
    lines = np.array([(row[a], row[b]) for a in layer for b, _ in links[a] if column[b] > column[a]]).reshape(-1, 2)
    return sum(int(((lines[:, 0] < left) & (lines[:, 1] > right)).sum()) for left, right in lines)
