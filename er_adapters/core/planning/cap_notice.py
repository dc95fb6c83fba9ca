"""Telling a user that their `cache_mb` is what makes a job slow."""

import math

from er_adapters.core.job import BYTES_PER_LOADED_ROW, Job
from . import prices

_LEAST_FACTOR, _LEAST_SECONDS = 2, 5.0  # by which the default must be forecast to win
_MB = 2**20


def tell_if_a_scan_would_pay(job: Job, fetching: float) -> bool:
    """`fetching` is the forecast for batches. Returns whether the cap is to blame."""
    cap = job.cache.cap
    if not cap.chosen or fetching < _LEAST_SECONDS or not _is_much_slower(fetching, prices.scan(job)):
        return False
    rows = job.access.size() or 0
    if rows * BYTES_PER_LOADED_ROW <= cap.chosen or not job.may_read_whole(cap.by_default()):
        return False
    # A little to spare, since some stores only estimate their size.
    needed = _two_digits(1.05 * rows * BYTES_PER_LOADED_ROW / _MB, up=True)
    _tell(job, f"it forbids reading all {rows:,} rows once, in place of many batches", needed)
    return True


def tell_if_searches_are_cramped(job: Job, pairs: int) -> None:
    """Fewer searches fit in a small cap at once, so fewer share each round trip."""
    if job.cache.cap.chosen and not job.subgraph.complete:
        roomy = job.cache.cap.by_default().at_most
        if _is_much_slower(*(prices.local_in_waves(job, pairs, room) for room in (job.working_bytes, roomy))):
            _tell(job, "few pairs can share a round trip", _two_digits(roomy / _MB, up=False))


def _is_much_slower(seconds: float, otherwise: float) -> bool:
    return seconds > max(_LEAST_FACTOR * otherwise, otherwise + _LEAST_SECONDS)


def _two_digits(number: float, up: bool) -> int:
    unit = 10 ** max(int(math.log10(number)) - 1, 0)
    return (math.ceil if up else math.floor)(number / unit) * unit


def _tell(job: Job, reason: str, enough: int) -> None:
    chosen = (job.cache.cap.chosen or 0) / _MB
    job.access._rules.notify_once(
        "cap",
        f"cache_mb={chosen:g} makes this job slow: {reason}. "
        f"Leave out cache_mb, or set cache_mb={enough}, for which there is free memory.",
    )
