"""Changing a Neo4j database: in one transaction where that fits the server's heap, and in steps otherwise."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .client import Neo4jClient

ROWS_PER_STEP = 5000
MOST_ROWS_AT_ONCE = 20_000


class Changes:
    """Runs statements in a transaction, or, given a session, each in its own."""

    def __init__(self, runner: Any, atomic: bool) -> None:
        self._runner = runner
        self._atomic = atomic

    def run(self, cypher: str, **parameters: Any) -> list[Any]:
        return list(self._runner.run(cypher, parameters))

    def sweep(self, match: str, action: str, **parameters: Any) -> None:
        """Apply an action to every `x` that a clause matches, however many there are."""
        in_steps = f"CALL {{ WITH x {action} }} IN TRANSACTIONS OF {ROWS_PER_STEP} ROWS"
        self.run(f"{match} {action if self._atomic else in_steps}", **parameters)


@contextmanager
def changing(client: Neo4jClient, rows: float) -> Iterator[Changes]:
    """`rows` is about how many nodes and relationships will be touched."""
    with client.translating(), client.session(writes=True) as session:
        if rows > MOST_ROWS_AT_ONCE:
            yield Changes(session, atomic=False)
        else:
            with session.begin_transaction() as transaction:
                yield Changes(transaction, atomic=True)


def steps(count: int) -> Iterator[slice]:
    return (slice(start, start + ROWS_PER_STEP) for start in range(0, count, ROWS_PER_STEP))
