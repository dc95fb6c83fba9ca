"""`method="index"`: pairs from the labels that an .erx file holds."""

from typing import TYPE_CHECKING

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.model import Derived, WholeGraph

if TYPE_CHECKING:
    from .labels import Labels

STORED_INDEX = Derived["Labels"](stored=True)


def stored_index(job: Job) -> "Labels | None":
    return job.subgraph.derived(STORED_INDEX) if isinstance(job.subgraph, WholeGraph) else None


def look_up(batch: PairBatch) -> None:
    """Does nothing where the graph has no index."""
    if (labels := stored_index(batch.job)) is not None:
        rows = batch.open_rows()
        value, doubt, _ = labels.look_up(*batch.codes(rows), batch.job.options.tolerance, batch.job.budget).T
        upper = value + doubt
        batch.record(rows, "index", np.maximum(value - doubt, 0.0), upper, np.maximum(value, 0.5 * upper))
