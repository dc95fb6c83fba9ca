"""What the Neo4j and SQL stores share: a view of the data for each thread, and batches of bounded size."""

import threading
from abc import abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from er_adapters.core.errors import TooLarge, require_open
from er_adapters.core.job import BYTES_PER_LOADED_ROW
from er_adapters.core.model import Edges, among, as_ids, concatenate, convert, is_utf8, near_matches, plain, select
from er_adapters.core.model.ids import not_an_id
from er_adapters.core.runtime.budget import require_memory
from er_adapters.storage.mapping import Mapping
from .contract import Database

Client = TypeVar("Client", bound=Any)
View = TypeVar("View")

SAMPLE_ROWS = 1000
_BYTES_PER_NEIGHBOR = 240  # At the peak of a query: the reply, the cached list, and the search over it.
_ROWS_PER_REQUEST = 400_000
_IDS_TO_COMPARE = 10_000
_IDS_TO_REMEMBER = 200_000


class RemoteStore(Database, Generic[Client, View]):
    """A store behind a driver. A `View` is what one call reads through: a transaction, or a chain of bookmarks."""

    loosely_typed = False
    """Whether ids of any type may turn up, whatever `id_type` a sample suggested."""

    _ids_per_look_up = 4096

    def __init__(self, client: Client, mapping: Mapping, capacity: float) -> None:
        self._client = client
        self._mapping = mapping
        self._rules = mapping.rules()
        self._most_neighbors = max(int(capacity / _BYTES_PER_NEIGHBOR), _ROWS_PER_REQUEST)
        self._thread = threading.local()
        self._closed = False
        self._meant: tuple[Hashable, dict[Any, Any]] = (None, {})

    @abstractmethod
    def _new_view(self, deadline: float | None) -> AbstractContextManager[View]: ...

    @abstractmethod
    def _request(self, view: View, nodes: np.ndarray, limit: int) -> tuple[Edges, bool]:
        """Each row that touches these nodes, once, and whether that is all of them or `limit` cut them short."""

    @abstractmethod
    def _some_ids(self, view: View, count: int) -> list[Any]: ...

    @abstractmethod
    def _has_index(self) -> bool: ...

    def refresh(self) -> None:
        super().refresh()
        self._meant = (None, {})

    def close(self) -> None:
        self._closed = True
        self._client.close()

    def _batch_size(self) -> int:
        """The most ids in one request."""
        return 50_000

    @contextmanager
    def reading(self, deadline: float | None) -> Iterator[None]:
        outer = getattr(self._thread, "view", None)
        with self._view(deadline) as view:
            self._thread.view = view
            try:
                yield
            finally:
                self._thread.view = outer

    @contextmanager
    def _view(self, deadline: float | None = None) -> Iterator[View]:
        """The view of the call under way on this thread, or else one just for this block."""
        require_open(self._closed)
        current = getattr(self._thread, "view", None)
        if current is not None:
            yield current
        else:
            with self._new_view(deadline) as view:
                yield view

    def rows(self, nodes: np.ndarray) -> Edges:
        nodes, size = as_ids(nodes), self._batch_size()
        is_plain = nodes.dtype != object or is_utf8("".join(map(str, nodes)))
        storable = nodes if is_plain else nodes[np.fromiter(map(is_utf8, nodes), np.bool_)]
        pending = [storable[start : start + size] for start in range(0, len(storable), size)]
        found: list[Edges] = []
        with self._view() as view:
            while pending:
                part = pending.pop()
                limit = self._most_neighbors if len(part) == 1 else _ROWS_PER_REQUEST
                edges, complete = self._request(view, part, limit)
                alone = len(part) == len(nodes)
                if not (alone and complete):
                    edges = replace(edges, source=as_ids(edges.source), target=as_ids(edges.target))
                if not complete:
                    pending += self._split(part, edges)
                    continue
                # A row between two parts is kept by the part that holds its source.
                found.append(edges if alone else select(edges, among(edges.source, part) | ~among(edges.source, nodes)))
                rows = sum(map(len, found))
                require_memory(rows * BYTES_PER_LOADED_ROW, f"A batch of {rows:,} rows", "Ask for less accuracy.")
        return concatenate(found)

    def _split(self, part: np.ndarray, seen: Edges) -> list[np.ndarray]:
        """Smaller batches, with any hub on its own."""
        counts = Counter(seen.source.tolist())
        counts.update(seen.target.tolist())
        busiest = int(np.argmax([counts[node] for node in part.tolist()]))
        if len(part) == 1 or counts[part[busiest]] > self._most_neighbors:
            raise TooLarge(
                f"Node {plain(part[busiest])!r} has more than {self._most_neighbors:,} edges, too many for the cache. "
                f"Raise cache_mb: a million edges of one node need {_BYTES_PER_NEIGHBOR} MB."
            )
        if 3 * counts[part[busiest]] > len(seen):
            return [np.delete(part, busiest), part[busiest : busiest + 1]]
        return np.array_split(part, 2)

    def similar(self, node: Any) -> Sequence[Any]:
        text = str(node).strip()
        spellings = {text, text.lower(), text.upper(), text.title(), text.lstrip("0"), text.removesuffix(".0")}
        guesses = {guess for spelling in spellings for guess in self._guesses(spelling)} - {None, node}
        with self._view() as view:
            candidates = [] if self.id_type is int else self._some_ids(view, _IDS_TO_COMPARE)
            if guesses and (self._has_index() or (self.size() or 0) < _ROWS_PER_REQUEST):
                with suppress(TooLarge):
                    candidates = [*guesses & self._existing(list(guesses)).keys(), *candidates]
        return near_matches(node, [candidate for candidate in candidates if candidate is not None])

    def _guesses(self, text: str) -> list[Any]:
        return self._readings(text)

    def _readings(self, node: Any) -> list[Any]:
        """Where types may be mixed, the id as it is given comes first, and only the data can say if "7" means 7."""
        mixed = [node, convert(node, int), convert(node, str)] if self.loosely_typed else []
        return [*mixed, *super()._readings(node)]

    def _is_as_stored(self, node: Any) -> bool:
        """Whether an id is worth trying as it is, with no look-up first."""
        return type(node) is self.id_type or set(self._readings(node)) <= {node, None}

    def _stored_ids(self, nodes: np.ndarray) -> np.ndarray:
        if not self.loosely_typed or (self.id_type is int and nodes.dtype != object):
            return super()._stored_ids(nodes)
        given = nodes.tolist()
        try:
            doubtful = [node for node in dict.fromkeys(given) if not self._is_as_stored(node)]
        except TypeError as error:
            raise not_an_id(error) from None
        if not doubtful:
            return nodes
        with self._view():
            version, (known_at, meant) = self.version(), self._meant
            if known_at != version or len(meant) > _IDS_TO_REMEMBER:
                _, meant = self._meant = version, {}
            fresh = [node for node in doubtful if node not in meant]
            for start in range(0, len(fresh), self._ids_per_look_up):
                part = fresh[start : start + self._ids_per_look_up]
                for node, stored in zip(part, self._find(np.fromiter(part, object, len(part))), strict=True):
                    if stored is None:
                        raise self._not_found(node)
                    meant[node] = meant[stored] = stored
        return as_ids([meant.get(node, node) for node in given])


def common_type(values: Iterable[Any]) -> type:
    kinds = set(map(type, as_ids([value for value in values if value is not None]).tolist()))
    return kinds.pop() if len(kinds) == 1 else object
