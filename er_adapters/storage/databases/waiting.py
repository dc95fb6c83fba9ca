"""Waiting for a database: deadlines, Ctrl-C, retries, and messages without passwords."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import quote, quote_plus

from er_adapters.core.errors import StoreError

Result = TypeVar("Result")
Abandon = Callable[[threading.Event], Any]
"""Runs at the deadline or on Ctrl-C. The event is set once the request has returned."""

CONNECT_SECONDS = 4.0
RETRY_SECONDS = 3.0
POLL_SECONDS = 0.02
_COURTESY_SECONDS = 0.25


def within(deadline: float | None, request: Callable[[], Result], on_abandon: Abandon = lambda done: None) -> Result:
    """Make a request on another thread, so that this one can watch the clock and Ctrl-C, which no driver does."""
    results: list[Result] = []
    failures: list[BaseException] = []
    done = threading.Event()

    def work() -> None:
        try:
            results.append(request())
        except BaseException as error:
            failures.append(error)
        done.set()

    worker = threading.Thread(target=work, daemon=True)
    try:
        if is_late(deadline):
            raise TimeoutError
        worker.start()
        while not done.wait(POLL_SECONDS):
            if is_late(deadline):
                raise TimeoutError
    except BaseException:
        if worker.ident is None:  # It never began.
            done.set()
        on_abandon(done)
        raise
    if failures:
        raise failures.pop()
    return results.pop()


def is_late(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() >= deadline


def greet(name: str, log_in: Callable[[], Any], patient: bool, advice: str) -> None:
    """Fail early, with no retry, unless the caller has set a patience of their own."""
    try:
        within(None if patient else time.monotonic() + CONNECT_SECONDS, log_in)
    except TimeoutError:
        raise StoreError(
            f"{name} did not answer within {CONNECT_SECONDS:g} s. Check the address and the server. "
            f"To wait longer, {advice}."
        ) from None


def briefly(cleanup: Callable[[], Any], wait: bool = True) -> None:
    """Tidy up, but leave it to finish alone if the server is slow. Its failure matters to nobody."""

    def work() -> None:
        with suppress(Exception):
            cleanup()

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(_COURTESY_SECONDS if wait else 0)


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
