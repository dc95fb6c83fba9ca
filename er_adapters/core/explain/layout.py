"""A layered drawing of a current (Sugiyama's scheme): s on the left, t on the right, and every edge flowing right."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .current import Current

_MOST_COLUMNS = 16  # Past this, chains of edges are drawn as one.
_SWEEPS = 12


@dataclass
class Strand:
    """One edge, or a chain of `hops` edges drawn as one. `points` are its ends and the bends between them."""

    points: list[int]
    current: float
    hops: int = 1


@dataclass
class Layout:
    """Points numbered below `len(Current.ids)` are its nodes, and the others are bends."""

    strands: list[Strand]
    column: dict[int, int]
    row: dict[int, float] = field(default_factory=dict)


def lay_out(current: Current) -> Layout:
    ends = zip(current.tail.tolist(), current.head.tolist(), current.current.tolist(), strict=True)
    strands = [Strand([tail, head], size) for tail, head, size in ends]
    if not strands:
        return Layout([], {0: 0, 1: 1}, {0: 0.0, 1: 0.0})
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
    layout = Layout(strands, column)
    _place_rows(layout, len(current.ids))
    return layout


def _by_end(strands: list[Strand], end: int) -> dict[int, list[Strand]]:
    touching = defaultdict(list)
    for strand in strands:
        touching[strand.points[end]].append(strand)
    return touching


def _columns(strands: list[Strand]) -> dict[int, int]:
    """Each node midway between the first and the last column that it could have."""
    from_s, to_t = _longest_paths(strands, 0, -1), _longest_paths(strands, -1, 0)
    last = max(from_s.values())
    return {node: (from_s[node] + last - to_t.get(node, 0)) // 2 for node in from_s}


def _longest_paths(strands: list[Strand], start: int, end: int) -> dict[int, int]:
    leaving = _by_end(strands, start)
    waiting = {node: len(arriving) for node, arriving in _by_end(strands, end).items()}
    ready = [node for node in leaving if node not in waiting]
    depth = dict.fromkeys([*leaving, *waiting], 0)
    for node in ready:
        for strand in leaving[node]:
            other = strand.points[end]
            depth[other] = max(depth[other], depth[node] + 1)
            waiting[other] -= 1
            if not waiting[other]:
                ready.append(other)
    return depth


def _joined_chains(strands: list[Strand]) -> list[Strand]:
    """A chain gets the least current of its edges. The rest enters and leaves by edges that are not shown."""
    leaving, arriving = _by_end(strands, 0), _by_end(strands, -1)
    inner = {node for node in leaving if len(leaving[node]) == 1 == len(arriving[node])}
    joined = []
    for strand in strands:
        if strand.points[0] not in inner:
            chain = [strand]
            while chain[-1].points[-1] in inner:
                chain += leaving[chain[-1].points[-1]]
            joined.append(Strand([strand.points[0], chain[-1].points[-1]], min(s.current for s in chain), len(chain)))
    return joined


def _place_rows(layout: Layout, nodes: int) -> None:
    """Sweep back and forth, moving each point towards its neighbours, and keep the sweep with fewest crossings."""
    layers: list[list[int]] = [[] for _ in range(max(layout.column.values()) + 1)]
    links: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for point, column in layout.column.items():
        layers[column].append(point)
    for strand in layout.strands:
        for a, b in pairwise(strand.points):
            links[a].append((b, strand.current**0.25))
            links[b].append((a, strand.current**0.25))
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
            heights = np.array([1.0 if point < nodes else 0.45 for point in layer])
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
