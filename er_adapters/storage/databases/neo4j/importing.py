"""Loading a graph into Neo4j, with the constraint that makes queries fast."""

import math
from contextlib import closing
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.core.model import GraphAccess, WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.storage.databases.contract import EdgeImporter, Imported, feeds_the_graph, importable_ids, taken
from .changes import Changes, changing, steps, turn_to_write
from .client import Neo4jClient
from .keys import key_facts
from .pattern import ANY_LABEL, IMPORT_MARK, NodeKind, Pattern, quoted
from .store import Neo4jStore

_MARK = f"(i:{IMPORT_MARK} {{er_label: $label}})"


class Neo4jImporter(EdgeImporter):
    """Stores (:label {key})-[:rel_type {weight}]->(:label)."""

    def check(self) -> None:
        pattern = self._pattern(weight=None)
        with closing(Neo4jClient(self.destination, self.mapping.database)) as client:
            _old_nodes(client, pattern, self.replace)

    def spare(self, source: GraphAccess) -> None:
        if not isinstance(source, Neo4jStore):
            return
        pattern = self._pattern(weight=None)
        with closing(Neo4jClient(self.destination, self.mapping.database)) as client:
            shared = f"MATCH (n{pattern.on_label}) MATCH (n{source.pattern.on_label}) RETURN 1 LIMIT 1"
            if client.database_id() == source.identity() and client.reader()(shared):
                raise feeds_the_graph(str(pattern.kinds[0].label))

    def load(self, graph: WholeGraph) -> Imported:
        pattern = self._pattern(None if graph.weights is None else "weight")
        with (
            closing(Neo4jClient(self.destination, self.mapping.database)) as client,
            turn_to_write(client, f":{pattern.kinds[0].label}"),
        ):
            _load(client, pattern, graph, self.replace)
        options = {"database": self.mapping.database, **pattern.options(), "rel_type": pattern.types[0]}
        return Imported(graph.node_count, graph.edge_count, client.url or "GRAPH", options)

    def _pattern(self, weight: str | None) -> Pattern:
        mapping = self.mapping
        mapping.allow_only("an import into Neo4j", "label", "rel_type", "key", "database")
        types = (mapping.rel_type,) if isinstance(mapping.rel_type, str) else tuple(mapping.rel_type or ["EDGE"])
        if len(types) > 1 or mapping.label == ANY_LABEL or isinstance(mapping.label, list):
            raise InputError("An import creates one label and one relationship type. Give one label and one rel_type.")
        kind = NodeKind(mapping.label or "Node", mapping.key or "id")
        for name in (*kind, *types):
            quoted(name)
        return Pattern((kind,), types, weight)


def _old_nodes(client: Neo4jClient, pattern: Pattern, replace: bool) -> int:
    """How many the import would delete. Those of an unfinished import may go without `replace`."""
    read = client.reader()
    ((count,),) = read(f"MATCH (n{pattern.on_label}) RETURN count(n)")
    if count and not replace and not read(f"MATCH {_MARK} RETURN 1", label=pattern.kinds[0].label):
        raise taken(f"{count:,} {pattern.nodes}", "label", "delete them with all their relationships")
    return count


def _load(client: Neo4jClient, pattern: Pattern, graph: WholeGraph, replace: bool) -> None:
    keys = importable_ids(graph.ids)
    read, old_nodes = client.reader(), _old_nodes(client, pattern, replace)
    ((old_edges,),) = read(f"MATCH ({pattern.on_label})-[r]->() RETURN count(r)")
    # The constraint cannot share a transaction with data, nor be made over old nodes that break it.
    if not old_nodes:
        _constrain(client, pattern)
    rows = old_nodes + old_edges + graph.node_count + graph.edge_count
    indexed = not key_facts(read, pattern).unindexed
    with changing(client, rows if indexed else math.inf) as changes:
        # While this mark exists, the half-loaded graph is refused by every query.
        changes.run(f"MERGE {_MARK} SET i.er_format = 1", label=pattern.kinds[0].label)
        changes.sweep(f"MATCH ({pattern.on_label})-[x]-() WITH DISTINCT x", "DELETE x")
        changes.sweep(f"MATCH (x{pattern.on_label})", "DETACH DELETE x")
        if not indexed:
            _constrain(client, pattern)
        _create(changes, pattern, graph, keys)
        changes.run(f"MATCH {_MARK} DELETE i", label=pattern.kinds[0].label)


def _constrain(client: Neo4jClient, pattern: Pattern) -> None:
    for kind in key_facts(client.reader(), pattern).unindexed:
        with changing(client, math.inf) as changes:
            changes.run(f"CREATE CONSTRAINT IF NOT EXISTS FOR (n{kind.on_label}) REQUIRE n{kind.dot_key} IS UNIQUE")


def _create(changes: Changes, pattern: Pattern, graph: WholeGraph, keys: Any) -> None:
    _, low, high, weights, _ = graph.edges()
    key, weight = quoted(pattern.kinds[0].key), "" if weights is None else " {weight: $weights[i]}"
    link = (
        "UNWIND range(0, size($low) - 1) AS i "
        f"MATCH (a{pattern.on_label} {{{key}: $low[i]}}) MATCH (b{pattern.on_label} {{{key}: $high[i]}}) "
        f"CREATE (a)-[{pattern.on_types}{weight}]->(b)"
    )
    with progress.task("Importing", len(keys) + len(low)) as advance:
        for step in steps(len(keys)):
            changes.run(f"UNWIND $keys AS key CREATE ({pattern.on_label} {{{key}: key}})", keys=keys[step].tolist())
            advance(len(keys[step]))
        for step in steps(len(low)):
            some = None if weights is None else weights[step].tolist()
            changes.run(link, low=keys[low[step]].tolist(), high=keys[high[step]].tolist(), weights=some)
            advance(len(low[step]))
