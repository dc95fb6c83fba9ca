"""The cap on what one graph holds of a store: the user's `cache_mb`, or else shares of the memory that is free."""

from collections.abc import Callable

from .memory import free_memory

LEAST_BYTES = 32 * 2**20
# Lists are copied as they grow, a query holds as much again, and DuckDB a quarter. Together they stay within the whole.
_SHARE_FOR_LISTS = 0.2
# At the peak of loading the whole graph. Two processes that start at once both see the same memory as free.
_SHARE_FOR_LOADING, _SHARE_IF_CHOSEN = 0.5, 0.9


class MemoryCap:
    """Free memory is looked at anew each time, so graphs that are open together leave room for each other."""

    def __init__(self, chosen: float | None = None, free: Callable[[], float] | None = None) -> None:
        self.chosen = chosen
        self._free = free or free_memory
        self.at_most = chosen or self._share(0)
        """For lists. A store sizes its batches by this when it is opened."""

    def for_lists(self, held: float) -> float:
        """`held` is what the cache has already, which is no longer free but is still this graph's."""
        return self.chosen or min(self._share(held), self.at_most)

    def for_loading(self) -> float:
        """Even a cap that the user chose is no reason to take memory that is not there."""
        return max((_SHARE_IF_CHOSEN if self.chosen else _SHARE_FOR_LOADING) * self._free(), LEAST_BYTES)

    def by_default(self) -> "MemoryCap":
        return MemoryCap(None, self._free)

    def _share(self, held: float) -> float:
        return max(_SHARE_FOR_LISTS * (self._free() + held), LEAST_BYTES)
