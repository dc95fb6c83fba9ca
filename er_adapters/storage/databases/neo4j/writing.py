"""Results in Neo4j: pairs as relationships, and scores of nodes as properties.

Format 1. A relationship has `er_results: 1` and `er_run`, a token of the write. A node has the list
`NAME_er_results`: the format as text, the token, and the names of the properties written. New results go in
before those of other runs are removed, so a write that is cut short loses nothing and can be repeated.
"""

import secrets
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from er_adapters.core.errors import InputError, NodeNotFound, StoreError
from er_adapters.core.runtime import progress
from er_adapters.storage.databases.contract import not_ours, too_new
from .changes import Changes, changing, steps
from .client import Neo4jClient
from .pattern import RESULT_MARK, Pattern, Read, quoted

FORMAT = 1
_KEYS_PER_LOOK_UP = 50_000


def check_results(client: Neo4jClient, pattern: Pattern, columns: Sequence[str], name: str, replace: bool) -> None:
    quoted(name)
    if "node" in columns:
        _check_properties(client.reader(), pattern, _property_names(columns, name), name, replace)
    else:
        _check_relationships(client.reader(), pattern, name, replace)


def write_results(
    client: Neo4jClient, pattern: Pattern, table: Any, name: str, replace: bool, stored: Callable[[Any], list[Any]]
) -> None:
    """`stored` turns a column of ids into keys."""
    quoted(name)
    ends = ["node"] if "node" in table.column_names else ["source", "target"]
    if any(table[end].null_count for end in ends):
        raise InputError("This result belongs to no node, so Neo4j has no place for it. Write it to a file.")
    keys = [stored(table[end]) for end in ends]
    write = _write_properties if ends == ["node"] else _write_relationships
    write(client, pattern, keys, table.drop_columns(ends), name, replace)


def _check_relationships(read: Read, pattern: Pattern, name: str, replace: bool) -> tuple[str, int]:
    """Returns a clause that matches those of this name as `x`, and their number."""
    if name in pattern.types:
        raise InputError(f"The {name!r} relationships are this graph's edges. Write the results under another name.")
    ((foreign,),) = read(f"MATCH ()-[x:{quoted(name)}]->() WHERE x.{RESULT_MARK} IS NULL RETURN count(x)")
    if foreign and not replace:
        raise not_ours(f"{name!r} relationships")
    existing = f"MATCH ({pattern.on_label})-[x:{quoted(name)}]->({pattern.on_label})"
    ((count, formats),) = read(f"{existing} RETURN count(x), collect(DISTINCT x.{RESULT_MARK})")
    _check_formats(formats, name, replace)
    return existing, count


def _write_relationships(
    client: Neo4jClient, pattern: Pattern, keys: list[list[Any]], values: Any, name: str, replace: bool
) -> None:
    read = client.reader()
    existing, count = _check_relationships(read, pattern, name, replace)
    rows = _located(read, pattern, keys)
    create = (
        f"UNWIND $rows AS row {_match(pattern, 'a', 0)} {_match(pattern, 'b', 1)} CREATE (a)-[x:{quoted(name)}]->(b) "
        f"SET x = row[-1], x.{RESULT_MARK} = {FORMAT}, x.er_run = $run RETURN count(x)"
    )
    run = secrets.token_hex(8)
    with changing(client, count + len(rows)) as changes:
        _apply(changes, create, rows, values, run=run)
        older = "" if replace else f"x.{RESULT_MARK} IS NOT NULL AND "
        changes.sweep(f"{existing} WHERE {older}coalesce(x.er_run, '') <> $run", "DELETE x", run=run)


def _property_names(columns: Sequence[str], name: str) -> list[str]:
    results = [column for column in columns if column != "node"]
    main = "value" if "value" in results else results[0]
    return [name if column == main else f"{name}_{column}" for column in results]


def _property_clauses(pattern: Pattern, name: str) -> tuple[str, str, str]:
    """All nodes as `x`, the mark of `x`, and whether `x` has one of `$names` that the mark does not list."""
    mark = "x." + quoted(f"{name}_{RESULT_MARK}")
    held = f"any(name IN $names WHERE x[name] IS NOT NULL AND NOT name IN coalesce({mark}[2..], []))"
    return f"MATCH (x{pattern.on_label})", mark, held


