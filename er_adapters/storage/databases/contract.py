"""What a database offers beyond reading."""

from abc import abstractmethod
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.core.model.access import GraphAccess
from er_adapters.storage.bipartite import TwoSided


class Database(GraphAccess):
    """A store that can also hold results, and be made faster. Nothing here runs unless the user asks."""

    @abstractmethod
    def write(self, table: Any, name: str, replace: bool) -> None:
        """Store an Arrow table of results under `name`, so that it is never read back as edges.

        The table has the columns `source` and `target`, or else `node`, and then the results.
        """

    def check_write(self, name: str, replace: bool) -> None:
        """Refuse, before any work is done, a name that `write` would refuse."""

    @abstractmethod
    def advice(self) -> list[str]:
        """What would make queries faster, such as missing indexes."""

    @abstractmethod
    def prepare(self) -> list[str]:
        """Act on `advice`, and say what was done."""


def underlying(access: GraphAccess) -> GraphAccess:
    return access.inner if isinstance(access, TwoSided) else access


def database_of(access: GraphAccess, purpose: str) -> Database:
    store = underlying(access)
    if not isinstance(store, Database):
        raise InputError(f"{purpose} needs a graph in DuckDB, SQL or Neo4j. Load a file into one with `er import`.")
    return store
