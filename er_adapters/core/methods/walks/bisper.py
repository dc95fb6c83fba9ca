"""BiSPER (Cui, Wang and Wei, 2025): push what is large, and let walks pick up what was left.

A walk at step l counts all that the layers up to K - l left at its node. The paper keeps those sums in a Fenwick
tree for each node. Here the walks move in lockstep, so one array holds the sums for the current step, and each
step withdraws a layer from it.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from er_adapters.core.runtime.budget import require_memory
from .push import Push, TooWide
from .push_kernel import LOG_END, SPREAD, TERM
from .query import Answer, PairQuery, Series
from .sampling import log_ratio, running_mean
from .walker import leftover_sums


def bisper(query: PairQuery) -> Iterator[Answer]:
    series = query.series()
    threshold, most_edges = _parameters(query, series.length)
    if most_edges:
        push = Push(query, most_volume=min(2 * most_edges, query.reader.entries_left / 2))
        try:
            yield series.answer(_push_series(push, series, 0.0)[0], 0.0)
            return
        except TooWide:
            push.release()
    push = Push(query)
    head, rows = _push_series(push, series, threshold)
    # Layers before the first that left anything only shorten the walks.
    length = series.length - (push.layer - len(rows))
    spreads, log_ends = rows.T
    width = 2 * float(spreads.sum() + (length - len(rows)) * spreads[-1]) if len(rows) else 0.0
    yield series.answer(head, width / 2)
    if width:
        draw = partial(leftover_sums, query, push.leftovers(log_ends), length, series.last_weight)
        for mean, error in running_mean(query, draw, width, query.tolerance / 2, 2 * length):
            yield series.answer(head + mean, error)


def _parameters(query: PairQuery, length: int) -> tuple[float, float]:
    """The paper's r_max, and the number of edges below which it pushes everything.

    Its formulas are for unit weights, so conductance is measured in the mean of the edges at s and t.
    """
    unit = sum(query.degrees) / sum(query.sizes)
    error, degree = min(max(query.tolerance / 2 * unit, 1e-100), 1e100), min(query.degrees) / unit
    terms, confidence = length + 1.0, log_ratio(2, query.options.delta)
    if degree >= 2 ** (5 / 3) * (terms * confidence) ** (1 / 3) / (math.sqrt(3) * error ** (2 / 3)):
        threshold = math.inf
    else:
        threshold = (error / (2 * terms * (terms + 1))) ** (2 / 3) / confidence ** (1 / 3)
    if query.options.samples:
        # The pushes are then balanced against the walks that will really be drawn.
        return max(threshold, 1 / query.options.samples) / unit, 0.0
    against_walks = 2 * math.sqrt(confidence) * length / max(error * degree, 1e-100)
    against_both = 3**0.75 * confidence**0.25 * length / (2 * math.sqrt(error))
    return threshold / unit, min(against_walks * against_walks, against_both ** (4 / 3))


def _push_series(push: Push, series: Series, threshold: float) -> tuple[float, np.ndarray]:
    """The part of the series that the push settles, and each layer's spread and log end once a residue is left."""
    head, kept = 0.0, [np.empty((0, 2))]
    while push.layer < series.length and not push.drained:
        rows = push.advance(series.length - push.layer, threshold, horizon=series.length)
        head += math.fsum(rows[:, TERM].tolist())
        if rows[-1, LOG_END]:
            kept.append(rows[rows[:, LOG_END] > 0][:, [SPREAD, LOG_END]])
            require_memory(2 * len(kept) * kept[-1].nbytes, "This push", "Loosen eps, or lower max_length.")
    return head + series.last_weight * push.term, np.concatenate(kept)
