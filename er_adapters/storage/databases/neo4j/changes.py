"""Changing a Neo4j database: in one transaction where that fits the server's heap, and in steps otherwise."""

import random
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .client import BookmarkChain, Neo4jClient

ROWS_PER_STEP = 5000
MOST_ROWS_AT_ONCE = 20_000


class Changes:
    """Runs statements in a transaction, or, given a session, each in its own."""

    def __init__(self, runner: Any, step: Callable[..., Any], atomic: bool) -> None:
        self._step = step
        self._runner = runner
        self._atomic = atomic

    def run(self, cypher: str, **parameters: Any) -> list[Any]:
        return self._step(lambda: list(self._runner.run(cypher, parameters)))

    def sweep(self, match: str, action: str, **parameters: Any) -> None:
        """Apply an action to every `x` that a clause matches, however many there are."""
        in_steps = f"CALL {{ WITH x {action} }} IN TRANSACTIONS OF {ROWS_PER_STEP} ROWS"
        self.run(f"{match} {action if self._atomic else in_steps}", **parameters)


@contextmanager
def changing(client: Neo4jClient, rows: float) -> Iterator[Changes]:
    """`rows` is about how many nodes and relationships will be touched."""
    with client.stepping(BookmarkChain(), writes=True) as (session, step):
        if rows > MOST_ROWS_AT_ONCE:
            yield Changes(session, step, atomic=False)
        else:
            transaction = step(session.begin_transaction)
            yield Changes(transaction, step, atomic=True)
            step(transaction.commit)


@contextmanager
def turn_to_write(client: Neo4jClient, name: str) -> Iterator[None]:
    """Waits for other writers of this name, on any machine.

    Neo4j has no locks by name. So a writer holds an idle transaction that is tagged with the name, and goes ahead
    once it sees no other. That stores nothing, and ends with the writer's connection.
    """
    tag = {"er_writing": name, "er_writer": secrets.token_hex(8)}
    rivals = (
        "SHOW TRANSACTIONS YIELD database, metaData WHERE database = toLower($database) "
        "AND metaData.er_writing = $er_writing AND metaData.er_writer <> $er_writer RETURN 1"
    )
    while True:
        with client.stepping(BookmarkChain(), writes=True) as (session, step):
            changes = Changes(step(session.begin_transaction, tag), step, atomic=True)
            if not changes.run(rivals, database=client.database, **tag):
                yield
                return
        time.sleep(random.uniform(0.05, 0.4))


def steps(count: int) -> Iterator[slice]:
    return (slice(start, start + ROWS_PER_STEP) for start in range(0, count, ROWS_PER_STEP))
