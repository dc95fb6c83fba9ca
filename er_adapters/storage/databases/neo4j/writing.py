"""Results in Neo4j: pairs as relationships, and scores of nodes as properties.

Format 1. A relationship has `er_results: 1` and `er_run`, a token of the write, and in `er_kept` the names
of any columns that `keep` carried through. A node has the list
`NAME_er_results`: the format as text, the token, and the names of the properties written. New results go in
before those of other runs are removed, so a write that is cut short loses nothing and can be repeated.
"""

import re
import secrets
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date, time
from typing import Any

from er_adapters.core.errors import InputError, NodeNotFound, StoreError
from er_adapters.core.model import INT64
from er_adapters.core.model.estimates import COLUMNS
from er_adapters.core.runtime import progress
from er_adapters.storage.databases.contract import end_columns, feeds_the_graph, not_ours, too_new
from er_adapters.storage.databases.rewriting import added_columns, require_no_loss, unusual, would_lose_columns
from er_adapters.storage.output.text_lines import as_text
from er_adapters.storage.selection.code import mentions
from .changes import Changes, changing, steps, turn_to_write
from .client import Neo4jClient
from .keys import shared_key
from .pattern import RESULT_MARK, Pattern, Read, quoted

FORMAT = 1
_KEYS_PER_LOOK_UP = 50_000
_ENDS = ("source", "target")
_ANY_TYPE = re.compile(r"\)\s*<?-\s*-|-\s*\[\s*\w*\s*([\]*{]|WHERE\b|:[^]]*[!%])", re.IGNORECASE)


def check_results(client: Neo4jClient, pattern: Pattern, columns: Sequence[str], name: str, replace: bool) -> None:
    quoted(name)
    if end_columns(columns) == ["node"]:
        _check_properties(client.reader(), pattern, _property_names(columns, name), name, replace)
    else:
        _check_relationships(client.reader(), pattern, name, replace)


def write_results(
    client: Neo4jClient, pattern: Pattern, ids: list[list[Any]], values: Any, name: str, replace: bool
) -> None:
    """`ids` has the stored ids of the rows' nodes: one column, or two."""
    quoted(name)
    with turn_to_write(client, name):
        (_write_properties if len(ids) == 1 else _write_relationships)(client, pattern, ids, values, name, replace)


def _spare_filters(pattern: Pattern, names: Sequence[str]) -> None:
    for name in names:
        if mentions(f"{pattern.where or ''} {pattern.node_where or ''}", name):
            raise feeds_the_graph(name)


def _check_relationships(read: Read, pattern: Pattern, name: str, replace: bool) -> tuple[str, int]:
    """Returns a clause that matches those of this name as `x`, and their number."""
    if name in pattern.types:
        raise InputError(f"The {name!r} relationships are this graph's edges. Write the results under another name.")
    _spare_filters(pattern, [name])
    if _ANY_TYPE.search(f"{pattern.where} {pattern.node_where}"):
        raise InputError(
            "A filter matches relationships of any type, so results would change the graph. Name the types in it."
        )
    ((foreign,),) = read(f"MATCH ()-[x:{quoted(name)}]->() WHERE x.{RESULT_MARK} IS NULL RETURN count(x)")
    if foreign and not replace:
        raise not_ours(f"{name!r} relationships")
    existing = f"MATCH (a{pattern.on_label})-[x:{quoted(name)}]->(b{pattern.on_label})"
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
        f"SET x = row[-1], x.{RESULT_MARK} = {FORMAT}, x.er_run = $run, x.er_kept = $kept RETURN count(x)"
    )
    run, kept = secrets.token_hex(8), unusual([*_ENDS, *values.column_names]) or None
    notes = _carried_over(read, existing, rows, values.column_names, name, replace) if count else []
    with changing(client, count + len(rows)) as changes:
        _apply(changes, create, rows, values, notes, run=run, kept=kept, **pattern.values)
        older = "" if replace else f"x.{RESULT_MARK} IS NOT NULL AND "
        changes.sweep(f"{existing} WHERE {older}coalesce(x.er_run, '') <> $run", "DELETE x", run=run)
    _require_all(read(f"{existing} RETURN count(x)")[0][0], len(rows), name)


