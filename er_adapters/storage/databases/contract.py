"""What every database offers beyond reading, and the refusals that they share. None of it runs unless asked."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import GraphAccess, WholeGraph
from er_adapters.storage.mapping import Mapping

Closable = TypeVar("Closable", bound=Any)


class Database(GraphAccess):
    """A store that can also hold results, and be made faster."""

    @abstractmethod
    def check_write(self, columns: Sequence[str], name: str, replace: bool) -> None:
        """Raise what `write` would raise about this name, before there are results to lose."""

    @abstractmethod
    def write(self, table: Any, name: str, replace: bool) -> None:
        """Store an Arrow table of results under `name`, so that it is never read back as edges.

        The table has the columns `source` and `target`, or else `node`, and then the results.
        """

    @abstractmethod
    def advice(self) -> list[str]:
        """What would make queries faster, such as missing indexes."""

    @abstractmethod
    def prepare(self) -> list[str]:
        """Act on `advice`, and say what was done."""

    def identity(self) -> Hashable:
        """A cheap check that an address means the same data on every machine."""
        return None


class Imported(NamedTuple):
    nodes: int
    edges: int
    address: str | None  # None for a live connection
    options: dict[str, str | None]  # those of `connect` that find the edges


@dataclass
class EdgeImporter(ABC):
    """Stores each edge once, with its conductance as `weight`, ready for fast queries. `mapping` names the place."""

    destination: Any
    mapping: Mapping
    replace: bool

    @abstractmethod
    def check(self) -> None:
        """Refuse the destination before the input is read, leaving nothing behind."""

    @abstractmethod
    def load(self, graph: WholeGraph) -> Imported: ...

    def copy(self, store: GraphAccess) -> Imported | None:
        """Like `load`, from a store that need not be read into memory. None for any other."""
        return None


def taken(what: str, option: str = "name", loss: str = "overwrite it") -> InputError:
    return InputError(f"The database already has {what}. Choose another {option}, or set replace=True to {loss}.")


def not_ours(what: str) -> InputError:
    return taken(f"{what} that er did not write")


def too_new(name: str) -> InputError:
    return InputError(f"{name!r} was written by a newer er-adapters. Upgrade, choose another name, or delete it.")


def importable_ids(ids: np.ndarray) -> np.ndarray:
    """The ids of a whole graph as 64-bit integers or else as text, which every database can hold."""
    if ids.dtype != object:
        return ids
    texts = [str(node) for node in ids.tolist()]
    if len(set(texts)) < len(texts):
        clash = Counter(texts).most_common(1)[0][0]
        raise InputError(f"Two ids written {clash!r} differ only in type. Give the ids one type, then import.")
    return np.array(texts, object)


@contextmanager
def closed_on_failure(resource: Closable) -> Iterator[Closable]:
    try:
        yield resource
    except BaseException:
        resource.close()
        raise
