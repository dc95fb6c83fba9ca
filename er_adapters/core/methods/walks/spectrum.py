"""The walk's spectral radius: the largest size of an eigenvalue of D^-1 A other than 1 and -1.

Every component has the eigenvalue 1, and a bipartite one has -1 as well. Their eigenvectors are known, so they are
projected out, and the plain Lanczos recurrence finds both ends of what remains, in a few vectors of memory.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import TooLarge
from er_adapters.core.job import Job
from er_adapters.core.model import Derived, Lists, WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.jit import kernel

RADIUS = Derived[float]()
NOTICE = (
    "Computing the spectral radius, which reads the whole graph. "
    "To skip this, pass spectral_radius (`er info --spectrum` prints it) or max_length."
)
_GAP_RTOL = 1e-6
_ROUNDING = 1e-13
_DECIMALS = 11  # `er info` prints twelve digits, and what it prints must not be below the radius.
_MOST_WORK = 2e11  # entries, where there is no timeout


class _Sides(NamedTuple):
    """What to project out: the roots of the degrees on a component or, if it is bipartite, on each of its sides."""

    side: np.ndarray  # by node
    unit: np.ndarray  # by node: its coordinate in its side's unit vector
    overlap: np.ndarray  # by side; scratch


def describe_spectrum(job: Job) -> dict[str, Any]:
    return {"spectral_radius": spectral_radius(job.whole(), job.budget)}


def spectral_radius(graph: WholeGraph, budget: Budget) -> float:
    """Rounded up, so that it is safe as a bound. It is 1 if float64 cannot tell it from 1."""
    scale = 10**_DECIMALS
    return graph.derive(RADIUS, lambda: min(1.0, math.ceil(_lanczos(graph, budget) * scale) / scale), budget)


def _lanczos(graph: WholeGraph, budget: Budget) -> float:
    if not graph.edge_count:
        return 0.0
    lists, sides = graph.lists, _sides(graph)
    scale = np.divide(1, np.sqrt(lists.degree), out=np.zeros(graph.node_count), where=lists.degree > 0)
    vector = np.random.default_rng(0).standard_normal(graph.node_count)
    previous, scaled = np.zeros_like(vector), np.empty_like(vector)
    if _normalise(vector, sides) < 1e-9:
        return 0.0
    most_steps = math.inf if budget.deadline else _MOST_WORK / (len(lists.neighbors) + 5 * graph.node_count + 10_000)
    diagonal: list[float] = []
    beside, next_look = [0.0], 1
    with progress.task("Computing the spectral radius") as advance:
        while len(diagonal) < most_steps:
            budget.check()
            diagonal.append(_recur(lists, scale, vector, previous, beside[-1], scaled))
            vector, previous = previous, vector
            beside.append(_normalise(vector, sides))
            advance(1)
            if len(diagonal) >= next_look or beside[-1] < 1e-7:
                next_look = len(diagonal) * 21 // 20 + 1
                radius, bound = _extremes(diagonal, beside[1:])
                if bound - radius <= max(_GAP_RTOL * (1 - radius), _ROUNDING):
                    return bound + _ROUNDING
    raise TooLarge(
        f"The spectral radius is so near 1 that {len(diagonal):,} Lanczos steps did not settle it. "
        "Walks mix too slowly on this graph: use method='auto'."
    )


def _extremes(diagonal: list[float], beside: list[float]) -> tuple[float, float]:
    """The largest size of a Ritz value, which is at most the radius, and of one widened by its residual."""
    from scipy.linalg import eigh_tridiagonal

    radius = bound = 0.0
    for end in (0, len(diagonal) - 1):
        values, vectors = eigh_tridiagonal(diagonal, beside[:-1], select="i", select_range=(end, end))
        radius = max(radius, abs(float(values[0])))
        bound = max(bound, abs(float(values[0])) + beside[-1] * abs(float(vectors[-1, 0])))
    return radius, bound


def _sides(graph: WholeGraph) -> _Sides:
    colour = np.zeros(graph.node_count, np.int8)
    _colour(graph.lists, colour, np.empty(graph.node_count, np.int32))
    clashes = np.repeat(colour, graph.counts) == colour[graph.neighbors]
    bipartite = np.ones(graph.component_count, np.bool_)
    bipartite[graph.component[graph.neighbors[clashes]]] = False
    side = 2 * graph.component.astype(np.int64) + (bipartite[graph.component] & (colour > 0))
    mass = np.where(graph.counts > 0, graph.lists.degree, 1.0)
    volumes = np.bincount(side, mass)
    return _Sides(side, np.sqrt(mass / volumes[side]), np.empty(len(volumes)))


@kernel
def _colour(lists: Lists, colour: np.ndarray, stack: np.ndarray) -> None:
    """Give the nodes of a spanning forest the colours 1 and -1 in turn."""
    for root in range(len(colour)):
        if colour[root]:
            continue
        colour[root], stack[0], size = 1, root, 1
        while size:
            size -= 1
            node = stack[size]
            for other in lists.neighbors[lists.span[node, 0] : lists.span[node, 1]]:
                if not colour[other]:
                    colour[other], stack[size] = -colour[node], other
                    size += 1


@kernel
def _recur(
    lists: Lists, scale: np.ndarray, vector: np.ndarray, previous: np.ndarray, beside: float, scaled: np.ndarray
) -> float:
    """Overwrite `previous` with the next Lanczos vector of D^-1/2 A D^-1/2, and return the diagonal entry."""
    for node in range(len(vector)):
        scaled[node] = scale[node] * vector[node]
    diagonal = 0.0
    for node in range(len(vector)):
        total = 0.0
        for entry in range(np.uint64(lists.span[node, 0]), np.uint64(lists.span[node, 1])):
            value = scaled[np.uint32(lists.neighbors[entry])]
            total += lists.weights[entry] * value if len(lists.weights) else value
        previous[node] = scale[node] * total - beside * previous[node]
        diagonal += previous[node] * vector[node]
    for node in range(len(vector)):
        previous[node] -= diagonal * vector[node]
    return diagonal


@kernel
def _normalise(vector: np.ndarray, sides: _Sides) -> float:
    """Project out the known eigenvectors and scale to length 1. Returns the length before scaling."""
    for side in range(len(sides.overlap)):
        sides.overlap[side] = 0
    for node in range(len(vector)):
        sides.overlap[sides.side[node]] += sides.unit[node] * vector[node]
    squares = 0.0
    for node in range(len(vector)):
        vector[node] -= sides.overlap[sides.side[node]] * sides.unit[node]
        squares += vector[node] * vector[node]
    length = math.sqrt(squares)
    inverse = 1 / length if length else 0.0
    for node in range(len(vector)):
        vector[node] *= inverse
    return length