def _carried_over(
    read: Read, existing: str, rows: list[Any], columns: list[str], name: str, replace: bool
) -> list[Any]:
    """For each row, the properties that the user has set on an earlier result between its two nodes."""
    marked = f"{existing} WHERE x.{RESULT_MARK} IS NOT NULL"
    added = {
        column
        for held, kept in read(f"{marked} RETURN DISTINCT keys(x), coalesce(x.er_kept, [])")
        for column in added_columns([*_ENDS, *held], [*kept, RESULT_MARK, "er_run", "er_kept"].__contains__, columns)
    }
    if (clashing := sorted(added.intersection(columns))) and not replace:
        raise would_lose_columns(name, clashing)
    # DISTINCT, since a write that was cut short leaves them twice.
    query = (
        f"{marked} WITH a, b, [k IN $added WHERE x[k] IS NOT NULL | [k, x[k]]] AS note "
        "WHERE size(note) > 0 RETURN DISTINCT elementId(a), elementId(b), note"
    )
    waiting = defaultdict(list)
    for a, b, note in read(query, added=sorted(added - set(columns))) if added else ():
        waiting[a, b].append(dict(note))
    pairs = [(row[0], row[2]) for row in rows]
    single = {pair for pair, count in Counter(pairs).items() if count == 1 and len(waiting.get(pair, ())) == 1}
    notes = [waiting.pop(pair)[0] if pair in single else None for pair in pairs]
    require_no_loss(name, {column for left in waiting.values() for note in left for column in note}, (), replace)
    return notes


def _require_all(stored: int, written: int, name: str) -> None:
    """A role that cannot see others' transactions cannot wait for them either."""
    if stored != written:
        raise StoreError(f"Another writer changed {name!r} meanwhile, so it is not whole. Write the results again.")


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
    for key in {kind.key for kind in pattern.kinds}.intersection(names):
        raise InputError(f"The property {key!r} identifies the nodes. Write the results under another name.")
    _spare_filters(pattern, names)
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
        _apply(changes, update, rows, values.rename_columns(names), [], blank=list(blank), mark=new, **pattern.values)
        changes.sweep(f"{nodes} WHERE {mark} <> $mark", f"{clear} REMOVE {mark}", blank=list(blank), mark=new)
        if foreign:
            changes.sweep(f"{nodes} WHERE {held}", "SET x += $nulls", names=names, nulls=dict.fromkeys(names))
    _require_all(read(f"{nodes} WHERE {mark} = $mark RETURN count(x)", mark=new)[0][0], len(rows), name)


def _check_formats(formats: list[Any], name: str, replace: bool) -> None:
    if not replace and any(str(version) != str(FORMAT) for version in formats):
        raise too_new(name)


def _located(read: Read, pattern: Pattern, keys: list[list[Any]]) -> list[list[Any]]:
    """For each row, the element id and the key of each of its nodes. This works even with no index on the key."""
    distinct = list(dict.fromkeys(key for column in keys for key in column))
    query = f"{pattern.seek('er_n')} RETURN collect([{pattern.id_of('er_n')}, elementId(er_n)])"
    element_of: dict[Any, str] = {}
    for start in range(0, len(distinct), _KEYS_PER_LOOK_UP):
        wanted = pattern.keys_of(distinct[start : start + _KEYS_PER_LOOK_UP])
        for key, element in read(query, er_keys=wanted, **pattern.values)[0][0]:
            if element_of.setdefault(key, element) != element:
                raise shared_key(pattern, key)
    try:
        return [[item for key in row for item in (element_of[key], key)] for row in zip(*keys, strict=True)]
    except KeyError as missing:
        raise NodeNotFound(missing.args[0]) from None


def _match(pattern: Pattern, variable: str, end: int) -> str:
    """Element ids are reused, so the key is checked too, apart from the seek so that it cannot replace it."""
    return (
        f"MATCH ({variable}) WHERE elementId({variable}) = row[{2 * end}] "
        f"AND [{pattern.id_of(variable)}] = [row[{2 * end + 1}]]"
    )


def _apply(
    changes: Changes, cypher: str, rows: list[list[Any]], values: Any, notes: list[Any], **parameters: Any
) -> None:
    odd = [column for column in values.column_names if column not in COLUMNS]
    with progress.task("Writing", len(rows)) as advance:
        for step in steps(len(rows)):
            results = values[step].to_pylist()
            for cells in results if odd else ():
                cells.update({column: _storable(cells[column]) for column in odd})
            for cells, note in zip(results, notes[step], strict=False):
                cells.update(note or {})
            batch = [[*row, cells] for row, cells in zip(rows[step], results, strict=True)]
            if changes.run(cypher, rows=batch, **parameters)[0][0] != len(batch):
                raise StoreError("Nodes were deleted while the results were being written. Run the query again.")
            advance(len(batch))


def _storable(value: Any) -> Any:
    """What no property can hold becomes text."""
    if isinstance(value, list) and len(kinds := set(map(type, value))) <= 1 and kinds <= {int, float, str, bool}:
        return value
    fits = (
        value in INT64
        if type(value) is int
        else value is None or isinstance(value, bool | float | str | bytes | date | time)
    )
    return value if fits else as_text(value)
