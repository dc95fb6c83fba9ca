"""Hooks through which long work reports itself. They do nothing until a front end sets `reporter`."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Advance = Callable[[float], None]


class Reporter:
    """Silent. The command line overrides these."""

    @contextmanager
    def task(self, label: str, total: float | None) -> Iterator[Advance]:
        yield lambda amount: None

    def compiling(self) -> None:
        """A kernel was not in the disk cache."""

    def uninterruptible(self) -> AbstractContextManager[None]:
        """Surrounds a library call during which Python cannot handle Ctrl-C."""
        return nullcontext()


reporter = Reporter()


def task(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """A stage of long work. Call the yielded function, from any thread, with each amount done."""
    return reporter.task(label, total)
