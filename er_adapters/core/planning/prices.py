"""Forecasts, in seconds on one core, of what each way of answering costs.

They come from sizes and counts, never from a clock, so a busy machine does not change the plan. They need only
be right within a factor of about two.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

from er_adapters.core.engine import Job
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime.budget import fits
from er_adapters.core.runtime.options import Options

if TYPE_CHECKING:
    from er_adapters.core.solvers.symbolic import FactorShape

PLAIN_PAIRS = 3  # Up to this many, a preconditioner may cost more than it saves.
_ROWS_IF_UNKNOWN = 1_000_000


class Forecast(NamedTuple):
    set_up: float
    per_pair: float

    def total(self, pairs: int) -> float:
        return self.set_up + pairs * self.per_pair


IMPOSSIBLE = Forecast(math.inf, math.inf)


def scan(job: Job) -> float:
    price, rows = job.access.price(), job.access.size()
    return price.batch + (_ROWS_IF_UNKNOWN if rows is None else rows) * (price.scanned_row + 8e-8)


def fetches(job: Job) -> float:
    """What this call's batches have cost so far."""
    price = job.access.price()
    return job.round_trips * (price.batch + 5e-4) + job.entries_fetched * (price.row + 1e-7)


def local_on_store(job: Job, pairs: int) -> float:
    """A first guess, for a graph on which the local method works well."""
    price, rows = job.access.price(), job.access.size()
    entries = min(2 * (_ROWS_IF_UNKNOWN if rows is None else rows), 15_000 * pairs**0.7)
    return 7 * (price.batch + 5e-4) * (1 + math.log2(pairs)) + entries * (price.row + 1e-7)


def ordering(graph: WholeGraph) -> float:
    return 1.5e-6 * graph.node_count + 2.5e-7 * len(graph.neighbors)


def iterative(graph: WholeGraph, options: Options) -> Forecast:
    size = len(graph.neighbors) + 3 * graph.node_count
    if not fits(100 * size):
        return IMPOSSIBLE
    eps, rtol = options.tolerance
    steps = 4 - 3 * math.log10(min(max(eps, rtol), 0.1))
    return Forecast(0.0 if graph.derived("iterative ready") else 2.2e-7 * size, 1e-4 + 5e-9 * size * steps)


def patience(graph: WholeGraph, rival: Forecast, pairs: int) -> float:
    """How long one local search may take: its share of the rival plan, and less than a plain solve at its best."""
    plain_solve = 5e-8 * (len(graph.neighbors) + 3 * graph.node_count)
    return min(1e-3 + 0.25 * plain_solve, 0.03 * rival.set_up + 4 * rival.total(pairs) / pairs)


def exact(graph: WholeGraph, shape: "FactorShape | None") -> Forecast:
    """With no shape yet, the best case: a graph with small separators."""
    if shape is None:
        return Forecast(1.3 * ordering(graph), 2e-5)
    per_pair = 2e-6 + min(1.5e-9 * shape.path_work, 1.5e-3 + 2e-10 * shape.path_work)
    if graph.derived("factor") is not None:
        return Forecast(0.0, per_pair)
    return Forecast(2e-8 * shape.entries + 2.5e-11 * shape.flops, per_pair) if fits(shape.nbytes) else IMPOSSIBLE


def labels(shape: "FactorShape", capacity: float) -> float:
    """Labelling every node from the factor, if the labels fit the cache."""
    mean_length = shape.label_entries / max(len(shape.order), 1)
    if 12 * shape.label_entries > capacity or not fits(12 * shape.label_entries):
        return math.inf
    return 0.02 + 6e-9 * shape.label_entries + 2e-10 * mean_length * shape.entries
