"""Loading a graph into Neo4j, with the constraint that makes queries fast."""

import math
import shlex
from functools import partial
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.core.model.whole import WholeGraph
from er_adapters.core.runtime import progress
from er_adapters.storage.databases.remote import importable_ids
from er_adapters.storage.mapping import Mapping
from .changes import Changes, changing, steps
from .client import Neo4jClient, BookmarkChain
from .pattern import ANY_LABEL, IMPORT_MARK, Pattern, key_facts, quoted

_MARK = f"(i:{IMPORT_MARK} {{er_label: $label}})"


def import_graph(destination: Any, mapping: Mapping, graph: WholeGraph, replace: bool) -> str:
    """Store the graph as (:label {key})-[:rel_type {weight}]->(:label), and say how to query it."""
    mapping.allow_only("an import into Neo4j", "label", "rel_type", "key", "database")
    types = (mapping.rel_type,) if isinstance(mapping.rel_type, str) else tuple(mapping.rel_type or ["EDGE"])
    if len(types) > 1 or mapping.label == ANY_LABEL:
        raise InputError("An import creates one label and one relationship type. Give one label and one rel_type.")
    pattern = Pattern(mapping.label or "Node", types, mapping.key or "id", None if graph.weights is None else "weight")
    for name in (pattern.label, *types, pattern.key):
        quoted(name)
    client = Neo4jClient(destination, mapping.database)
    try:
        _load(client, pattern, graph, replace)
    finally:
        client.close()
    flags = {"database": mapping.database, "label": pattern.label, "rel-type": types[0], "key": pattern.key}
    words = [f"--{flag} {shlex.quote(name)}" for flag, name in (flags | {"weight": pattern.weight}).items() if name]
    return (
        f"Imported {graph.node_count:,} nodes and {graph.edge_count:,} edges. "
        f"Query them with: er query {client.url or 'GRAPH'} S T {' '.join(words)}"
    )


def _load(client: Neo4jClient, pattern: Pattern, graph: WholeGraph, replace: bool) -> None:
    keys = importable_ids(graph.ids)
    read = partial(client.read, BookmarkChain())
    ((old_nodes,),) = read(f"MATCH (n{pattern.on_label}) RETURN count(n)")
    ((old_edges,),) = read(f"MATCH ({pattern.on_label})-[r]->() RETURN count(r)")
    if old_nodes and not replace and not read(f"MATCH {_MARK} RETURN 1", label=pattern.label):
        raise InputError(
            f"The database already has {old_nodes:,} {pattern.nodes}. Choose another label, "
            "or set replace=True to delete them with all their relationships."
        )
    # The constraint cannot share a transaction with data, nor be made over old nodes that break it.
    if not old_nodes:
        _constrain(client, pattern)
    rows = old_nodes + old_edges + graph.node_count + graph.edge_count
    indexed = key_facts(read, pattern).indexed
    with changing(client, rows if indexed else math.inf) as changes:
        # While this mark exists, the half-loaded graph is refused by every query.
        changes.run(f"MERGE {_MARK} SET i.er_format = 1", label=pattern.label)
        changes.sweep(f"MATCH ({pattern.on_label})-[x]-() WITH DISTINCT x", "DELETE x")
        changes.sweep(f"MATCH (x{pattern.on_label})", "DETACH DELETE x")
        if not indexed:
            _constrain(client, pattern)
        _create(changes, pattern, graph, keys)
        changes.run(f"MATCH {_MARK} DELETE i", label=pattern.label)


def _constrain(client: Neo4jClient, pattern: Pattern) -> None:
    if not key_facts(partial(client.read, BookmarkChain()), pattern).indexed:
        with client.translating(), client.session(writes=True) as session:
            constraint = (
                f"CREATE CONSTRAINT IF NOT EXISTS FOR (n{pattern.on_label}) REQUIRE n{pattern.dot_key} IS UNIQUE"
            )
            session.run(constraint).consume()


def _create(changes: Changes, pattern: Pattern, graph: WholeGraph, keys: Any) -> None:
    _, low, high, weights, _ = graph.edges()
    key, weight = quoted(pattern.key), "" if weights is None else " {weight: $weights[i]}"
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
