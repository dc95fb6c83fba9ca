"""A batch of pairs, in which methods record what they find."""

from collections.abc import Iterator

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, Intervals, WholeGraph, midpoint, shares
from er_adapters.core.runtime.options import CERTAIN
from er_adapters.core.runtime.progress import Advance
from er_adapters.core.solvers.rounding import Rounded
from .contract import Method

_LARGEST_WAVE = 256
_BYTES_PER_ENTRY = 200  # that a search of a store reads


def searches_at_once(working_bytes: float, entries: float) -> int:
    """On a store, if each reads so many entries."""
    return int(np.clip(working_bytes / _BYTES_PER_ENTRY / (1 + entries), 1, _LARGEST_WAVE))


class PairBatch:
    """Rows stay `open` until a method settles them. Until then they keep the narrowest interval reached."""

    def __init__(self, job: Job, method: Method, sources: np.ndarray, targets: np.ndarray, advance: Advance) -> None:
        self.job = job
        self._guarantee = method.guarantee
        self._advance = advance
        if isinstance(job.subgraph, WholeGraph):
            self._codes = job.locate(sources), job.locate(targets)
            sources, targets = (job.subgraph.ids_of(codes) for codes in self._codes)
        else:
            sources, targets = job.access._stored_ids(sources), job.access._stored_ids(targets)
        self._located_in = job.subgraph
        self.estimates = EstimateColumns(sources, targets, method=method.name)
        self.open = np.ones(len(sources), np.bool_)

    def open_rows(self) -> np.ndarray:
        return np.flatnonzero(self.open)

    def waves(self, first: int, largest: int = _LARGEST_WAVE) -> Iterator[np.ndarray]:
        """The open rows in growing groups: early ones inform the forecast, and later ones share more round trips."""
        rows, size, job = self.open_rows(), first, self.job
        while len(rows):
            job.budget.check()
            job.recycle()
            wave, rows = rows[:size], rows[size:]
            yield wave
            size = min(4 * size, largest)
            if not job.subgraph.complete:
                size = min(size, searches_at_once(job.working_bytes, self.estimates.entries_read[wave].mean()))

    def codes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of some rows, as codes in the job's current subgraph."""
        if self.job.subgraph is self._located_in and self._located_in.complete:
            return self._codes if len(rows) == len(self.open) else (self._codes[0][rows], self._codes[1][rows])
        codes = self.job.locate(np.concatenate([self.estimates.source[rows], self.estimates.target[rows]]))
        return codes[: len(rows)], codes[len(rows) :]

    def record(
        self,
        rows: np.ndarray,
        method: str,
        lower: np.ndarray,
        upper: np.ndarray,
        value: np.ndarray | None = None,
        guarantee: str | None = None,
    ) -> None:
        """Narrow the intervals of some open rows, given in rising order, and close those that are narrow enough."""
        table = self.estimates
        at = slice(None) if len(rows) == len(self.open) else rows
        lower, upper = np.maximum(lower, table.lower[at]), np.minimum(upper, table.upper[at])
        table.lower[at], table.upper[at] = lower, upper
        if value is None or np.isnan(value).any():
            middle = midpoint(lower, upper)
            value = middle if value is None else np.where(np.isnan(value), middle, value)
        table.value[at] = np.minimum(np.maximum(value, lower), upper)
        table.guarantee[at], table.method[at] = guarantee or self._guarantee, method
        table.converged[at] = met = self.job.options.met(lower, upper)
        self.open[at] = ~met
        self._advance(int(met.sum()))

    def record_estimates(self, rows: np.ndarray, method: str, found: Intervals, guarantee: str | None = None) -> None:
        """For values that may lie anywhere in their intervals. They are brought within the tolerance of both ends."""
        known = Intervals(found.value, self.estimates.lower[rows], self.estimates.upper[rows])
        value, lower, upper = found.within(known).steered(self.job.options)
        self.record(rows, method, lower, upper, value, guarantee)

    def record_trivial(self, rows: np.ndarray, method: str, s: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Settle the rows whose codes in the whole graph are equal, or in different components. Returns which."""
        component = self.job.whole().component
        trivial = (s == t) | (component[s] != component[t])
        known = np.where(s == t, 0.0, np.inf)[trivial]
        self.record(rows[trivial], method, known, known, None, CERTAIN)
        return trivial

    def record_exact(self, rows: np.ndarray, method: str, result: Rounded, entries: int) -> None:
        self.record(rows, method, result.lower, result.upper, result.value)
        self.share_entries(rows, entries)

    def share_entries(self, rows: np.ndarray, entries: int) -> None:
        """Work done once for many rows is divided among them."""
        if len(rows) and entries:
            read = self.estimates.entries_read
            read[rows] = np.maximum(read[rows], shares(entries, len(rows)))
