"""Waiting for a database server: deadlines, Ctrl-C, retries, and messages without passwords."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import quote, quote_plus

Result = TypeVar("Result")

CONNECT_SECONDS = 4.0
RETRY_SECONDS = 3.0
_POLL_SECONDS = 0.1
_COURTESY_SECONDS = 0.25


def within(deadline: float | None, request: Callable[[], Result], after: Callable[[], Any] | None = None) -> Result:
    """Make a request on another thread, since no driver can be relied on to leave a server that has gone silent.

    At the deadline, or on Ctrl-C, the request is abandoned, and `after` runs whenever it does return.
    """
    if deadline is not None and time.monotonic() >= deadline:
        briefly(after or (lambda: None))
        raise TimeoutError
    results: list[Result] = []
    failures: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            results.append(request())
        except BaseException as error:
            failures.append(error)
        done.set()

    try:
        threading.Thread(target=work, daemon=True).start()
        while not done.wait(_POLL_SECONDS if deadline is None else min(_POLL_SECONDS, deadline - time.monotonic())):
            if deadline is not None and time.monotonic() >= deadline:
                raise TimeoutError
    except BaseException:
        if after is not None:
            _in_background(lambda: done.wait() and after())
        raise
    if failures:
        raise failures.pop()
    return results.pop()


def briefly(cleanup: Callable[[], Any]) -> None:
    """Tidy up, but leave it to finish alone if the server is slow. Its failure matters to nobody."""
    _in_background(cleanup).join(_COURTESY_SECONDS)


def _in_background(cleanup: Callable[[], Any]) -> threading.Thread:
    def work() -> None:
        with suppress(Exception):
            cleanup()

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


def retrying(deadline: float | None, attempt: Callable[[], Result], may_pass: Callable[[Exception], bool]) -> Result:
    """Repeat a read for a few seconds after a failure that may pass, such as a restart."""
    give_up, pause = None, 0.02
    while True:
        try:
            return attempt()
        except Exception as error:
            now = time.monotonic()
            give_up = give_up or now + RETRY_SECONDS
            if isinstance(error, TimeoutError) or not may_pass(error) or now + pause > give_up:
                raise
        time.sleep(pause if deadline is None else max(0.0, min(pause, deadline - now)))
        pause = min(2 * pause, 0.5)


def summary(error: object, secrets: Iterable[str | None] = ()) -> str:
    """A driver's message as one short sentence, without any of these secrets."""
    text = str(error)
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(spelling, "***")
    lines = text.strip().splitlines() or [type(error).__name__]
    return " ".join(lines[0].split())[:400].rstrip(".:") + "."