def _check_properties(read: Read, pattern: Pattern, names: list[str], name: str, replace: bool) -> tuple[Any, int]:
    """Returns the format, names and count of each earlier write, and how many nodes have the user's own values."""
    if pattern.key in names:
        raise InputError(f"The property {pattern.key!r} identifies the nodes. Write the results under another name.")
    nodes, mark, held = _property_clauses(pattern, name)
    earlier = read(f"{nodes} WHERE {mark} IS NOT NULL RETURN {mark}[0], {mark}[2..], count(x)")
    _check_formats([version for version, _, _ in earlier], name, replace)
    ((foreign,),) = read(f"{nodes} WHERE {held} RETURN count(x)", names=names)
    if foreign and not replace:
        raise not_ours(f"node properties {name!r} or {name + '_...'!r}")
    return earlier, foreign


def _write_properties(
    client: Neo4jClient, pattern: Pattern, keys: list[list[Any]], values: Any, name: str, replace: bool
) -> None:
    read, names = client.reader(), _property_names(values.column_names, name)
    earlier, foreign = _check_properties(read, pattern, names, name, replace)
    for key, count in Counter(keys[0]).most_common(1):
        if count > 1:
            raise InputError(f"Node {key!r} has {count} results, and a property holds one. Write them to a file.")
    nodes, mark, held = _property_clauses(pattern, name)
    rows = _located(read, pattern, keys)
    blank = dict.fromkeys(old for _, written, _ in earlier for old in written)
    # Only what a node's own mark lists is ours to remove from it.
    clear = " ".join(
        f"FOREACH (_ IN [old IN coalesce({mark}[2..], []) WHERE old = $blank[{at}]] | REMOVE x.{quoted(old)})"
        for at, old in enumerate(blank)
    )
    update = f"UNWIND $rows AS row {_match(pattern, 'x', 0)} {clear} SET x += row[-1], {mark} = $mark RETURN count(x)"
    new = [str(FORMAT), secrets.token_hex(8), *names]
    with changing(client, foreign + sum(count for *_, count in earlier) + len(rows)) as changes:
        _apply(changes, update, rows, values.rename_columns(names), blank=list(blank), mark=new)
        changes.sweep(f"{nodes} WHERE {mark} <> $mark", f"{clear} REMOVE {mark}", blank=list(blank), mark=new)
        if foreign:
            changes.sweep(f"{nodes} WHERE {held}", "SET x += $nulls", names=names, nulls=dict.fromkeys(names))


def _check_formats(formats: list[Any], name: str, replace: bool) -> None:
    if not replace and any(str(version) != str(FORMAT) for version in formats):
        raise too_new(name)


def _located(read: Read, pattern: Pattern, keys: list[list[Any]]) -> list[list[Any]]:
    """For each row, the element id and the key of each of its nodes. This works even with no index on the key."""
    distinct = list(dict.fromkeys(key for column in keys for key in column))
    key_of_n = f"n{pattern.dot_key}"
    query = f"MATCH (n{pattern.on_label}) WHERE {key_of_n} IN $keys RETURN collect([{key_of_n}, elementId(n)])"
    element_of: dict[Any, str] = {}
    for start in range(0, len(distinct), _KEYS_PER_LOOK_UP):
        for key, element in read(query, keys=distinct[start : start + _KEYS_PER_LOOK_UP])[0][0]:
            if element_of.setdefault(key, element) != element:
                raise InputError(f"Several {pattern.nodes} have {pattern.key!r} equal to {key!r}. Name another key.")
    try:
        return [[item for key in row for item in (element_of[key], key)] for row in zip(*keys, strict=True)]
    except KeyError as missing:
        raise NodeNotFound(missing.args[0]) from None


def _match(pattern: Pattern, variable: str, end: int) -> str:
    """Element ids are reused, so the key is checked too, apart from the seek so that it cannot replace it."""
    return (
        f"MATCH ({variable}) WHERE elementId({variable}) = row[{2 * end}] "
        f"AND [{variable}{pattern.dot_key}] = [row[{2 * end + 1}]]"
    )


def _apply(changes: Changes, cypher: str, rows: list[list[Any]], values: Any, **parameters: Any) -> None:
    with progress.task("Writing", len(rows)) as advance:
        for step in steps(len(rows)):
            batch = [[*row, cells] for row, cells in zip(rows[step], values[step].to_pylist(), strict=True)]
            if changes.run(cypher, rows=batch, **parameters)[0][0] != len(batch):
                raise StoreError("Nodes were deleted while the results were being written. Run the query again.")
            advance(len(batch))
