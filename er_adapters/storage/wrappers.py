"""Stores that stand in front of another, to read its rows in another way."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from er_adapters.core.model.access import GraphAccess, Price
from er_adapters.core.model.ids import as_ids, convert, encode
from er_adapters.core.model.rows import Edges, among, select
from er_adapters.core.model.whole import WholeGraph
from .mapping import Mapping

SIDES = ("source", "target")


def on_side(side: str, column: Any) -> np.ndarray:
    ids, (codes,) = encode([column])
    return np.array([f"{side}:{node}" for node in ids.tolist()], object)[codes]


def split_sides(edges: Edges) -> Edges:
    """The same rows with their ends named by side. A node with no row has no side, and is left out."""
    return Edges(on_side("source", edges.source), on_side("target", edges.target), edges.weight)


class Wrapper(GraphAccess):
    def __init__(self, inner: GraphAccess) -> None:
        self.inner = inner
        self._rules = inner._rules

    def size(self) -> int | None:
        return self.inner.size()

    def price(self) -> Price:
        return self.inner.price()

    def version(self) -> Hashable:
        return self.inner.version()

    def reading(self, deadline: float | None) -> AbstractContextManager[Any]:
        return self.inner.reading(deadline)

    def refresh(self) -> None:
        super().refresh()
        self.inner.refresh()

    def close(self) -> None:
        self.inner.close()


def underlying(access: GraphAccess) -> GraphAccess:
    return underlying(access.inner) if isinstance(access, Wrapper) else access


class Borrowed(Wrapper):
    """A user's adapter under one graph's rules. The adapter stays as it is, so graphs with other rules may share it."""

    def __init__(self, inner: GraphAccess, mapping: Mapping) -> None:
        super().__init__(inner)
        # One of our own stores brings its rules, and one in memory has applied them already.
        if inner._resident() is None and (mapping.given() or inner._rules is GraphAccess._rules):
            self._rules = mapping.rules()

    @property
    def id_type(self) -> type:  # type: ignore[override]
        return self.inner.id_type

    def rows(self, nodes: np.ndarray) -> Edges:
        return self.inner.rows(nodes)

    def scan(self) -> Iterator[Edges]:
        return self.inner.scan()

    def similar(self, node: Any) -> Sequence[Any]:
        return self.inner.similar(node)

    def describe(self) -> dict[str, Any]:
        return self.inner.describe()

    def sample(self, k: int, seed: int | None = None) -> np.ndarray:
        return self.inner.sample(k, seed)

    def node_ids(self) -> np.ndarray:
        return self.inner.node_ids()

    def close(self) -> None:
        """Its owner closes it."""

    def _stored_ids(self, nodes: np.ndarray) -> np.ndarray:
        return self.inner._stored_ids(nodes)

    def _resident(self) -> WholeGraph | None:
        return self.inner._resident()

    def __getattr__(self, name: str) -> Any:
        """Whatever else the adapter has."""
        return getattr(object.__getattribute__(self, "inner"), name)


def open_store(adapter: GraphAccess, mapping: Mapping, capacity: float) -> Borrowed:
    mapping.allow_only("your own GraphAccess", "bipartite")
    return Borrowed(adapter, mapping)


class TwoSided(Wrapper):
    """Any store, read so that user 1 and item 1 are different nodes: `source:1` and `target:1`."""

    id_type = str

    def rows(self, nodes: np.ndarray) -> Edges:
        bare = {stored for node in nodes.tolist() for stored in self._readings(node.partition(":")[2])}
        if not bare:
            return Edges([], [])
        edges = split_sides(self.inner.rows(as_ids(list(bare))))
        return select(edges, among(edges.source, nodes) | among(edges.target, nodes))

    def _readings(self, text: str) -> list[Any]:
        kinds = (str, int) if self.inner.id_type is object else (self.inner.id_type,)
        return [stored for kind in kinds if (stored := convert(text, kind)) is not None]

    def scan(self) -> Iterator[Edges]:
        return map(split_sides, self.inner.scan())

    def similar(self, node: Any) -> Sequence[Any]:
        if str(node).partition(":")[0] in SIDES:
            return ()
        guesses = [f"{side}:{node}" for side in SIDES]
        found = self.rows(as_ids(guesses))
        return [guess for guess in guesses if guess in found.source or guess in found.target]

    def describe(self) -> dict[str, Any]:
        return self.inner.describe() | {"bipartite": True}
