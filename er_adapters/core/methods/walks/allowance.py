"""Forecasts of work, and the refusal of what cannot finish.

Work is priced at fixed, optimistic rates, so that the same query is refused or run whatever the machine's load.
"""

import math
import time

from er_adapters.core.errors import TooLarge, notify
from er_adapters.core.model import EstimateColumns, plain
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.runtime.options import Options
from er_adapters.core.runtime.patience import duration

STEP_SECONDS = 5e-9
ENTRY_SECONDS = 1e-9
DEFAULT_SECONDS = 60.0
_SAMPLES_FACTOR = 60
_TRIAL_SECONDS = 1.0
_PATIENCE = 10  # How far a slow store may stretch the budget before the query is given up.


class Allowance:
    """What one pair may cost: the `timeout`, or a default."""

    def __init__(self, options: Options, budget: Budget, sums_series: bool = True) -> None:
        self.seconds = options.timeout or DEFAULT_SECONDS
        if options.samples:
            # Whoever names a sample size has chosen the cost. A timeout then cuts the run short instead of refusing it.
            self.seconds = max(self.seconds, _SAMPLES_FACTOR * DEFAULT_SECONDS)
        self.spent = 0.0
        self._method = options.method
        self._long_series = sums_series and options.max_length is None
        self._budget = budget
        self._give_up_at = math.inf if options.timeout else time.monotonic() + _PATIENCE * self.seconds

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    @property
    def on_trial(self) -> bool:
        """Early on, a forecast that rests on the worst case is not yet believed: a little work may overturn it."""
        return self.spent < min(_TRIAL_SECONDS, self.seconds / 10)

    def check(self) -> None:
        """Called between kernels, which is where a timeout or Ctrl-C takes effect."""
        self._budget.check()
        if time.monotonic() > self._give_up_at:
            raise TooLarge(
                f"method={self._method!r} had not finished a pair after {duration(_PATIENCE * self.seconds)}. "
                "Raise cache_mb, set a timeout to wait longer, or use method='auto'."
            )

    def require(self, seconds: float, work: str, *remedies: str) -> None:
        """Refuse, unless this much more work fits."""
        if not seconds <= self.left:
            raise self.refusal(seconds, work, *remedies)

    def require_samples(self, count: float, steps_each: float, drawn: int = 0, *remedies: str) -> None:
        seconds = (count - drawn) * steps_each * STEP_SECONDS
        if not seconds <= self.left:
            fitting = drawn + 0.9 * self.left / (steps_each * STEP_SECONDS)
            fewer = [f"samples={round_down(fitting)} for a wider interval"] if fitting >= 1 else []
            raise self.refusal(seconds, f"{count:.2g} samples of {steps_each:.2g} steps each", *fewer, *remedies)

    def refusal(self, seconds: float, work: str, *remedies: str) -> TooLarge:
        total = self.spent + seconds
        longer = [f"timeout={math.ceil(3 * total)} to wait for it"] if total < 1e5 else []
        shorter = ["a small max_length for a truncated sum"] if self._long_series else []
        choices = ", ".join([*remedies, *shorter, *longer, "or method='auto'"])
        return TooLarge(
            f"method={self._method!r} needs {work} for this pair: at least {duration(total)}, "
            f"where the budget is {duration(self.seconds)}. Use {choices}."
        )


def round_down(count: float) -> int:
    """To one significant digit."""
    unit = 10 ** int(math.log10(count))
    return int(count // unit) * unit


def report_refusals(estimates: EstimateColumns, first: int, refusal: TooLarge, refused: int, tried: int) -> None:
    """Raises the refusal of the `first` row if no pair that was tried got an answer. Otherwise it is a notice."""
    if refused == tried:
        raise refusal
    pair = f"{plain(estimates.source[first])!r}, {plain(estimates.target[first])!r}"
    notify(f"{refused:,} of {len(estimates):,} pairs were refused. The first is {pair}: {refusal}")
