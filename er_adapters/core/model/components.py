"""Parts of a graph as graphs of their own. A part's ids are its nodes' codes, so `part.locate(codes)` finds them."""

from collections.abc import Iterator

import numpy as np

from .lists import Lists, gather
from .rows import Edges
from .whole import Derived, WholeGraph

_EXTRACTED = Derived[dict[int, WholeGraph]]()
_MEMBERS = Derived[tuple[np.ndarray, np.ndarray]]()


def by_component(graph: WholeGraph, codes: np.ndarray) -> Iterator[tuple[WholeGraph, np.ndarray]]:
    """Each component that holds some of these nodes, and their positions in `codes`."""
    for positions in _positions_of_equals(graph.component[codes]):
        yield component_of(graph, codes[positions[0]]), positions


def by_bundle(graph: WholeGraph, codes: np.ndarray, nodes: int) -> Iterator[tuple[WholeGraph, np.ndarray]]:
    """As `by_component`, but small components come together, in parts of about so many nodes."""
    numbers, first, rank = np.unique(graph.component[codes], return_index=True, return_inverse=True)
    sizes = graph.component_size[codes[first]]
    for positions in _positions_of_equals(((np.cumsum(sizes) - sizes) // nodes)[rank]):
        bundled = numbers[np.unique(rank[positions])]
        yield _extract(graph, bundled) if len(bundled) > 1 else component_of(graph, codes[positions[0]]), positions


def by_size(graph: WholeGraph) -> Iterator[tuple[int, WholeGraph]]:
    """Each size that a component has, and all those components as one graph."""
    sizes = np.bincount(graph.component)
    for numbers in _positions_of_equals(sizes):
        yield int(sizes[numbers[0]]), graph if len(numbers) == len(sizes) else _extract(graph, numbers)


def component_of(graph: WholeGraph, code: int) -> WholeGraph:
    """Kept with the graph, and so is whatever is then derived from it."""
    extracted, number = graph.derive(_EXTRACTED, dict), graph.component[code]
    return extracted.get(number) or extracted.setdefault(number, _extract(graph, np.array([number])))


def _positions_of_equals(values: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(values, kind="stable")
    return np.split(order, 1 + np.flatnonzero(np.diff(values[order]))) if len(order) else []


def members_by(group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes in order of their group's number, such as their component's, and where each group starts."""
    return np.argsort(group, kind="stable"), np.append(0, np.cumsum(np.bincount(group)))


def _extract(graph: WholeGraph, numbers: np.ndarray) -> WholeGraph:
    """Some components as one graph. After the first call, the rest of the graph costs no time."""
    if len(numbers) == graph.component_count:
        return WholeGraph(np.arange(graph.node_count), graph.offsets, graph.neighbors, graph.weights, graph.tally)
    members, starts = graph.derive(_MEMBERS, lambda: members_by(graph.component))
    codes = np.sort(members[gather(starts[numbers], starts[numbers + 1] - starts[numbers])], kind="stable")
    sizes, neighbors, weights = graph.lists.contents(codes)
    renumbered = np.empty(graph.node_count, np.int32)  # Only the pages that are used get touched.
    renumbered[codes] = np.arange(len(codes))
    return WholeGraph(codes, np.append(0, np.cumsum(sizes)), renumbered[neighbors], weights, graph.tally)


def rows_around(lists: Lists, codes: np.ndarray) -> Edges:
    """Each edge that touches these distinct present nodes, once, by the codes of its ends."""
    sizes, others, weights = lists.contents(codes)
    owners = np.repeat(codes, sizes)
    once = (owners < others) | ~np.isin(others, codes)
    return Edges(owners[once], others[once], None if weights is None else weights[once], codes)
