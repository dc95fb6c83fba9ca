"""Hooks through which long work reports itself. They do nothing until a front end installs a `Reporter`."""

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


_reporter = Reporter()


def install(reporter: Reporter) -> None:
    global _reporter
    _reporter = reporter


def task(label: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """A stage of long work. Call the yielded function, from any thread, with each amount done."""
    return _reporter.task(label, total)


def compiling() -> None:
    _reporter.compiling()


def uninterruptible() -> AbstractContextManager[None]:
    return _reporter.uninterruptible()
