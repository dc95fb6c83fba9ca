"""The walk engine. Walks advance together, and the lists that they miss are fetched in one batch.

A walk's draws depend only on the key, its number and the step, so walks may be split among threads, or into
groups that fit the cache, without changing any of them.
"""

import math
from collections.abc import Callable

import numpy as np

from .allowance import STEP_SECONDS
from .push import Leftovers
from .query import PairQuery
from .reader import MISSING, OVER_LIMIT, EntriesSpent, ListReader
from .step import UNLIMITED
from .walk_kernels import Ends, FreeWalks, LockstepWalks, march, wander

BATCH = 2**19  # The most walks that a caller should start at once.
WALK_OVERHEAD = 10  # in steps
_FUEL = 10_000_000
_STEPS_FOR_A_THREAD = 500_000
_MOST_AHEAD = 16_384
_PLAIN = Ends()


class TooLong(Exception):
    """The walks have taken more steps than the caller allowed."""


def leftover_sums(
    query: PairQuery, leftovers: Leftovers, length: int, last_weight: float, first: int, count: int
) -> np.ndarray:
    """For each of `count` samples, the leftovers that a walk from s picks up, less those that a walk from t does."""
    at = np.tile(np.array([query.s, query.t], np.int32), count)
    total = np.zeros(len(at))

    def run(part: slice, reader: ListReader) -> None:
        field, number = leftovers.total.copy(), 2 * first + part.start
        walks = LockstepWalks(at[part], total[part], field, number, length, last_weight)
        step, stride = 1, _FUEL // (len(walks.at) + 16) + 1
        while step <= length:
            query.allowance.check()
            steps = (step, min(step + stride, length + 1))
            status, step = march(reader.view(), walks, leftovers, query.key, steps)
            _serve(reader, status, walks.at, length + 1 - step)

    _in_parts(query, run, len(at), len(at) * length)
    query.allowance.spent += len(at) * length * STEP_SECONDS
    return total[::2] - total[1::2]


def walk(
    query: PairQuery,
    starts: np.ndarray,
    lengths: np.ndarray,
    key: np.uint64,
    first: int,
    ends: Ends = _PLAIN,
    most_steps: float = math.inf,
) -> FreeWalks:
    """Walk from each start for its length, or until `ends` stops it. The walks are numbered from `first`."""
    count = len(starts)
    at, lengths = starts.astype(np.int32), np.ascontiguousarray(lengths, np.int64)
    walks = FreeWalks(at, at.copy(), np.zeros(count, np.int64), lengths, np.zeros(count), np.zeros(count, np.bool_))

    def run(part: slice, reader: ListReader) -> None:
        queue, taken, trips = np.arange(part.start, part.stop), 0, 0
        while len(queue):
            query.allowance.check()
            status, steps = wander(reader.view(), walks, queue, ends, key, first, _FUEL)
            taken += steps
            if taken > most_steps:
                raise TooLong
            queue = queue[~walks.done[queue]]
            waiting_at, steps_left = at[queue], None
            if status == MISSING and lengths[part.start] == UNLIMITED:
                # The last few of these walks would otherwise find one new list for each round trip.
                trips += 1
                waiting_at = np.concatenate([waiting_at, reader.unfetched(min(trips * trips, _MOST_AHEAD))])
            elif status == MISSING:
                steps_left = int((lengths[queue] - walks.age[queue]).mean()) + 1
            _serve(reader, status, waiting_at, steps_left)

    _in_parts(query, run, count, count * min(float(lengths.mean()), 100))
    steps = int(walks.age.sum())
    if steps > most_steps:
        raise TooLong
    query.allowance.spent += (steps + WALK_OVERHEAD * count) * STEP_SECONDS
    return walks


def _serve(reader: ListReader, status: int, waiting_at: np.ndarray, steps_left: int | None) -> None:
    if status == MISSING:
        reader.load(waiting_at, steps_left)
    elif status == OVER_LIMIT:
        raise EntriesSpent


def _in_parts(query: PairQuery, run: Callable[[slice, ListReader], None], count: int, steps: float) -> None:
    reader = query.reader
    threaded = query.threads > 1 and steps > query.threads * (_STEPS_FOR_A_THREAD + len(reader.marks))
    size = -(-count // query.threads) if threaded else reader.most_lists
    parts = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    if not threaded:
        for part in parts:
            run(part, reader)
        return
    readers = [reader.fork() for _ in parts]
    try:
        reader.job.budget.map(lambda task: run(*task), zip(parts, readers, strict=True))
    finally:
        reader.join(readers)
