"""What a sketch is, and where a graph keeps one. Nothing here loads numba."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import Derived, WholeGraph
from er_adapters.core.runtime.options import PROBABILISTIC

DIRECTIONS = 128
ERROR = 0.2  # The h that a build aims at. It widens an interval by about 7%.
PAGE_BITS = 6  # Reads are reported by pages of 64 nodes.
UNSEEN, SEEN, VERIFIED = 0, 1, 2
_BYTES_PER_NODE, _BYTES_PER_NODE_AND_THREAD, _BYTES_PER_EDGE = 8 * DIRECTIONS + 64, 450, 24


class SketchRows(NamedTuple):
    """All that a query reads: the graph's lists, and a row for each node. Floats are of 32 bits, or else all of 64."""

    offsets: np.ndarray
    neighbors: np.ndarray
    weights: np.ndarray  # float64; empty if all are 1
    component: np.ndarray
    potentials: np.ndarray  # Z, of the random currents
    outflows: np.ndarray  # L Z
    traffic: np.ndarray  # the norm that a row of L Z would have if no term cancelled; float64
    urgency: np.ndarray  # 1 / sqrt(degree * neighbours). It only steers the push.


@dataclass
class Sketch:
    rows: SketchRows
    error: float
    """h: a certain bound on the root of the summed error energies of Z's columns."""
    seed: int | None
    guard: Callable[[np.ndarray], None] | None = None
    """Verifies the pages of the ends and of the pushed nodes, after they are read and before any answer is given."""
    answered: int = 0
    seconds: float = 0.0  # that those pairs took, as forecast from counts
    pages: np.ndarray = field(init=False)
    spare_regions: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.pages = np.zeros((len(self.rows.component) >> PAGE_BITS) + 1, np.uint8)

    @property
    def directions(self) -> int:
        return int(self.rows.potentials.shape[1])

    def verify_reads(self) -> None:
        if self.guard is not None and len(seen := np.flatnonzero(self.pages == SEEN)):
            self.guard(seen)
            self.pages[seen] = VERIFIED


STORED_SKETCH = Derived[Sketch](stored=True)
LATEST_SKETCH = Derived[list[Sketch]]()  # at most one, since each seed has its own


def bytes_needed(graph: WholeGraph, threads: int = 1) -> int:
    """At the peak of a build."""
    solving = 4 * DIRECTIONS + threads * _BYTES_PER_NODE_AND_THREAD
    return graph.node_count * max(_BYTES_PER_NODE, solving) + _BYTES_PER_EDGE * graph.edge_count


def stored_sketch(job: Job) -> Sketch | None:
    return job.subgraph.derived(STORED_SKETCH) if isinstance(job.subgraph, WholeGraph) else None


def accepts_chance(job: Job) -> bool:
    """Whether `auto` may answer from a sketch. Opening a file that holds one says so, unless `guarantee` does not."""
    guarantee = job.options.guarantee
    return guarantee == PROBABILISTIC or (guarantee is None and stored_sketch(job) is not None)


def sketch_at_hand(job: Job, graph: WholeGraph) -> Sketch | None:
    """That of the file, or the latest one built if the call's seed allows it."""
    built = (sketch for sketch in graph.derived(LATEST_SKETCH) or () if job.options.seed in (None, sketch.seed))
    return graph.derived(STORED_SKETCH) or next(built, None)
