"""An estimator on a store that has not been read whole: fetch the lists that it meets, or scan.

Its answer is the same either way, so only the price decides.
"""

import math
from functools import cached_property

from er_adapters.core.job import Job
from . import prices
from .cap_notice import tell_if_a_scan_would_pay

_MOST_GUESSED_TRIPS, _TRIPS_IF_UNKNOWN = 100, 20  # for one pair, before it has started
_GUESSED_ENTRIES_PER_TRIP = 1000
_TRIAL_SHARE = 0.25  # of a scan: what may go on fetches while their number is unknown
_MOST_SHARE = 1.25  # past which no forecast is believed any more


class FetchAccount:
    """What the fetches of one batch of pairs have cost, and what the rest will."""

    def __init__(self, job: Job, pairs: int) -> None:
        self._job = job
        self._pairs, self._done = pairs, 0
        self._earlier = job.cache.spent.fetching
        self._looking_up: float | None = None  # the ends of all pairs, which is done once
        self._before_this_pair = 0.0
        self._lists = 2 * pairs
        self._has_tried = False

    @cached_property
    def _scan(self) -> float:
        return prices.scan(self._job)

    def scan_pays_at_once(self) -> bool:
        """Each step of a walk takes a round trip, and on a small graph even one is a good part of a scan."""
        job = self._job
        trips = self._pairs * min(_guessed_length(job), _MOST_GUESSED_TRIPS)
        ahead = prices.batches(job, trips, trips * _GUESSED_ENTRIES_PER_TRIP)
        return ahead > self._scan and self._may_scan(ahead)

    def scan_pays(self, lists: int, trips: int | None) -> bool:
        job = self._job
        scan, spent = self._scan, prices.fetches(job)
        if self._looking_up is None:
            self._looking_up = self._before_this_pair = spent
        following = prices.batches(job, 1, lists * job.reads.entries_fetched / self._lists)
        self._lists += lists
        if trips is None:
            ahead = following + (spent - self._before_this_pair + following) * (1 / _TRIAL_SHARE - 1)
            a_pair = (spent - self._looking_up) / max(self._done, 1)
        else:
            ahead = following * trips
            a_pair = (spent - self._looking_up + ahead) / (self._done + 1)
        ahead += a_pair * (self._pairs - self._done - 1)
        # What is spent is gone, but counting a little of it makes a close call go to the scan while that is early.
        spent += self._earlier
        pays = ahead + min(spent, _TRIAL_SHARE * scan) > scan or spent > _MOST_SHARE * scan
        return pays and self._may_scan(spent + ahead)

    def finish_pair(self) -> None:
        self._done += 1
        self._before_this_pair = prices.fetches(self._job)
        self._job.cache.spent.fetching = self._earlier + self._before_this_pair

    def _may_scan(self, fetching: float) -> bool:
        """A scan that a timeout cuts short leaves nothing, where fetches leave an interval."""
        job = self._job
        if self._has_tried or 2 * self._scan > (job.options.timeout or math.inf):
            return False
        self._has_tried = job.may_read_whole()
        if not self._has_tried:
            tell_if_a_scan_would_pay(job, fetching)
        return self._has_tried


def _guessed_length(job: Job) -> float:
    radius, most = job.options.spectral_radius, job.options.max_length
    if radius is None:
        return _TRIPS_IF_UNKNOWN if most is None else most
    return min(-math.log(min(max(*job.options.tolerance, 1e-16), 0.1)) / (1 - radius), most or math.inf)
