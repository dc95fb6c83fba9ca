"""One query's view of the graph: the lists at hand, and its count of those that it has read."""

import copy
from typing import NamedTuple, Protocol

import numpy as np

from er_adapters.core.errors import TooLarge
from er_adapters.core.job import Job
from er_adapters.core.model import Lists, WholeGraph, grown
from .step import UNLIMITED, alias_table

# Why a kernel returned.
OK, MISSING, OVER_LIMIT = range(3)
# The columns of `ListReader.marks`, and the cells of `ListReader.tally`.
SLOT, SIZE = range(2)
READ, LIMIT = range(2)

_BYTES_PER_LIST = 2048  # A generous guess, since walks favour long lists.


class EntriesSpent(Exception):
    """Reading on would pass `max_entries`."""


class ScanPays(Exception):
    """Reading the whole graph and starting the pair again is cheaper than fetching on."""


class ScanJudge(Protocol):
    """The planner, which knows the prices. It is asked only about a store that has not been read whole."""

    def scan_pays_at_once(self) -> bool: ...

    def scan_pays(self, lists: int, trips: int | None) -> bool:
        """Before a fetch of so many lists. `trips` counts it and those like it that will follow, if that is known."""

    def finish_pair(self) -> None: ...


class WalkView(NamedTuple):
    """What the walk kernels see of a `ListReader`."""

    lists: Lists
    aliases: np.ndarray  # for `next_entry`. On a store it starts as zeros, and walks fill in the lists that they meet.
    marks: np.ndarray
    tally: np.ndarray
    check_lists: bool  # whether any may be missing


class ListReader:
    """`marks[code]` holds a node's slot in the push region and, once its list has been read, that list's size.

    Both start as 0, so the pages of nodes that a query never meets are never touched.
    """

    def __init__(self, job: Job, judge: ScanJudge) -> None:
        self.job = job
        self._judge = judge
        self.whole = job.subgraph if isinstance(job.subgraph, WholeGraph) else None
        self.lists: Lists = job.subgraph.lists
        self.marks = np.zeros((len(self.lists.span), 2), np.int32)
        self.tally = np.array([0, min(job.options.max_entries or UNLIMITED, UNLIMITED)], np.int64)
        self.most_lists = 2**30 if self.whole else int(job.working_bytes // _BYTES_PER_LIST)
        """How many lists to ask of the store at once."""

    @property
    def entries_read(self) -> int:
        return int(self.tally[READ])

    @property
    def entries_left(self) -> int:
        return int(self.tally[LIMIT] - self.tally[READ])

    def view(self) -> WalkView:
        aliases = alias_table(self.whole) if self.whole else np.zeros(len(self.lists.weights))
        return WalkView(self.lists, aliases, self.marks, self.tally, not self.whole)

    def load(self, codes: np.ndarray, trips: int | None = None) -> None:
        """Bring these lists into `lists`, in at most one round trip. `trips` is for `ScanJudge.scan_pays`."""
        if self.whole:
            return
        held = self.job.subgraph.lists
        missing = np.unique(codes[held.span[codes, 1] > len(held.neighbors)])
        if len(missing) and self._judge.scan_pays(len(missing), trips):
            raise ScanPays
        self.lists = self.job.load(codes)
        if len(self.lists.span) > len(self.marks):
            self.marks = grown(self.marks, 2 * len(self.lists.span))
        # The cache evicts lists but cannot forget ids while a query runs.
        self.require_room(getattr(self.job.subgraph, "nbytes", 0) / 2)

    def unfetched(self, most: int) -> np.ndarray:
        """Some nodes that fetched lists name but whose own are missing, while the cache has had room for all."""
        if getattr(self.job.subgraph, "evictions", 0) or self.job.options.max_entries:
            most = 0
        return np.flatnonzero(self.lists.span[:, 1] > len(self.lists.neighbors))[: min(most, self.most_lists)]

    def count(self, codes: np.ndarray) -> np.ndarray:
        """Count the loaded lists of some distinct nodes as read. Returns their sizes."""
        sizes = self.lists.sizes(codes)
        fresh = int((sizes - self.marks[codes, SIZE]).sum())
        if self.tally[READ] + fresh > self.tally[LIMIT]:
            raise EntriesSpent
        self.tally[READ] += fresh
        self.marks[codes, SIZE] = sizes
        return sizes

    def fork(self) -> "ListReader":
        """A reader of a whole graph for another thread. Shared marks would bounce between the cores' caches."""
        other = copy.copy(self)
        other.marks, other.tally = self.marks.copy(), self.tally.copy()
        return other

    def join(self, others: list["ListReader"]) -> None:
        for other in others:
            np.maximum(self.marks, other.marks, out=self.marks)
        self.tally[READ] = self.marks[:, SIZE].sum(dtype=np.int64)

    def require_room(self, held_bytes: float) -> None:
        if not self.whole and held_bytes > self.job.working_bytes:
            raise TooLarge(
                f"method={self.job.options.method!r} reaches more of the store than fits in cache_mb. "
                "Raise cache_mb, loosen eps, lower max_length, or use method='local'."
            )
