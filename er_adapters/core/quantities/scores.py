"""What the quantities of a whole graph share: the choice between inverting and sampling, and the table of results."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.job import Job
from er_adapters.core.methods.sketch.contents import accepts_chance
from er_adapters.core.model import EstimateColumns, Intervals, WholeGraph, gather, shares
from er_adapters.core.model.components import members_by
from er_adapters.core.model.merging import MergedTable
from er_adapters.core.planning.table import METHODS
from er_adapters.core.runtime.options import CERTAIN
from er_adapters.core.runtime.patience import SUGGESTION, is_worth_suggesting
from er_adapters.core.solvers.inverse import INVERSE, exact_seconds

_NO_TIME = 0.1


def should_invert(job: Job, graph: WholeGraph) -> bool:
    """Whether to invert without looking at sampling. With no word on the guarantee, `auto` does if that fits in memory
    and in the timeout. Sampling has something to show when time runs out.
    """
    options = job.options
    if options.method != "auto":
        return options.method == "exact"
    if options.guarantee == CERTAIN or graph.derived(INVERSE) is not None:
        return True
    seconds = inverting_seconds(job, graph)
    if accepts_chance(job):
        return seconds < _NO_TIME
    if seconds < math.inf and is_worth_suggesting(options, seconds):
        notify(SUGGESTION)
    return seconds < math.inf


def inverting_seconds(job: Job, graph: WholeGraph) -> float:
    """What sampling has to beat. Infinite if inverting is ruled out by the method, the memory or the timeout."""
    seconds = exact_seconds(graph) if job.options.method == "auto" else math.inf
    return seconds if seconds < (job.options.timeout or math.inf) else math.inf


class ScoredNodes(NamedTuple):
    """The columns of `NodeScores`, with each row's node as a code in `graph`."""

    graph: WholeGraph
    codes: np.ndarray
    columns: dict[str, np.ndarray]


def scored_nodes(
    graph: WholeGraph, rows: np.ndarray, scores: Intervals, converged: np.ndarray, method: str
) -> ScoredNodes:
    """For the nodes with the codes in `rows`. Each node that was wired into a group has the group's score."""
    columns = {**scores._asdict(), "converged": converged, "component_size": graph.component_size[rows]}
    if graph.unmerged and isinstance(graph.table, MergedTable):
        members, starts = members_by(graph.table.code_of_member)
        sizes = np.diff(starts)[rows]
        columns = {name: np.repeat(column, sizes) for name, column in columns.items()}
        graph, rows = graph.unmerged, members[gather(starts[rows], sizes)]
    for name, word in (("guarantee", METHODS[method].guarantee), ("method", method)):
        columns[name] = np.empty(len(rows), object)
        columns[name].fill(word)
    return ScoredNodes(graph, rows, columns)


def table_of(job: Job, ends: Sequence[np.ndarray], scores: Intervals, method: str, entries: int) -> EstimateColumns:
    """`entries` were read once for all rows."""
    columns: dict[str, Any] = {"guarantee": METHODS[method].guarantee, "method": method, **scores._asdict()}
    columns |= {"converged": scores.accurate(job.options), "entries_read": shares(entries, len(scores.value))}
    return job.charge(EstimateColumns(ends[0], ends[1], **columns))
