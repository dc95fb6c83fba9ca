"""Drawing one stream of samples for a batch, until each pair is accurate or refused.

Pairs are tested at counts that are fixed in advance, each test with its own part of the pair's delta. A pair keeps the
first interval that passes, so the others in its batch do not change its answer.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from typing import Protocol

import numpy as np

from er_adapters.core.errors import TooLarge
from er_adapters.core.methods.batch import PairBatch
from er_adapters.core.methods.walks.allowance import Allowance, report_refusals, round_down
from er_adapters.core.methods.walks.sampling import FINAL_SHARE, interim_delta, share_of
from er_adapters.core.model import Intervals
from er_adapters.core.solvers.costs import Forecast

_GROWTH = 1.25


class SharedSamples(Protocol):
    """Samples for some pairs. `at` picks pairs by position, and each side of an interval fails with chance `miss`."""

    unit: str  # what the samples are called
    price: Forecast
    known: Intervals  # before any sample; only for forecasts

    def needed(self, at: np.ndarray, resistance: np.ndarray, miss: float) -> np.ndarray:
        """About how many samples meet the tolerance, if these are the resistances."""

    def stream(self) -> Generator[int]:
        """The count after each block, until `samples` are drawn, time runs out, or more could not help."""

    def intervals(self, at: np.ndarray, miss: float) -> Intervals:
        """From all that has been drawn."""


Sampler = Callable[[PairBatch, np.ndarray, np.ndarray, Allowance], SharedSamples]


def answer_together(batch: PairBatch, sampler: Sampler) -> None:
    job, graph, rows = batch.job, batch.job.whole(), batch.open_rows()
    s, t = batch.codes(rows)
    settled = batch.record_trivial(rows, job.options.method, s, t)
    if not settled.all():
        batch.share_entries(rows[~settled], len(graph.neighbors))
        allowance = Allowance(job.options, job.budget, sums_series=False)
        _Tests(batch, rows[~settled], sampler(batch, s[~settled], t[~settled], allowance), allowance).run()


class _Tests:
    def __init__(self, batch: PairBatch, rows: np.ndarray, samples: SharedSamples, allowance: Allowance) -> None:
        self._batch, self._rows, self._samples, self._allowance = batch, rows, samples, allowance
        self._options = batch.job.options
        self._open = np.arange(len(rows))
        self._planned_miss = share_of(FINAL_SHARE * self._options.delta, 1) / 2
        # Most of delta is kept for the tests from this count on, and `_looks` says how many of those a pair has had.
        self._planned = self._needed(samples.known.lower)
        self._looks = np.zeros(len(rows), np.int64)
        self._refused = 0
        self._first_refusal: tuple[int, TooLarge] | None = None

    def run(self) -> None:
        self._refuse_what_cannot_finish(self._samples.known, 0)
        if len(self._open):
            self._draw()
        if self._first_refusal:
            report_refusals(self._batch.estimates, *self._first_refusal, self._refused, len(self._rows))

    def _draw(self) -> None:
        delta, fixed = self._options.delta, self._options.samples
        drawn, blocks, next_test = 0, 0, math.inf if fixed else 0.0
        with suppress(TimeoutError), closing(self._samples.stream()) as stream:
            for drawn in stream:
                blocks += 1
                if drawn >= next_test:
                    next_test = _GROWTH * drawn
                    self._test(drawn, interim_delta(delta, blocks))
                if not len(self._open):
                    return
                self._allowance.check()
        if drawn:
            risk = FINAL_SHARE * delta if drawn == fixed else interim_delta(delta, blocks)
            self._record(self._open, self._samples.intervals(self._open, risk / 2))

    def _test(self, drawn: int, early_risk: float) -> None:
        at = self._open
        self._looks[at] += drawn >= self._planned[at]
        found = Intervals(*np.empty((3, len(at))))
        for look in np.unique(self._looks[at]).tolist():
            alike = self._looks[at] == look
            risk = share_of(FINAL_SHARE * self._options.delta, look) if look else early_risk
            for column, part in zip(found, self._samples.intervals(at[alike], risk / 2), strict=True):
                column[alike] = part
        passed = found.accurate(self._options) & self._options.met(found.lower, found.upper)
        self._record(at[passed], found.take(passed))
        self._open = at[~passed]
        self._refuse_what_cannot_finish(found.take(~passed), drawn)

    def _record(self, at: np.ndarray, found: Intervals) -> None:
        self._batch.record_estimates(self._rows[at], self._options.method, found)

    def _needed(self, resistance: np.ndarray) -> np.ndarray:
        if self._options.samples:
            return np.full(len(resistance), float(self._options.samples))
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(self._samples.needed(self._open, resistance, max(self._planned_miss, 1e-300)), 1e300)

    def _refuse_what_cannot_finish(self, found: Intervals, drawn: int) -> None:
        """Judged by the more hopeful end of each interval, so a short trial may come first."""
        price, known = self._samples.price, self._samples.known.take(self._open)
        found = found.within(known)
        fitting = (self._allowance.seconds - price.set_up) / price.each
        fewest = np.maximum(np.minimum(self._needed(found.lower), self._needed(found.upper)), drawn)
        refused = fewest > fitting
        if refused.any() and not self._first_refusal:
            first = int(refused.argmax())
            count = float(max(fewest[first], self._needed(found.value)[first]))
            remedies = [f"samples={round_down(0.9 * fitting)} for a wider interval"] if fitting >= 2 else []
            remedies += [] if self._options.samples else ["a larger eps"]
            work = f"{count:.2g} {self._samples.unit}"
            refusal = self._allowance.refusal(price.set_up + count * price.each, work, *remedies)
            self._first_refusal = int(self._rows[self._open[first]]), refusal
        self._refused += int(refused.sum())
        self._open = self._open[~refused]
