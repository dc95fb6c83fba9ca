"""Stores that stand in front of another, to read its rows in another way."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, Self

import numpy as np

from er_adapters.core.model import Edges, GraphAccess, WholeGraph, among, as_ids, convert, encode, select
from .mapping import Mapping

SIDES = ("source", "target")


def on_side(side: str, column: Any) -> np.ndarray:
    ids, (codes,) = encode([column])
    return np.array([f"{side}:{node}" for node in ids.tolist()], object)[codes]


def split_sides(edges: Edges, sides: Sequence[Any] | None = None) -> Edges:
    """The same rows with their ends named by side. A node with no row is left out, unless `sides` lists it."""
    nodes = () if sides is None else np.concatenate(list(map(on_side, SIDES, sides)))
    return Edges(on_side("source", edges.source), on_side("target", edges.target), edges.weight, nodes)


def _forwarded(*names: str) -> list[Any]:
    return [property(attrgetter(f"inner.{name}")) for name in names]


class Wrapper(GraphAccess):
    size, price, version, reading, close = _forwarded("size", "price", "version", "reading", "close")
    (_size_is_ceiling,) = _forwarded("_size_is_ceiling")

    def __init__(self, inner: GraphAccess) -> None:
        self.inner = inner
        self._rules = inner._rules

    def refresh(self) -> None:
        super().refresh()
        self.inner.refresh()

    def around(self, inner: GraphAccess) -> Self:
        twin = copy.copy(self)
        twin.inner = inner
        return twin


def underlying(access: GraphAccess) -> GraphAccess:
    return underlying(access.inner) if isinstance(access, Wrapper) else access


def with_underlying(access: GraphAccess, store: GraphAccess) -> GraphAccess:
    """Another store, read in the same way."""
    return access.around(with_underlying(access.inner, store)) if isinstance(access, Wrapper) else store


class Borrowed(Wrapper):
    """A user's adapter under one graph's rules. The adapter stays as it is, so graphs with other rules may share it."""

    id_type, rows, scan, similar, describe = _forwarded("id_type", "rows", "scan", "similar", "describe")
    sample, node_ids, _stored_ids, _resident = _forwarded("sample", "node_ids", "_stored_ids", "_resident")
    _find, _review = _forwarded("_find", "_review")

    def __init__(self, inner: GraphAccess, mapping: Mapping) -> None:
        super().__init__(inner)
        # One of our own stores brings its rules, and one in memory has applied them already.
        if inner._resident() is not None:
            return
        if mapping.given().keys() - {"short_zero"} or inner._rules is GraphAccess._rules:
            self._rules = replace(mapping.rules(), labels=inner._rules.labels)
        elif mapping.short_zero:
            self._rules = replace(inner._rules, short_zero=True)

    def _read(self, nodes: np.ndarray) -> tuple[WholeGraph, np.ndarray]:
        return super()._read(nodes) if self._resident() is None else self.inner._read(nodes)

    def close(self) -> None:
        """Its owner closes it."""

    def __getattr__(self, name: str) -> Any:
        """Whatever else the adapter has."""
        return getattr(object.__getattribute__(self, "inner"), name)


def open_store(adapter: GraphAccess, mapping: Mapping, capacity: float) -> Borrowed:
    mapping.allow_only("your own GraphAccess", "bipartite")
    return Borrowed(adapter, mapping)


class TwoSided(Wrapper):
    """Any store, read so that user 1 and item 1 are different nodes: `source:1` and `target:1`."""

    id_type = str

    def __init__(self, inner: GraphAccess) -> None:
        super().__init__(inner)
        self._rules = replace(inner._rules, labels=())

    def rows(self, nodes: np.ndarray) -> Edges:
        bare = {stored for node in nodes.tolist() for stored in self._unsided(node.partition(":")[2])}
        if not bare:
            return Edges([], [])
        edges = split_sides(self.inner.rows(as_ids(list(bare))))
        return select(edges, among(edges.source, nodes) | among(edges.target, nodes))

    def _unsided(self, text: str) -> list[Any]:
        kinds = (str, int) if self.inner.id_type is object else (self.inner.id_type,)
        readings = [*self.inner._readings(text), *(convert(text, kind) for kind in kinds)]
        return [stored for stored in readings if stored is not None]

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
