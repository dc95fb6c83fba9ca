"""Answering a batch of pairs by the method asked for, once it has what it needs."""

import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.job import Job
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.methods.contract import Method, Needs
from er_adapters.core.methods.index.lookup import stored_index
from er_adapters.core.methods.sketch.contents import stored_sketch
from er_adapters.core.model import EstimateColumns
from er_adapters.core.runtime import progress
from er_adapters.core.runtime.options import CERTAIN
from .cap_notice import tell_if_searches_are_cramped
from .table import METHODS, check_guarantee
from .walks_on_store import FetchAccount


def resistances(job: Job, sources: np.ndarray, targets: np.ndarray) -> EstimateColumns:
    if job.options.method == "index" and stored_sketch(job):
        if job.options.guarantee == CERTAIN:
            raise InputError("This index is a sketch, and guarantee='certain' rules that out. Use method='auto'.")
        job = job.asking(replace(job.options, method="sketch"))
    check_guarantee(job.options)
    method = METHODS[job.options.method]
    if method.is_estimator:
        from er_adapters.core.methods.walks.running import estimate

        return estimate(job, method, sources, targets, FetchAccount(job, len(sources)))
    if method.name == "local" and len(sources):
        tell_if_searches_are_cramped(job, len(sources))
    with progress.task("Answering", len(sources)) as advance:
        batch = PairBatch(job, method, sources, targets, advance)
        with suppress(TimeoutError):
            if len(sources) and _is_ready(job, method):
                method.load()(batch)
    return batch.estimates


def sharing_delta(job: Job, pairs: int) -> Job:
    """For pairs whose intervals from a sketch must all hold together. The walk estimators keep their delta."""
    if METHODS[job.options.method].is_estimator:
        return job
    return job.asking(replace(job.options, delta=max(job.options.delta / max(pairs, 1), sys.float_info.min)))


def _is_ready(job: Job, method: Method) -> bool:
    """Rows stay unanswered if `max_entries` withholds the whole graph."""
    if Needs.INDEX in method.needs and stored_index(job) is None:
        raise InputError(
            f"method={method.name!r} needs an index. Build one with `er index build`, and open the .erx file."
        )
    if method.name == "sketch" and stored_sketch(job):
        return True
    return Needs.WHOLE_GRAPH not in method.needs or job.whole_if_allowed() is not None
