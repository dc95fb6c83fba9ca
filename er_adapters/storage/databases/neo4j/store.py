"""Reading a graph from Neo4j. Replies are a few long lists, which decode far faster than a record per edge."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import chain as chained
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import INT64, Edges, Price, among, as_ids, as_weights, encode
from er_adapters.storage.databases.contract import closed_on_failure
from er_adapters.storage.databases.remote import RemoteStore
from er_adapters.storage.mapping import Mapping
from .client import BookmarkChain, Neo4jClient
from .pattern import IMPORT_MARK, RESULT_MARK, Pattern, find_pattern, key_facts, quoted, unfinished_import
from .writing import check_results, write_results

_NODES_PER_RECORD = 4000
_IS_EDGE = f"r.{RESULT_MARK} IS NULL"


def open_store(graph: Any, mapping: Mapping, capacity: float) -> "Neo4jStore":
    mapping.allow_only("Neo4j", "label", "rel_type", "key", "weight", "database", "bipartite")
    with closed_on_failure(Neo4jClient(graph, mapping.database)) as client:
        return Neo4jStore(client, mapping, capacity)


class Neo4jStore(RemoteStore[Neo4jClient, BookmarkChain]):
    loosely_typed = True

    def __init__(self, client: Neo4jClient, mapping: Mapping, capacity: float) -> None:
        super().__init__(client, mapping, capacity)
        self._pattern = find_pattern(client.reader(), mapping)
        self._edge_count = self._node_count = 0
        self.refresh()

    def refresh(self) -> None:
        super().refresh()
        with self._view() as chain:
            self._key = key_facts(self._client.reader(chain), self._pattern)
            self.id_type = self._key.id_type
            self._count(chain)

    def _new_view(self, deadline: float | None) -> AbstractContextManager[BookmarkChain]:
        return nullcontext(BookmarkChain(deadline))

    def _has_index(self) -> bool:
        return self._key.indexed

    def _count(self, chain: BookmarkChain) -> None:
        """The first request of a call. It reads counts that Neo4j keeps ready, and its reply has the bookmark."""
        if chain.counted:
            return
        pattern = self._pattern
        query = (
            f"CALL {{ MATCH ({pattern.on_label})-[r{pattern.on_types}]->() RETURN count(r) AS edges }} "
            f"CALL {{ MATCH (n{pattern.on_label}) RETURN count(n) AS nodes }} "
            f"RETURN edges, nodes, EXISTS {{ (:{IMPORT_MARK} {{er_label: $label}}) }} AS importing"
        )
        ((self._edge_count, self._node_count, importing),) = self._client.read(chain, query, label=pattern.label)
        if importing:
            raise unfinished_import(pattern.label)
        chain.counted = True

    def version(self) -> Hashable:
        with self._view() as chain:
            self._count(chain)
        return self._client.changes

    def size(self) -> int:
        self.version()
        return self._edge_count

    def price(self) -> Price:
        search = 0.0 if self._key.indexed else 1e-6 * self._node_count
        return Price(batch=max(3e-3, self._client.latency) + search, row=2e-6, scanned_row=2e-6)

    def _request(self, view: BookmarkChain, nodes: np.ndarray, limit: int) -> tuple[Edges, bool]:
        wanted = nodes.tolist() if nodes.dtype != object else [node for node in nodes.tolist() if _is_key(node)]
        query = _batch_query(self._pattern, self._key.unique)
        ((keys, owners, others, weights, holders),) = self._client.read(view, query, keys=wanted, limit=limit + 1)
        if len(others) < len(owners):
            raise self._keyless()
        if len(set(keys)) < len(keys) or (holders and holders > len(encode([others])[0])):
            self._require_unique_keys(view, keys + others)
        keys, owners, others = as_ids(keys), np.fromiter(owners, np.int64, len(owners)), as_ids(others)
        outgoing = owners >= 0
        # A relationship between two of the nodes came from both. The copy from its start is kept.
        keep = outgoing.copy()
        keep[~outgoing] = ~among(others[~outgoing], keys)
        own, others, outgoing = keys[np.where(outgoing, owners, ~owners)[keep]], others[keep], outgoing[keep]
        weight = None if self._pattern.weight is None else _weights(weights)[keep]
        edges = Edges(np.where(outgoing, own, others), np.where(outgoing, others, own), weight, keys)
        return edges, len(owners) <= limit

    def scan(self) -> Iterator[Edges]:
        with self._view() as chain:
            if not self._key.unique:
                self._require_unique_keys(chain)
            for keys, lists, weights in self._client.stream(chain, _scan_query(self._pattern)):
                others = list(chained.from_iterable(lists))
                if None in keys:
                    if any(key is None and ends for key, ends in zip(keys, lists, strict=True)):
                        raise self._keyless()
                    lists = [ends for key, ends in zip(keys, lists, strict=True) if key is not None]
                    keys = [key for key in keys if key is not None]
                targets = as_ids(others)
                if targets.dtype == object and None in others:
                    raise self._keyless()
                nodes = as_ids(keys)
                weight = None if self._pattern.weight is None else _weights(list(chained.from_iterable(weights)))
                yield Edges(np.repeat(nodes, list(map(len, lists))) if keys else nodes, targets, weight, nodes)

    def node_ids(self) -> np.ndarray:
        query = (
            f"MATCH (n{self._pattern.on_label}) WITH collect(n{self._pattern.dot_key}) AS everything "
            "UNWIND range(0, size(everything), 100000) AS start RETURN everything[start..start + 100000]"
        )
        with self._view() as chain:
            return np.concatenate([as_ids(keys) for (keys,) in self._client.stream(chain, query)])

    def _some_ids(self, view: BookmarkChain, count: int) -> list[Any]:
        query = f"MATCH (n{self._pattern.on_label}) WITH n LIMIT $count RETURN collect(n{self._pattern.dot_key})"
        return self._client.read(view, query, count=count)[0][0]

    def _require_unique_keys(self, chain: BookmarkChain, keys: list[Any] | None = None) -> None:
        """Raise if several nodes share one of these keys, or any key."""
        pattern = self._pattern
        query = (
            f"MATCH (n{pattern.on_label}) WHERE n{pattern.dot_key} {'IS NOT NULL' if keys is None else 'IN $keys'} "
            f"WITH n{pattern.dot_key} AS key, count(*) AS holders WHERE holders > 1 RETURN key LIMIT 1"
        )
        for (key,) in self._client.read(chain, query, keys=keys):
            raise InputError(
                f"Several {pattern.nodes} have {pattern.key!r} equal to {key!r}. "
                "Name a property that identifies a node with key."
            )

    def _keyless(self) -> InputError:
        nodes, key = self._pattern.nodes, self._pattern.key
        return InputError(f"Some {nodes} have edges but no {key!r}. Fill it in, or name another key.")

    def check_write(self, columns: Sequence[str], name: str, replace: bool) -> None:
        check_results(self._client, self._pattern, columns, name, replace)

    def write(self, table: Any, name: str, replace: bool) -> None:
        def stored(column: Any) -> list[Any]:
            ids = column.to_pylist()
            if self._mapping.bipartite:
                ids = [str(node).partition(":")[2] for node in ids]
            return self._stored_ids(as_ids(ids)).tolist()

        write_results(self._client, self._pattern, table, name, replace, stored)

    def advice(self) -> list[str]:
        pattern = self._pattern
        if pattern.label is None:
            return ["With no label, no index applies and every batch searches all nodes. Give the nodes one label."]
        if key_facts(self._client.reader(), pattern).indexed:
            return []
        return [f"No index on {pattern.key!r}, so every batch searches all {pattern.nodes}. `er prepare` creates it."]

    def prepare(self) -> list[str]:
        pattern = self._pattern
        if pattern.label is None or not self.advice():
            return []
        with self._client.translating(), self._client.session(writes=True) as session:
            session.run(f"CREATE INDEX IF NOT EXISTS FOR (n{pattern.on_label}) ON (n{pattern.dot_key})").consume()
            session.run("CALL db.awaitIndexes(86400)").consume()
        return [f"Created an index on {pattern.key!r} of the {pattern.nodes}."]

    def describe(self) -> dict[str, Any]:
        place = {"store": "Neo4j", "url": self._client.url, **self._mapping.given(), "database": self._client.database}
        return place | self._pattern.options()


def _is_key(node: Any) -> bool:
    """Whether a property could hold this value."""
    if isinstance(node, int):
        return int(node) in INT64
    return isinstance(node, str | float | bytes) or type(node).__module__.startswith(("neo4j", "datetime"))


def _weights(values: list[Any]) -> np.ma.MaskedArray:
    """`collect` drops nulls, so a missing weight travels as an empty map, which no property can hold."""
    return as_weights([None if value == {} else value for value in values] if dict in map(type, values) else values)


def _batch_query(pattern: Pattern, unique: bool) -> str:
    """Each relationship gives its node's position in `found`, complemented if it points inwards, and its far key.

    Without a constraint, two neighbours with one key would pass for one node and short a path, so the nodes
    that hold the far keys are counted.
    """
    weights = "collect(null)" if pattern.weight is None else f"collect(coalesce(r.{quoted(pattern.weight)}, {{}}))"
    holding = f"MATCH (x{pattern.on_label}) WHERE x{pattern.dot_key} IN others"
    counted = "RETURN 0" if unique else f"WITH others {holding} RETURN count(x)"
    holders = f"CALL {{ {counted} AS holders }}"
    return f"""
        MATCH (n{pattern.on_label}) WHERE n{pattern.dot_key} IN $keys
        WITH collect(n) AS found
        CALL {{
            WITH found
            UNWIND range(0, size(found) - 1) AS i
            WITH i, found[i] AS n
            MATCH (n)-[r{pattern.on_types}]-(m{pattern.on_label}) WHERE {_IS_EDGE}
            WITH i, n, r, m LIMIT $limit
            RETURN collect(CASE WHEN startNode(r) = n THEN i ELSE -1 - i END) AS owners,
                collect(m{pattern.dot_key}) AS others, {weights} AS weights
        }}
        {holders}
        RETURN [n IN found | n{pattern.dot_key}] AS keys, owners, others, weights, holders"""


def _scan_query(pattern: Pattern) -> str:
    """One record for each few thousand nodes: their keys, and the far keys and weights of their outgoing edges."""

    def outgoing(value: str) -> str:
        return f"[(n)-[r{pattern.on_types}]->(m{pattern.on_label}) WHERE {_IS_EDGE} | {value}]"

    weights = "collect(null)" if pattern.weight is None else f"collect({outgoing(f'r.{quoted(pattern.weight)}')})"
    return f"""
        MATCH (n{pattern.on_label}) WITH collect(n) AS everything
        UNWIND range(0, size(everything) - 1, {_NODES_PER_RECORD}) AS start
        WITH everything[start..start + {_NODES_PER_RECORD}] AS part
        CALL {{
            WITH part UNWIND part AS n
            RETURN collect({outgoing("m" + pattern.dot_key)}) AS lists, {weights} AS weights
        }}
        RETURN [n IN part | n{pattern.dot_key}] AS keys, lists, weights"""
