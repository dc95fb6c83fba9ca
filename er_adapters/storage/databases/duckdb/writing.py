"""Changing a database: all at once, or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .adjacency import AdjacencyIndex, drop_orphans, indexes_in, seal
from .catalog import Entry, entries, entry_at
from .hosts import Host, OwnHost
from .origins import database_file
from .session import Session


@dataclass
class Change:
    """An open transaction, and the indexes that are known to match their edges in it."""

    session: Session
    fresh: list[Entry]

    def vouch_for(self, index: AdjacencyIndex, edges: Entry) -> None:
        if not edges.is_view:  # What a view reads can change while the file does not.
            self.fresh.append(index.table)


@contextmanager
def changing(host: Host, database: str) -> Iterator[Change]:
    with host.roomy(), host.writing(), host.session() as session:
        file = database_file(session, database)
        # Only in a file that we opened can no other write come between the commit and the seal.
        path = file.path if file is not None and isinstance(host, OwnHost) else ""
        sealed = [index.table for index in indexes_in(session, database) if path and index.is_sealed(path)]
        change = Change(session, sealed)
        with session.transaction():
            yield change
        if path:
            seal(session, path, change.fresh)


def create_table(change: Change, place: Entry, query: str) -> None:
    """Put the rows of a query in the place of whatever is there."""
    session = change.session
    existing = entry_at(place, entries(session))
    if existing is not None:
        drop_orphans(session, place.database, replaced=existing)
        if existing.is_view:
            session.fetch(f"DROP VIEW {place.sql}")
    session.fetch(f"CREATE OR REPLACE TABLE {place.sql} AS {query}")
