"""Answering many pairs from a sketch, on all cores."""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.job import Job
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.model import Derived, Intervals, WholeGraph
from er_adapters.core.runtime.options import PROBABILISTIC
from er_adapters.core.solvers.random_solves import variance_factors
from .contents import LATEST_SKETCH, Sketch, sketch_at_hand
from .push import allocate
from .search import ENTRIES_READ, LOWER, STAGES, UPPER, VALUE, WORK_DONE, StoppingRule, search_each

SECONDS_PER_WORK = 3e-9
_BUILDING = Derived[threading.Lock]()
_MOST_PER_TASK, _TASKS_PER_THREAD = 2048, 8
_LARGEST_WAVE = 1 << 15
_BRIEF_SECONDS = 0.05
_WIDEST = 1e4  # the ratio of the two bounds on a remainder


class Answers(NamedTuple):
    scores: Intervals
    entries: np.ndarray
    seconds: float  # a forecast, from counts


def answer_by_sketch(batch: PairBatch) -> None:
    job = batch.job
    sketch = sketch_of(job, job.whole())
    for wave in waves(batch, _LARGEST_WAVE):
        found = search_pairs(job, sketch, *batch.codes(wave))
        reached = ~np.isnan(found.scores.value)
        batch.record_estimates(wave[reached], "sketch", found.scores.take(reached))
        batch.estimates.entries_read[wave] = found.entries


def waves(batch: PairBatch, first: int) -> Iterator[np.ndarray]:
    return batch.waves(first, _LARGEST_WAVE)


def try_rows(batch: PairBatch, sketch: Sketch, rows: np.ndarray, patience: float) -> float:
    """For `auto`. A row that the next method can finish is left as it was. Returns the seconds."""
    job = batch.job
    found = search_pairs(job, sketch, *batch.codes(rows), patience)
    final = job.options.met(found.scores.lower, found.scores.upper)
    if job.budget.expired or not job.may_read_whole():
        final = ~np.isnan(found.scores.value)
    batch.record_estimates(rows[final], "sketch", found.scores.take(final), PROBABILISTIC)
    batch.open[rows[final]] = False
    batch.estimates.entries_read[rows] = np.maximum(found.entries, batch.estimates.entries_read[rows])
    return found.seconds


def sketch_of(job: Job, graph: WholeGraph) -> Sketch:
    """Built once for a graph and a seed."""
    if sketch := sketch_at_hand(job, graph):
        return sketch
    from .building import build_sketch

    with job.budget.holding(graph.derive(_BUILDING, threading.Lock)):
        if not (sketch := sketch_at_hand(job, graph)):
            latest = graph.derive(LATEST_SKETCH, list)
            latest.clear()
            latest.append(sketch := build_sketch(graph, job.options.seed, job.budget))
        return sketch


@lru_cache(64)
def remainder_factors(directions: int, error: float, delta: float) -> tuple[float, float]:
    """What |a|^2 is multiplied by to bound E, at all stages together, with probability 1 - delta."""
    low, high = variance_factors(directions, delta / (2 * STAGES), error / math.sqrt(directions))
    return low / directions * (1 - 1e-9), high / directions * (1 + 1e-9)


def can_promise(directions: int, error: float, delta: float) -> bool:
    low, high = remainder_factors(directions, error, delta)
    return high < _WIDEST * low


def search_pairs(job: Job, sketch: Sketch, s: np.ndarray, t: np.ndarray, patience: float = math.inf) -> Answers:
    """Each pair of codes misses with probability at most the job's delta. One gives up after `patience` seconds."""
    options, budget = job.options, job.budget
    width, kind = sketch.directions, np.finfo(sketch.rows.potentials.dtype)
    if not can_promise(width, sketch.error, options.delta):
        raise InputError("delta is too small for a sketch. Raise it, or use a method whose guarantee is certain.")
    factors = remainder_factors(width, sketch.error, options.delta)
    limits = min(options.max_entries or 2**31, 2**31), patience / SECONDS_PER_WORK
    rule = StoppingRule(*options.tolerance, *factors, float(kind.eps), width * float(kind.tiny), *limits)
    s, t = np.ascontiguousarray(s, np.int32), np.ascontiguousarray(t, np.int32)
    out = np.zeros((len(s), 5))

    def search(part: slice, rule: StoppingRule = rule) -> None:
        out[part, VALUE], out[part, LOWER], out[part, UPPER] = math.nan, 0.0, math.inf
        try:
            region = sketch.spare_regions.pop()
        except IndexError:
            region = allocate(sketch.rows)
        search_each(sketch.rows, region, sketch.pages, rule, s[part], t[part], out[part], budget.halt)
        sketch.spare_regions.append(region)

    brief = rule._replace(most_work=min(rule.most_work, _BRIEF_SECONDS / SECONDS_PER_WORK))
    if len(s) == 1:  # Most searches are over before a thread could start.
        search(slice(1), brief)
    if len(s) > 1 or (brief != rule and out[:, WORK_DONE].sum() > brief.most_work):
        size = min(-(-len(s) // (_TASKS_PER_THREAD * budget.threads)), _MOST_PER_TASK)
        budget.map(search, [slice(first, first + size) for first in range(0, len(s), size)])
    sketch.verify_reads()
    scores = Intervals(out[:, VALUE], out[:, LOWER], out[:, UPPER])
    seconds = float(out[:, WORK_DONE].sum()) * SECONDS_PER_WORK
    sketch.answered, sketch.seconds = sketch.answered + len(s), sketch.seconds + seconds
    return Answers(scores, out[:, ENTRIES_READ].astype(np.int64), seconds)
