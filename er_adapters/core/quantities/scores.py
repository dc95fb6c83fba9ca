"""What the quantities of a whole graph share: the choice between inverting and sampling, and the table of results."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, Intervals, WholeGraph, shares
from er_adapters.core.planning.table import METHODS
from er_adapters.core.solvers.inverse import INVERSE, exact_seconds


def should_invert(job: Job, graph: WholeGraph) -> bool:
    """`auto` inverts if that fits in memory and in the timeout. Sampling has something to show when time runs out."""
    if job.options.method != "auto":
        return job.options.method == "exact"
    return graph.derived(INVERSE) is not None or exact_seconds(graph) < (job.options.timeout or math.inf)


def table_of(job: Job, ends: Sequence[np.ndarray], scores: Intervals, method: str, entries: int) -> EstimateColumns:
    """`entries` were read once for all rows."""
    columns: dict[str, Any] = {"guarantee": METHODS[method].guarantee, "method": method, **scores._asdict()}
    columns |= {"converged": scores.accurate(job.options), "entries_read": shares(entries, len(scores.value))}
    return job.charge(EstimateColumns(ends[0], ends[1], **columns))
