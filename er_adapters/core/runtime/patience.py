"""What a whole-graph computation may read, and how long it may be expected to take."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from er_adapters.core.engine import Job
from er_adapters.core.errors import TooLarge, notify
from er_adapters.core.model.whole import WholeGraph
from .budget import Budget

Result = TypeVar("Result")

LONGEST_SECONDS = 1800.0  # Forecasts are for one core, from counts, so load on the machine does not change them.
_WORTH_A_NOTICE = 60.0


def whole_graph(job: Job, purpose: str) -> WholeGraph:
    """The whole graph, unless `max_entries` forbids reading it."""
    most = job.options.max_entries
    if most is None or job.subgraph.complete or (job.access.size() or 0) <= 2 * most:
        graph = job.whole()
        if most is None or len(graph.neighbors) <= most:
            return graph
    raise TooLarge(f"{purpose} reads the whole graph, which has more than {most:,} entries. Leave out max_entries.")


def too_long(job: Job, seconds: float) -> bool:
    """Whether work should be refused. A caller who set a timeout has said how long to wait."""
    return job.options.timeout is None and not seconds <= LONGEST_SECONDS


def refusal(job: Job, work: str, seconds: float) -> TooLarge:
    """Sampling takes time in inverse proportion to the square of the error, which suggests a tolerance."""
    eps, rtol = job.options.tolerance
    looser = (eps or rtol) * math.sqrt(min(seconds, 1e300) / _WORTH_A_NOTICE)
    hint = f" (try {'eps' if eps else 'rtol'}={looser:.1g})" if eps or looser < 0.75 else ""
    remedy = f"Loosen eps or rtol{hint}, or set samples or timeout to get the intervals that less work earns."
    if job.options.samples:
        remedy = "Lower samples, or set a timeout."
    return TooLarge(f"{work} would take about {duration(seconds)}. {remedy}")


def announce(work: str, seconds: float, alternative: str = "") -> None:
    if seconds > _WORTH_A_NOTICE:
        notify(f"{work} will take about {duration(seconds)} of processor time. {alternative}".strip())


def duration(seconds: float) -> str:
    units = ((3.156e7, "years"), (86400, "days"), (3600, "hours"), (60, "minutes"))
    size, unit = next((pair for pair in units if seconds >= 1.5 * pair[0]), (1, "seconds"))
    return f"{seconds / size:,.0f} {unit}" if seconds < 1e13 else "a million years or more"


def in_order(budget: Budget, function: Callable[[int], Result], count: int) -> Iterator[Result]:
    """The results for 0, 1, ... count - 1, computed on all cores, up to the first that time runs out on.

    Sums taken in this order do not depend on the number of threads.
    """

    def attempt(number: int) -> Result | None:
        try:
            return function(number)
        except TimeoutError:
            return None

    for first in range(0, count, budget.threads):
        if budget.expired:
            return
        for result in budget.map(attempt, range(first, min(first + budget.threads, count))):
            if result is None:
                return
            yield result
