"""Parts of a graph as graphs of their own. A part's ids are its nodes' codes, so `part.locate(codes)` finds them."""

from collections.abc import Iterator

import numpy as np

from .lists import Lists
from .rows import Edges
from .whole import Derived, WholeGraph

_EXTRACTED = Derived[dict[int, WholeGraph]]()


def by_component(graph: WholeGraph, codes: np.ndarray) -> Iterator[tuple[WholeGraph, np.ndarray]]:
    """Each component that holds some of these nodes, and their positions in `codes`."""
    numbers = graph.component[codes]
    for number in np.unique(numbers):
        positions = np.flatnonzero(numbers == number)
        yield component_of(graph, codes[positions[0]]), positions


def component_of(graph: WholeGraph, code: int) -> WholeGraph:
    """Kept with the graph, and so is whatever is then derived from it."""
    extracted, number = graph.derive(_EXTRACTED, dict), graph.component[code]
    return extracted.get(number) or extracted.setdefault(number, _extract(graph, graph.component == number))


def _extract(graph: WholeGraph, inside: np.ndarray) -> WholeGraph:
    codes = np.flatnonzero(inside)
    if inside.all():
        return WholeGraph(codes, graph.offsets, graph.neighbors, graph.weights)
    sizes, neighbors, weights = graph.lists.contents(codes)
    renumbered = (np.cumsum(inside, dtype=np.int32) - 1)[neighbors]
    return WholeGraph(codes, np.append(0, np.cumsum(sizes)), renumbered, weights)


def rows_around(lists: Lists, codes: np.ndarray) -> Edges:
    """Each edge that touches these distinct present nodes, once, by the codes of its ends."""
    sizes, others, weights = lists.contents(codes)
    owners = np.repeat(codes, sizes)
    once = (owners < others) | ~np.isin(others, codes)
    return Edges(owners[once], others[once], None if weights is None else weights[once], codes)
